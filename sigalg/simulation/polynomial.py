"""Paths of dS / S = σ dB, where σ is a polynomial in the present value of Gaussian factors.

A step of length h splits the factors' dynamics, dX = (intercept + slope X) dt + loadings dW:

    X ← flow(h / 2) (flow(h / 2) X + loadings ΔW),

where the flow of the drift is exact. That is of weak order two. An exact draw of X would need a
normal for each factor, where this needs one for each noise, and the usual model has only one. No
signature is stepped, so a step costs one multiplication a monomial; see `polynomial_kernel`.
"""

from functools import cached_property, lru_cache

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.calculus.monomials import Monomials
from sigalg.calculus.variance import Semigroup
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.simulation.polynomial_kernel import Legs, Terms, count_rows, walk


class Factors:
    """dX = (intercept + slope X) dt + loadings dW from 0, where the first noise is B.

    The volatility is a polynomial of this `degree` in the first `n_variables` coordinates, with
    coefficients on `monomials`. The kernel works on Y, with X = basis Y, chosen so that B moves
    just the first of those variables.
    """

    def __init__(
        self,
        intercept: FloatArray,
        slope: FloatArray,
        loadings: FloatArray,
        n_variables: int,
        degree: int,
    ) -> None:
        self.n_variables = n = n_variables
        self.monomials, self.terms, self._order = _layout(n, degree)
        # Pivoting on the variable that B moves most, for its size, avoids cancellation.
        variances = (loadings**2).sum(axis=1) / (1 + 2 * np.abs(slope.diagonal()))  # in a year
        pivot = int(np.argmax(loadings[:n, 0] ** 2 / np.maximum(variances[:n], 1e-300)))
        self.basis = np.eye(len(slope))
        if loadings[pivot, 0]:
            self.basis[:n, pivot] = loadings[:n, 0] / loadings[pivot, 0]
        self.basis[:, [0, pivot]] = self.basis[:, [pivot, 0]]
        inverse = np.linalg.inv(self.basis)
        self._drift = inverse @ np.column_stack([slope @ self.basis, intercept])  # acts on (Y, 1)
        self._flow = Semigroup(np.pad(self._drift, ((0, 1), (0, 0))).T)
        self.loadings = inverse @ loadings

    @cached_property
    def to_kernel(self) -> FloatArray:
        """The matrix that turns rows of coefficients on `monomials` into those of the kernel."""
        n = self.n_variables
        return self.monomials.substituted(self.basis[:n, :n])[:, self._order]

    def moves(self, lengths: FloatArray) -> FloatArray:
        """The table `Legs.moves`: half of the drift, the noises, the other half.

        The other noises come before B's for one parity and after it for the other.
        """
        size, n_noises = self.loadings.shape
        distinct, place = np.unique(lengths.round(14), return_inverse=True)
        h = distinct[:, None, None]
        # Each matrix below is (n_distinct, size, ...). `half` is the flow over h / 2, on (Y, 1).
        coordinates = np.tile(np.eye(size, size + 1), (len(h), 1))
        half = self._flow.expect(coordinates, distinct.repeat(size) / 2).reshape(len(h), size, -1)
        shocks = self.loadings * np.sqrt(h)

        # The polynomial is read when half of B's move is made, and all or none of the others'.
        middles = []
        for others_made in (1, 0):
            made = np.where(np.arange(n_noises) == 0, 0.5, others_made)
            middles.append(np.concatenate([half, shocks * made], axis=2)[:, : self.n_variables])

        # Splitting overstates a factor's variance at the midpoints; this makes it exact to h².
        decay = self._drift[:, :size] * h
        shocks[..., :1] = np.linalg.solve(np.eye(size) + decay @ decay / 6, shocks[..., :1])
        ends = half[..., :size] @ np.concatenate([half, shocks], axis=2)
        ends[..., size] += half[..., size]

        moves = np.array([np.concatenate([ends, middle], axis=1) for middle in middles])
        return moves.take(place, axis=1)


class Walk:
    """Reads the log price at increasing `times`, on a grid that holds the breaks before its end.

    The price stands still until `start`, a node of the grid. As for any engine, a time between
    two nodes is reached by a shortened copy of that step.
    """

    def __init__(
        self,
        factors: Factors,
        grid: FloatArray,
        times: FloatArray,
        breaks: FloatArray,
        dtype: type,
        start: float = 0.0,
    ) -> None:
        self._factors, self._dtype, self._n_times = factors, dtype, len(times)
        # A leg runs from a node to the next node, and is kept, or to a time before that.
        nodes = grid[1 : np.searchsorted(grid, times[-1], side="right")]
        ends = np.union1d(nodes, times)
        step = np.maximum(np.searchsorted(grid, ends) - 1, 0)
        starts = grid[step]
        kept = np.isin(ends, nodes).astype(np.int64)
        output = np.full(len(ends), -1)
        output[np.searchsorted(ends, times)] = np.arange(len(times))

        slices = np.where(starts < start, -1, np.searchsorted(breaks, starts, side="right"))
        self.slices = range(int(np.searchsorted(breaks, start, side="right")), slices[-1] + 1)

        moves: FloatArray = factors.moves(ends - starts).astype(dtype)
        root_length: FloatArray = np.sqrt(ends - starts).astype(dtype)
        push = root_length * float(factors.loadings[0, 0])
        self._legs = Legs(moves, root_length, push, step, slices, output, kept)

    def run(self, normals: FloatArray, coef: FloatArray, with_state: bool = False) -> FloatArray:
        """The log price, (n_blocks, n_times, 1, LANES); `with_state` adds σ and Y as columns.

        `coef` is the kernel's, of shape (n_slices, n_terms).
        """
        n_columns = 2 + len(self._factors.basis) if with_state else 1
        return self._walk(normals, coef, n_columns, 0)[0]

    def differentiate(self, normals: FloatArray, coef: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`run`, and the slopes in the coefficients of `slices`, (n_slopes, n_blocks, LANES).

        The times must be nodes of the grid.
        """
        return self._walk(normals, coef, 1, len(self.slices) * coef.shape[1])

    def _walk(
        self, normals: FloatArray, coef: FloatArray, n_columns: int, n_slopes: int
    ) -> tuple[FloatArray, FloatArray]:
        terms, legs, dtype, n_blocks = self._factors.terms, self._legs, self._dtype, len(normals)
        coef, n_coordinates = np.ascontiguousarray(coef, dtype=dtype), len(self._factors.basis)
        smoothed: FloatArray = np.empty((len(legs.step), coef.shape[1]), dtype=dtype)
        rows = empty_rows(count_rows(terms, legs), dtype=dtype)
        out = empty_rows(n_blocks, self._n_times, n_columns, dtype=dtype)
        slopes = empty_rows(n_slopes * n_blocks, dtype=dtype)
        walk(terms, legs, coef, n_coordinates, normals, smoothed, rows, out, slopes)
        return out, slopes.reshape(n_slopes, n_blocks, LANES)


@lru_cache(maxsize=16)
def _layout(n_variables: int, degree: int) -> tuple[Monomials, Terms, IntArray]:
    """All monomials, the kernel's description of them, and its order."""
    monomials = Monomials.up_to(n_variables, degree)
    counts = np.bincount(monomials.powers[:, 0])  # by power of the first variable, s
    others = Monomials(monomials.powers[monomials.powers[:, 0] == 0])

    # Each monomial in the other variables is one of them times an earlier monomial.
    variable = (others.powers > 0).argmax(axis=1)
    lowered = np.maximum(others.powers - np.eye(n_variables, dtype=np.int64)[variable], 0)
    parents = np.column_stack([others.positions(lowered), variable])

    in_order = [(k, *row[1:]) for k, count in enumerate(counts) for row in others.powers[:count]]
    return monomials, Terms(counts, parents), monomials.positions(in_order)
