"""A moment system as arrays of floats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra.scalars import as_time
from sigalg.calculus.flow import Flow
from sigalg.calculus.system import Channel, MomentSystem


@dataclass(frozen=True)
class Squares:
    """The weights in d[S]/dt as quadratic forms in the loadings."""

    n_weights: int
    n_loadings: int
    target: IntArray
    left: IntArray
    right: IntArray
    value: FloatArray

    def __call__(self, loadings: FloatArray) -> FloatArray:
        terms = self.value * loadings[self.left] * loadings[self.right]
        return np.bincount(self.target, terms, self.n_weights).astype(float)

    def form(self, multipliers: FloatArray) -> scipy.sparse.coo_array:
        """Return the upper triangular matrix of the form ``multipliers @ self(loadings)``."""
        entries = self.value * multipliers[self.target]
        return scipy.sparse.coo_array(
            (entries, (self.left, self.right)), shape=(self.n_loadings,) * 2
        )


class FloatSystem:
    """The matrix of a moment system as a function of one slice's coefficients, with gradient."""

    def __init__(self, system: MomentSystem, channels: Sequence[Channel]) -> None:
        self.n_states = len(system.states)
        self._components = system.components
        self._rows = np.repeat(np.arange(self.n_states, dtype=np.int32), np.diff(system.starts))
        self._columns, self._weights = np.array(system.columns), np.array(system.weights)
        self._values = np.array(system.values, dtype=float)

        # Row 0 stays empty, so that a loading has the index of its weight.
        n_loadings = 1 + len(system.loadings)
        loadings = np.zeros((n_loadings, len(channels)))
        for column, (letter, letters) in enumerate(channels):
            for monomial, value in system.generator.word(letters).items():
                loadings[system.loadings[letter, monomial], column] = value
        self.loadings = scipy.sparse.csr_array(loadings)
        table = np.array([square[:4] for square in system.squares], dtype=float).reshape(-1, 4)
        target, left, right = table[:, :3].T.astype(np.int64)
        self.squares = Squares(system.n_weights, n_loadings, target, left, right, table[:, 3])

    def matrix(self, coef: FloatArray) -> scipy.sparse.csr_array:
        """Return the matrix for the coefficients of the channels."""
        loadings = self.loadings @ coef
        weights = self.squares(loadings)
        weights[: len(loadings)] = loadings
        weights[0] = 1
        entries = self._values * weights[self._weights]
        matrix = scipy.sparse.csr_array(
            (entries, (self._rows, self._columns)), shape=(self.n_states,) * 2
        )
        matrix.eliminate_zeros()
        return matrix

    def flow(self, coef: FloatArray) -> Flow:
        """Return the solution operator for the coefficients of the channels."""
        return Flow(self.matrix(coef), self._components)

    def gradient(
        self, coef: FloatArray, start: FloatArray, ends: FloatArray, duration: float
    ) -> tuple[FloatArray, FloatArray]:
        """Differentiate ``ends @ flow(coef).forward(start, duration)`` in `coef` and in `start`."""
        flow, loadings = self.flow(coef), self.loadings @ coef
        moving = self._weights > 0
        rows, columns = self._rows[moving].astype(np.int64), self._columns[moving].astype(np.int64)
        in_coef, in_start = np.empty((len(ends), len(coef))), np.empty_like(ends)
        for i, end in enumerate(ends):
            in_entries, in_start[i] = flow.sensitivity(start, end, duration, rows, columns)
            in_weights = np.bincount(
                self._weights[moving], in_entries * self._values[moving], self.squares.n_weights
            ).astype(float)
            form = self.squares.form(in_weights)
            in_coef[i] = self.loadings.T @ (
                in_weights[: len(loadings)] + (form + form.T) @ loadings
            )
        return in_coef, in_start


def as_float_time(name: str, value: Any) -> float:
    """Return a time as a float."""
    time = as_time(name, value)
    if not time.is_number:
        raise ValueError(f"{name} must be a number here, got {value}")
    return float(time)
