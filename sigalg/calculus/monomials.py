"""Polynomials as vectors of floats on a fixed list of monomials."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from sigalg._typing import FloatArray, IntArray


class Monomials:
    """Distinct monomials, given by their `powers`, of shape (n_monomials, n_variables)."""

    def __init__(self, powers: ArrayLike) -> None:
        self.powers: IntArray = np.asarray(powers, dtype=np.int64)
        keys = _keys(self.powers)
        self._order = np.argsort(keys)
        self._sorted_keys = keys[self._order]

    @classmethod
    def up_to(cls, n_variables: int, degree: int) -> Self:
        """Return all monomials up to a degree, the constant first and then by degree."""
        choices = combinations_with_replacement(range(n_variables + 1), degree)
        rows = [[choice.count(i + 1) for i in range(n_variables)] for choice in choices]
        return cls(sorted(rows, key=sum))

    def __len__(self) -> int:
        return len(self.powers)

    def positions(self, powers: ArrayLike) -> IntArray:
        """Return the place in the list of each of `powers`, of shape (..., n_variables)."""
        keys = _keys(powers)
        found = np.minimum(np.searchsorted(self._sorted_keys, keys), len(self) - 1)
        if (missing := self._sorted_keys[found] != keys).any():
            raise ValueError(f"the list lacks the monomial {np.asarray(powers)[missing][0]}")
        return np.asarray(self._order[found])

    def values(self, points: FloatArray) -> FloatArray:
        """Return each monomial at `points` (n_variables, ...), of shape (n_monomials, ...)."""
        values = np.ones((len(self), *points.shape[1:]), dtype=points.dtype)
        for exponents, x in zip(self.powers.T, points, strict=True):
            table = np.ones((exponents.max() + 1, *x.shape), dtype=x.dtype)
            for n in range(1, len(table)):
                table[n] = table[n - 1] * x
            values *= table[exponents]
        return values

    def evaluate(self, coef: FloatArray, points: FloatArray) -> FloatArray:
        """Return one polynomial at `points` (n_variables, n_points); quicker than `values`."""
        others, columns = self._without_last
        by_power = np.zeros((self.powers[:, -1].max() + 1, len(others)))
        by_power[self.powers[:, -1], columns] = coef
        result = np.zeros(points.shape[1])
        for part in (by_power @ others.values(points))[::-1]:
            result = result * points[-1] + part
        return result

    @cached_property
    def _without_last(self) -> tuple[Monomials, IntArray]:
        kept = np.arange(self.powers.shape[1]) < self.powers.shape[1] - 1
        others, columns = np.unique(self.powers * kept, axis=0, return_inverse=True)
        return Monomials(others), columns.ravel()

    def multiply(self, powers: IntArray, left: FloatArray, right: FloatArray) -> FloatArray:
        """Multiply rows of coefficients (n_rows, len(powers)), giving (n_rows, n_monomials)."""
        targets = self.positions(powers[:, None] + powers)
        result = np.zeros((len(self), len(left)))
        for target, factor in zip(targets, left.T, strict=True):
            result[target] += factor * right.T
        return result.T

    def shifted(self, point: FloatArray) -> FloatArray:
        """Return the matrix M for which ``coef @ M`` is p(point + x), if the list holds it."""
        high, low = self.powers[:, None], self.powers
        return np.asarray(
            np.prod(scipy.special.comb(high, low) * point ** np.maximum(high - low, 0), axis=2)
        )

    def substituted(self, matrix: FloatArray) -> FloatArray:
        """Return the matrix M for which ``coef @ M`` is p(matrix @ x), for a list from `up_to`."""
        result, block = np.eye(len(self)), np.ones((1, 1))
        for first, variable, parent, raised in self._by_degree:
            terms = matrix[variable][:, :, None] * block[parent, None]
            block = terms.reshape(len(parent), -1) @ raised
            result[first : first + len(block), first : first + len(block)] = block
        return result

    @cached_property
    def _by_degree(self) -> list[tuple[int, IntArray, IntArray, FloatArray]]:
        """By degree: its first place, each monomial as a variable times one of the degree below,
        and the matrix that takes all such products to their places."""
        degrees, unit = self.powers.sum(axis=1), np.eye(self.powers.shape[1], dtype=np.int64)
        firsts = np.searchsorted(degrees, np.arange(degrees.max() + 2)).tolist()
        tables = []
        for below, first, end in zip(firsts, firsts[1:], firsts[2:], strict=False):
            variable = (self.powers[first:end] > 0).argmax(axis=1)
            parent = self.positions(self.powers[first:end] - unit[variable]) - below
            products = self.positions(unit[:, None] + self.powers[below:first]).ravel() - first
            tables.append((first, variable, parent, np.eye(end - first)[products]))
        return tables

    def gaussian_generator(
        self, intercept: FloatArray, slope: FloatArray, covariance: FloatArray
    ) -> scipy.sparse.csr_array:
        """Return G, for which ``G @ coef`` is the drift of a polynomial, from numbers alone.

        The variables follow dx = (intercept + slope x) dt + dM, with d[M] = covariance dt. This
        is `Generator` for a fit that moves these parameters at every step.
        """
        unit = np.eye(len(intercept), dtype=np.int64)
        terms = [(intercept[i] * self.powers[:, i], -unit[i]) for i in range(len(unit))]
        for i, j in product(range(len(unit)), repeat=2):
            a, b = self.powers[:, i], self.powers[:, j] - (i == j)
            terms.append((slope[i, j] * a, unit[j] - unit[i]))
            terms.append((covariance[i, j] / 2 * a * b, -unit[i] - unit[j]))
        weights, changes = map(np.array, zip(*terms, strict=True))
        term, columns = np.nonzero(weights)
        rows = self.positions(self.powers[columns] + changes[term])
        return scipy.sparse.csr_array(
            (weights[term, columns], (rows, columns)), shape=(len(self),) * 2
        )


def _keys(powers: ArrayLike) -> NDArray[Any]:
    """One sortable item for each monomial, however many variables there are."""
    array = np.ascontiguousarray(powers, dtype=np.int16)
    return array.view(f"S{2 * array.shape[-1]}")[..., 0]
