"""Gaussian steps between the nodes of an even grid, as banded matrices.

A wide step samples its density, which is exact to exp(-2π² variance). A narrow one falls between
the nodes, so it takes the mean of the polynomial through the nearest ones. A Fourier series would
serve for both, but it carries a point mass across the whole grid, to where the volatility is huge.
"""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from sigalg._typing import FloatArray, IntArray
from sigalg.transforms.grid_kernel import apply_band, fill_band
from sigalg.transforms.solver import ComplexArray

# The nodes of a narrow step, from the one below its mean. More of them resolve shorter waves. An
# even number leans upwind, which damps the waves that none resolves.
_NEAREST = np.arange(-4, 6)
# A wide step's variance is at least one squared spacing. Cutting it at this many deviations
# loses a millionth of that.
_DEVIATIONS = 5.5


class Band:
    """A real matrix for each line of nodes along an axis. What would leave stays at the edge.

    `weights[offset, line, node]` goes from that node to ``lowest[line, node] + offset``.
    """

    def __init__(self, axis: int, lowest: IntArray, weights: FloatArray) -> None:
        n_lines, n_nodes = lowest.shape
        self._matrices = np.empty((n_lines, n_nodes, n_nodes))
        self._spans = np.empty((n_lines, n_nodes, 2), dtype=np.int64)
        self._strides = (n_nodes, 1) if axis else (1, n_lines)
        fill_band(*map(np.ascontiguousarray, (lowest, weights)), self._matrices, self._spans)

    def apply(self, source: ComplexArray, target: ComplexArray) -> None:
        """Write the product to `target`. Both have the shape (n₁, n₂, BLOCK)."""
        apply_band(
            self._matrices, self._spans, *self._strides, source.view(float), target.view(float)
        )


def transition(axis: int, means: FloatArray, variance: float) -> Band:
    """Return the chances of a step, whose `means` (n_lines, n_nodes) and variance count nodes."""
    below = np.floor(means)
    rest = means - below
    if variance > 1:
        reach = int(_DEVIATIONS * np.sqrt(variance)) + 1
        offsets = np.arange(1 - reach, reach + 1)
        # Each weight is the one before times a ratio, which spares all but one exponential a node.
        ratios = np.exp((0.5 - offsets) / variance)[:, None, None] * np.exp(rest / variance)
        weights = ratios.cumprod(axis=0)
        weights /= weights.sum(axis=0)
    else:
        offsets, moments = _NEAREST, [np.ones_like(rest), rest]
        for n in range(2, len(offsets)):
            moments.append(rest * moments[-1] + (n - 1) * variance * moments[-2])
        weights = (_lagrange() @ np.reshape(moments, (len(offsets), -1))).reshape(-1, *rest.shape)
    return Band(axis, below.astype(np.int64) + offsets[0], weights)


def transition_slope(axis: int, shape: tuple[int, int], spacing: float) -> Band:
    """Return the derivative of a `transition` in the length of its move, at no move."""
    upwind = np.append(0, _lagrange()[:, 1])
    central = (upwind - upwind[::-1]) / (2 * spacing)
    lowest = np.broadcast_to(np.arange(shape[1]) - _NEAREST[-1], shape)
    return Band(axis, lowest.copy(), central[:, None, None] * np.ones(shape))


@cache
def _lagrange() -> FloatArray:
    """The coefficients of the polynomial that is 1 at each of the nearest nodes alone."""
    others = [np.delete(_NEAREST, i) for i in range(len(_NEAREST))]
    rows = [polynomial.polyfromroots(roots) for roots in others]
    return np.array(rows) / np.prod(_NEAREST[:, None] - np.array(others), axis=1, keepdims=True)
