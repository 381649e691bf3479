"""The drift and covariance of a process as numpy functions. The path index comes last.

An affine drift, dx = (intercept + slope x) dt, is followed exactly, by a matrix exponential:
Euler's step would overshoot, and at last diverge, where mean reversion is fast against the grid.
Any other drift is followed by the midpoint rule, of order two.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy
import sympy as sp

from sigalg._typing import FloatArray
from sigalg.algebra.scalars import Expr
from sigalg.processes import Process

# A noise with less than this share of its variance left to itself is rounding, not a direction.
_NULL_PIVOT = 1e-12

_Entries = Callable[..., list[float]]


class Dynamics:
    """A numeric process. States have the shape (dimension, n_paths).

    Attributes
    ----------
    initial : ndarray of shape (dimension, 1)
    slope, intercept : ndarray of shapes (dimension, dimension) and (dimension, 1)
        The drift's linear approximation at the start, which for most processes is exact.
    initial_covariance : ndarray of shape (dimension, dimension)
    drifting : ndarray of int
        The coordinates that have a drift.
    fastest_rate : float
        The largest modulus of an eigenvalue of `slope`.
    """

    def __init__(self, process: Process) -> None:
        if process.free_symbols:
            raise ValueError(
                f"a process is simulated with numbers for its parameters, but {process.name!r} "
                f"has the symbols {sorted(map(str, process.free_symbols))}; give them values "
                "with subs"
            )
        self._process = process
        self._bounds = np.array(process.checked_bounds()).T[:, :, None]  # (2, dimension, 1)
        self.initial = np.array(process.initial, dtype=float)[:, None]
        self.drifting = np.flatnonzero([rate != 0 for rate in process.drift])

        slope = [rate.diff(x) for rate in process.drift for x in process.state]
        self._is_affine = not any(entry.free_symbols for entry in slope)
        square = (process.dimension,) * 2
        self.slope = self._at_start(slope).reshape(square)
        self.intercept = self._at_start(process.drift)[:, None] - self.slope @ self.initial
        self.initial_covariance = self._at_start(process.covariance.flat()).reshape(square)
        self.fastest_rate = float(np.abs(np.linalg.eigvals(self.slope)).max())

    def covariance(self, state: FloatArray) -> FloatArray:
        """d[X]/dt, of shape (dimension, dimension, n_paths)."""
        return self._evaluate(self._covariance, state).reshape(len(state), *state.shape)

    def initial_loadings(self) -> FloatArray:
        """The lower Cholesky factor of `initial_covariance`: (coordinate, noise)."""
        return cholesky(self.initial_covariance[:, :, None])[:, :, 0]

    def half_drifts(self, lengths: FloatArray) -> Iterator[Callable[[FloatArray], FloatArray]]:
        """For each step h, the map from x to how far the drift moves it in h / 2, over h."""
        if not self._is_affine:
            return (partial(self._midpoint_drift, length) for length in lengths)
        return (partial(_apply_affine, flow) for flow in self.half_flows(lengths))

    def half_flows(self, lengths: FloatArray) -> FloatArray:
        """`half_drifts` of an affine drift, as matrices (n_steps, d, d + 1) that act on (x, 1)."""
        size = len(self.slope) + 1
        generator = np.block([[self.slope, self.intercept], [np.zeros((1, size))]])
        return _half_flows(generator.tobytes(), size, lengths.tobytes())[:, :-1]

    # Gaussian processes need neither function, and sympy is slow to write them.

    @cached_property
    def _drift(self) -> _Entries:
        return self._compile(self._process.drift)

    @cached_property
    def _covariance(self) -> _Entries:
        return self._compile(self._process.covariance.flat())

    def _compile(self, entries: Sequence[Expr]) -> _Entries:
        function: _Entries = sp.lambdify(list(self._process.state), list(entries), dummify=True)
        return function

    def _at_start(self, entries: Sequence[Expr]) -> FloatArray:
        """The values at the initial state; 0 where there is none, as for the slope of √x at 0."""
        start = dict(zip(self._process.state, self._process.initial, strict=True))
        values = [entry.xreplace(start) for entry in entries]
        return np.array([float(value) if value.is_real else 0.0 for value in values])

    def _midpoint_drift(self, length: float, state: FloatArray) -> FloatArray:
        middle = state + self._evaluate(self._drift, state) * (length / 4)
        return self._evaluate(self._drift, middle) / 2

    def _evaluate(self, function: _Entries, state: FloatArray) -> FloatArray:
        """The entries on each path, (n_entries, n_paths), with the state clipped to its bounds."""
        entries = function(*np.clip(state, self._bounds[0], self._bounds[1]))
        # A constant entry comes back as one number.
        return np.array([np.broadcast_to(each, state.shape[1:]) for each in entries], dtype=float)


def _apply_affine(matrix: FloatArray, state: FloatArray) -> FloatArray:
    return matrix[:, :-1] @ state + matrix[:, -1:]


@lru_cache(maxsize=64)
def _half_flows(generator: bytes, size: int, lengths: bytes) -> FloatArray:
    """(exp(G h / 2) - 1) / h for each h. Arrays come as bytes, which a cache can hash."""
    steps = np.frombuffer(lengths)[:, None, None]
    flows = scipy.linalg.expm(np.frombuffer(generator).reshape(size, size) * steps / 2)
    return np.asarray((flows - np.eye(size)) / steps)


def cholesky(covariance: FloatArray) -> FloatArray:
    """Lower factors of semidefinite matrices, (d, d, n_paths); a null pivot gives a null column.

    numpy's refuses a singular matrix, and perfectly correlated factors are the usual case.
    """
    factor = np.zeros_like(covariance)
    for j in range(len(covariance)):
        explained = np.einsum("ikp,kp->ip", factor[j:, :j], factor[j, :j])
        column = covariance[j:, j] - explained
        has_noise = column[0] > _NULL_PIVOT * np.abs(covariance[j, j])
        factor[j:, j] = column * (has_noise / np.sqrt(np.where(has_noise, column[0], 1.0)))
    return factor
