"""The loops of a sweep: banded steps along the lines of a grid, and complex exponentials.

A node holds a block of frequencies, which share every real weight, so a step is a few vector
operations a neighbour. Dense products take four times as long, and numpy's complex exponential,
which is not vectorised, ten times.
"""

import math

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import multiply_add, store, vectors_of
from sigalg.signatures.runtime import inline, kernel

# With more frequencies in a block, a grid and its tables leave the processor's cache.
BLOCK = 8
load, splat = vectors_of(2 * BLOCK)

# exp(z) is exp(z / 2**8) squared eight times, and ten terms give that to 1e-12 for |z| < 100.
_SQUARINGS, _TERMS, _LEAST_EXPONENT = 8, 10, -100.0


@kernel
def apply_band(
    matrices: FloatArray,
    spans: IntArray,
    line_stride: int,
    node_stride: int,
    source: FloatArray,
    target: FloatArray,
) -> None:
    """Multiply each line of blocks by its matrix [line, to, from], which is 0 outside `spans`."""
    for line in range(matrices.shape[0]):
        first = line * line_stride
        for to in range(matrices.shape[1]):
            total = splat(0.0)
            for node in range(spans[line, to, 0], spans[line, to, 1]):
                weight = splat(matrices[line, to, np.uint64(node)])
                total = multiply_add(weight, load(source, first + node * node_stride), total)
            store(target, first + to * node_stride, total)


@kernel
def fill_band(lowest: IntArray, weights: FloatArray, matrices: FloatArray, spans: IntArray) -> None:
    """Put weights [offset, line, from] at the nodes from `lowest` up, or at the nearer edge."""
    n_lines, n_nodes = lowest.shape
    for line in range(n_lines):
        for to in range(n_nodes):
            spans[line, to, 0], spans[line, to, 1] = n_nodes, 0
            for node in range(n_nodes):
                matrices[line, to, node] = 0.0
        for node in range(n_nodes):
            for offset in range(len(weights)):
                to = min(max(lowest[line, node] + offset, 0), n_nodes - 1)
                matrices[line, to, node] += weights[offset, line, node]
                spans[line, to, 0], spans[line, to, 1] = min(spans[line, to, 0], node), node + 1


@inline
def _exp(x: float, y: float) -> tuple[float, float]:
    x = max(x, _LEAST_EXPONENT) / 2**_SQUARINGS
    y = (y - math.tau * np.rint(y * (1 / math.tau))) / 2**_SQUARINGS
    real, imag = 1.0, 0.0
    for n in range(_TERMS, 0, -1):
        real, imag = 1 + (real * x - imag * y) * (1 / n), (real * y + imag * x) * (1 / n)
    for _ in range(_SQUARINGS):
        real, imag = real * real - imag * imag, 2 * real * imag
    return real, imag


@kernel
def exponentiate(values: FloatArray) -> None:
    """Take the exponential of each pair (real, imaginary) of a flat array, in place."""
    for i in range(len(values) // 2):
        values[2 * i], values[2 * i + 1] = _exp(values[2 * i], values[2 * i + 1])
