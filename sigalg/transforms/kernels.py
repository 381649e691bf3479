"""The loops of the transform: banded steps on a grid, complex exponentials, products of series.

A node of a grid holds a block of frequencies, their real parts and then their imaginary parts. They
share every weight of a step, so it is a few vector operations a neighbour. Dense products take six
times as long, and numpy's complex exponential, which is not vectorised, ten times.
"""

import math
from typing import Any

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import inline, kernel
from sigalg.transforms.solver import ComplexArray

# With more frequencies in a block, a grid and its tables leave the processor's cache.
BLOCK = 8
load, splat = vectors_of(BLOCK)

# exp(x) is exp(x / 2**8) squared eight times. These terms give that to 1e-10 of itself for
# |x| < 50, and the sine and cosine of half an angle to 1e-13.
_SQUARINGS, _EXP_TERMS, _SINE_TERMS = 8, 8, 8
LEAST_EXPONENT = -100.0


@inline
def _exp(x: float, y: float) -> tuple[float, float]:
    """The real and imaginary parts of exp(x + iy)."""
    small, size = max(x, LEAST_EXPONENT) * 0.5**_SQUARINGS, 1.0
    for n in range(_EXP_TERMS, 0, -1):
        size = 1 + small * (1 / n) * size
    for _ in range(_SQUARINGS):
        size *= size
    half = y * 0.5 - math.pi * np.rint(y * (1 / math.tau))
    square, cosine, sine = half * half, 1.0, 1.0
    for n in range(2 * _SINE_TERMS, 0, -2):
        cosine = 1 - square * (1 / (n * (n - 1))) * cosine
        sine = 1 - square * (1 / (n * (n + 1))) * sine
    sine *= half
    return size * (1 - 2 * sine * sine), size * 2 * sine * cosine


@kernel
def exponentiate(real: FloatArray, imag: FloatArray) -> None:
    """Take complex exponentials in place. The arrays are flat."""
    for i in range(len(real)):
        real[i], imag[i] = _exp(real[i], imag[i])


@inline
def _store_product(
    target: FloatArray, node: int, real: Any, imag: Any, factors: FloatArray
) -> None:
    """`factors` holds the real parts of all nodes, and then the imaginary parts."""
    a, b, zero = load(factors[0], node), load(factors[1], node), splat(0.0)
    store(target, 2 * node, multiply_add(real, a, multiply_add(scale(-1.0, imag), b, zero)))
    store(target, 2 * node + 1, multiply_add(real, b, multiply_add(imag, a, zero)))


@kernel
def apply_band(
    matrices: FloatArray,
    spans: IntArray,
    strides: tuple[int, int],
    source: FloatArray,
    factors: FloatArray,
    target: FloatArray,
) -> None:
    """Multiply each line of nodes by its matrix [line, to, from], and each result by its factor.

    A row is 0 outside its `spans`. Two rows are taken at once, which halves the loads.
    """
    (line_stride, stride), last = strides, matrices.shape[1] - 1
    for line in range(matrices.shape[0]):
        first = line * line_stride
        for i in range(0, last + 1, 2):
            j = min(i + 1, last)
            real_i, imag_i, real_j, imag_j = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            low, high = spans[line, i // 2, 0], spans[line, i // 2, 1]
            for node in range(low, high):
                place, column = 2 * (first + node * stride), np.uint64(node)
                real, imag = load(source, place), load(source, place + 1)
                to_i, to_j = splat(matrices[line, i, column]), splat(matrices[line, j, column])
                real_i, imag_i = multiply_add(to_i, real, real_i), multiply_add(to_i, imag, imag_i)
                real_j, imag_j = multiply_add(to_j, real, real_j), multiply_add(to_j, imag, imag_j)
            _store_product(target, first + i * stride, real_i, imag_i, factors)
            _store_product(target, first + j * stride, real_j, imag_j, factors)


@kernel
def fill_band(lowest: IntArray, weights: FloatArray, matrices: FloatArray, spans: IntArray) -> None:
    """Add weights [line, from, offset] at the nodes from `lowest` up, or at the nearer edge.

    `spans[line, i]` grows to hold the columns of the rows 2 i and 2 i + 1.
    """
    n_lines, n_nodes, n_offsets = weights.shape
    for line in range(n_lines):
        for node in range(n_nodes):
            start = lowest[line, node]
            for offset in range(n_offsets):
                to = np.uint64(min(max(start + offset, 0), n_nodes - 1))
                matrices[line, to, node] += weights[line, node, offset]
            low = min(max(start, 0), n_nodes - 1)
            high = min(max(start + n_offsets - 1, 0), n_nodes - 1)
            for pair in range(low // 2, high // 2 + 1):
                spans[line, pair, 0] = min(spans[line, pair, 0], node)
                spans[line, pair, 1] = node + 1


@kernel
def add_products(
    pairs: IntArray, left: ComplexArray, right: ComplexArray, out: ComplexArray
) -> None:
    """For each (i, j, k) in `pairs`, add row i of `left` times row j of `right` to row k."""
    for pair in range(len(pairs)):
        i, j, k = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        for column in range(out.shape[1]):
            out[k, column] += left[i, column] * right[j, column]
