"""The exponential of a sparse moment matrix, applied to vectors, and its derivative.

The moments differ in size by many orders and the matrix is nearly nilpotent. scipy's
`expm_multiply` is accurate relative to the largest component, takes its steps from the norm and
estimates that at random; this Taylor series converges in every component, ends after a few terms
for Brownian motion and always gives the same bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra.limits import check_size

# How far one step may go along the diagonal, and around cycles, whose terms can cancel.
_DIAGONAL_STEP = 100.0
_CYCLE_STEP = 2.0


class Flow:
    """The solution of y' = matrix y; `components` labels its strongly connected rows."""

    def __init__(self, matrix: scipy.sparse.csr_array, components: IntArray) -> None:
        diagonal = matrix.diagonal()
        entries = matrix.tocoo()
        cyclic = (components[entries.row] == components[entries.col]) & (entries.row != entries.col)
        cycles = np.bincount(entries.row[cyclic], np.abs(entries.data[cyclic]), minlength=1)
        # With the diagonal made non-negative, fast decay causes no cancellation.
        self._shift = max(0.0, -diagonal.min())
        self._matrix = (matrix + self._shift * scipy.sparse.eye_array(len(diagonal))).tocsr()
        self._speed = max(
            (self._shift + diagonal.max()) / _DIAGONAL_STEP, cycles.max() / _CYCLE_STEP
        )

    def forward(self, vector: FloatArray, duration: float) -> FloatArray:
        """Return exp(duration * matrix) @ vector."""
        return self._run(self._matrix, vector, duration)

    def backward(self, vectors: FloatArray, duration: float) -> FloatArray:
        """Return exp(duration * matrix).T @ vectors."""
        return self._run(self._matrix.T, vectors, duration)

    def sensitivity(
        self, start: FloatArray, end: FloatArray, duration: float, rows: IntArray, columns: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Differentiate ``end @ forward(start, duration)`` in the given entries and in `start`."""
        n_steps = self._count_steps(duration)
        step = duration / n_steps
        checkpoints = [start]
        for _ in range(n_steps - 1):
            checkpoints.append(self.forward(checkpoints[-1], step))
        in_entries = np.zeros(len(rows))
        for checkpoint in reversed(checkpoints):
            terms = list(self._terms(self._matrix, checkpoint, step))
            # A coefficient that is zero cuts the series short, but not its derivative.
            n_terms = len(terms) + sum(1 for _ in self._terms(self._matrix.T, end, step))
            adjoint = end
            for k in range(n_terms, 0, -1):
                if k <= len(terms):
                    in_entries += (step / k * adjoint)[rows] * terms[k - 1][columns]
                adjoint = end + step / k * (self._matrix.T @ adjoint)
            end = math.exp(-self._shift * step) * adjoint
        return in_entries, end

    def _count_steps(self, duration: float) -> int:
        steps = duration * self._speed
        check_size(
            steps * (self._matrix.nnz / 20 + 500),
            f"following these moments for {duration:g} years",
            "shorten the time or slow the mean reversion",
        )
        return max(1, math.ceil(steps))

    def _run(
        self, matrix: scipy.sparse.csr_array, vectors: FloatArray, duration: float
    ) -> FloatArray:
        n_steps = self._count_steps(duration)
        for _ in range(n_steps):
            vectors = sum(self._terms(matrix, vectors, duration / n_steps), np.zeros_like(vectors))
        return vectors

    def _terms(
        self, matrix: scipy.sparse.csr_array, vectors: FloatArray, step: float
    ) -> Iterator[FloatArray]:
        term = math.exp(-self._shift * step) * vectors
        largest = np.abs(term)
        order = 0
        while True:
            yield term
            order += 1
            with np.errstate(over="ignore", invalid="ignore"):
                term = step / order * (matrix @ term)
            size = np.abs(term)
            if not size.max(initial=0) < 1e300:
                raise ValueError(
                    "the moments overflow floats; shorten the time or lower the degree"
                )
            if (size <= 1e-17 * largest).all():
                return
            np.maximum(largest, size, out=largest)
