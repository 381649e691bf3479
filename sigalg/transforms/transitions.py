"""Gaussian steps between the nodes of an even grid, as banded matrices.

A wide step samples its density, which is exact to exp(-2π² variance). A narrow one falls between
the nodes, so it takes the mean of the polynomial through the nearest ones. A Fourier series would
serve for both, but it carries a point mass across the whole grid, to where the volatility is huge.
"""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from sigalg._typing import FloatArray, IntArray
from sigalg.transforms.kernels import apply_band, fill_band

# The nodes of a narrow step, from the one below its mean. More of them resolve shorter waves. An
# even number leans upwind, which damps the waves that none resolves.
_NEAREST = np.arange(-4, 6)
# A wide step's variance is at least one squared spacing. Cutting it at this many deviations
# loses a millionth of that.
_DEVIATIONS = 5.5


class Band:
    """A real matrix for each line of nodes along an axis. What would leave stays at the edge.

    `weights[line, node, offset]` goes from that node to ``lowest[line, node] + offset``.
    """

    def __init__(self, axis: int, lowest: IntArray, weights: FloatArray) -> None:
        n_lines, n_nodes = lowest.shape
        self._matrices = np.zeros((n_lines, n_nodes, n_nodes))
        self._spans = np.zeros((n_lines, (n_nodes + 1) // 2, 2), dtype=np.int64)
        self._spans[..., 0] = n_nodes
        self._strides = (n_nodes, 1) if axis else (1, n_lines)
        lowest, weights = np.ascontiguousarray(lowest), np.ascontiguousarray(weights)
        fill_band(lowest, weights, self._matrices, self._spans)

    def apply(self, source: FloatArray, factors: FloatArray, target: FloatArray) -> None:
        """Write the product, times complex `factors` (2, n_nodes, BLOCK), to another block."""
        apply_band(self._matrices, self._spans, self._strides, source, factors, target)


def transition(axis: int, means: FloatArray, variance: float) -> Band:
    """Return the chances of a step, whose `means` (n_lines, n_nodes) and variance count nodes."""
    below = np.floor(means)
    rest = (means - below).ravel()
    if variance > 1:
        reach = int(_DEVIATIONS * np.sqrt(variance)) + 1
        offsets = np.arange(1 - reach, reach + 1)
        # The density is a power of one exponential a node, times a factor for each offset.
        powers = _powers(np.exp(rest / variance), len(offsets))
        powers *= np.exp(offsets**2 / (-2 * variance))[:, None]
        weights = (powers / powers.sum(axis=0)).T
    else:
        offsets = _NEAREST
        weights = _powers(rest, len(offsets)).T @ _smoothed_lagrange(variance)
    return Band(axis, below.astype(np.int64) + offsets[0], weights.reshape(*means.shape, -1))


def transition_slope(axis: int, shape: tuple[int, int], spacing: float) -> Band:
    """Return the derivative of a `transition` in the length of its move, at no move."""
    upwind = np.append(0, _lagrange()[1])
    central = (upwind - upwind[::-1]) / (2 * spacing)
    lowest = np.tile(np.arange(shape[1]) - _NEAREST[-1], (shape[0], 1))
    return Band(axis, lowest, np.tile(central, (*shape, 1)))


def identity(shape: tuple[int, int]) -> Band:
    """Return the step that stays put."""
    return Band(1, np.tile(np.arange(shape[1]), (shape[0], 1)), np.ones((*shape, 1)))


def _powers(values: FloatArray, count: int) -> FloatArray:
    powers = np.ones((count, len(values)))
    for n in range(1, count):
        np.multiply(powers[n - 1], values, out=powers[n])
    return powers


def _smoothed_lagrange(variance: float) -> FloatArray:
    """The means of `_lagrange` under a normal law, as polynomials in its mean."""
    total = term = _lagrange()
    for n in range(1, len(_NEAREST) // 2 * (variance > 0)):
        term = _second_derivative() @ term * (variance / (2 * n))
        total = total + term
    return total


@cache
def _second_derivative() -> FloatArray:
    return np.pad(polynomial.polyder(np.eye(len(_NEAREST)), 2), [(0, 2), (0, 0)])


@cache
def _lagrange() -> FloatArray:
    """By column, the polynomial that is 1 at one of the nearest nodes and 0 at the others."""
    others = [np.delete(_NEAREST, i) for i in range(len(_NEAREST))]
    columns = np.column_stack([polynomial.polyfromroots(roots) for roots in others])
    return np.asarray(columns / np.prod(_NEAREST[:, None] - np.array(others), axis=1))
