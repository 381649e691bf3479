"""The drift and covariance of a process as numpy functions. The path index comes last."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from scipy.linalg import expm

from sigalg._typing import FloatArray
from sigalg.processes import Process

_NULL_PIVOT = 1e-12


class Dynamics:
    def __init__(self, process: Process) -> None:
        if process.free_symbols:
            raise ValueError(
                f"a process is simulated with numbers for its parameters, but {process.name!r} "
                f"has the symbols {sorted(map(str, process.free_symbols))}; give them values "
                "with subs"
            )
        state, drift = list(process.state), sp.Matrix(process.drift)
        slope = drift.jacobian(state)
        self.initial = np.array(process.initial, dtype=float)[:, None]
        self.drifting = np.flatnonzero([rate != 0 for rate in drift])
        self._is_affine = not slope.free_symbols
        self._bounds = np.array(process.checked_bounds()).T[:, :, None]
        self._drift = sp.lambdify(state, list(drift), dummify=True)
        self._covariance = sp.lambdify(state, list(process.covariance), dummify=True)
        # The drift's linear approximation at the start, which for most processes is exact.
        at_start = slope.xreplace(dict(zip(state, process.initial, strict=True)))
        self.slope = np.array([float(e) if e.is_real else 0.0 for e in at_start]).reshape(
            slope.shape
        )
        self.intercept = self._evaluate(self._drift, self.initial) - self.slope @ self.initial
        self.fastest_rate = float(np.abs(np.linalg.eigvals(self.slope)).max())

    def covariance(self, state: FloatArray) -> FloatArray:
        return self._evaluate(self._covariance, state).reshape(len(state), *state.shape)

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

    def _midpoint_drift(self, length: float, state: FloatArray) -> FloatArray:
        middle = state + self._evaluate(self._drift, state) * (length / 4)
        return self._evaluate(self._drift, middle) / 2

    def _evaluate(self, function: Callable[..., list[float]], state: FloatArray) -> FloatArray:
        entries = function(*np.clip(state, self._bounds[0], self._bounds[1]))
        return np.array(np.broadcast_arrays(*entries, state[0])[:-1], dtype=float)


def _apply_affine(matrix: FloatArray, state: FloatArray) -> FloatArray:
    return matrix[:, :-1] @ state + matrix[:, -1:]


@lru_cache(maxsize=64)
def _half_flows(generator: bytes, size: int, lengths: bytes) -> FloatArray:
    steps = np.frombuffer(lengths)[:, None, None]
    flows = expm(np.frombuffer(generator).reshape(size, size) * steps / 2)
    return np.asarray((flows - np.eye(size)) / steps)


def cholesky(covariance: FloatArray) -> FloatArray:
    """Lower factors of semidefinite matrices, (d, d, n_paths); a null pivot gives a null column."""
    factor = np.zeros_like(covariance)
    for j in range(len(covariance)):
        column = covariance[j:, j] - np.einsum("ikp,kp->ip", factor[j:, :j], factor[j, :j])
        alive = column[0] > _NULL_PIVOT * np.abs(covariance[j, j])
        factor[j:, j] = column * (alive / np.sqrt(np.where(alive, column[0], 1.0)))
    return factor
