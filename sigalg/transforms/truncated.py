"""The right side of the Riccati equation, on polynomials up to a weighted degree.

Each derived term is either linear in ψ, and so a sparse matrix on its coefficients, or a product of
two factors, each the volatility or a cut of ψ.
"""

from functools import reduce
from operator import matmul

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra.scalars import Expr
from sigalg.calculus.monomials import Monomials
from sigalg.transforms.compiled import CompiledEquation, U
from sigalg.transforms.solver import ComplexArray


class TruncatedEquation:
    """ψ holds the monomials whose powers, times these `weights`, sum to at most `degree`."""

    def __init__(self, equation: CompiledEquation, weights: IntArray, degree: int) -> None:
        self._equation, self._weights, self._highest = equation, weights, degree
        self._monomials = _monomials(weights, degree)
        self._degrees = self._monomials.powers @ weights
        self._volatility_rows = self._monomials.positions(equation.powers)

        letters = sorted({i for term in equation.terms for w in term.cuts for i in w})
        by_letter = {i: self._derivation(equation.cuts((i,))) for i in letters}
        noises = [i for i in letters if i]
        self._cuts = [by_letter[i] for i in noises]
        # By power of u, the weight of each pair of factors: the volatility, and then the cuts.
        self._form = np.zeros((3, 1 + len(noises), 1 + len(noises)))
        self._linear = self._matrix([], [], [])
        for (n_volatilities, cuts), factor in equation.terms.items():
            if n_volatilities + len(cuts) == 1:
                self._linear += self._times(factor) @ reduce(matmul, map(by_letter.get, cuts[0]))
            else:
                left, right = [0] * n_volatilities + [1 + noises.index(i) for (i,) in cuts]
                self._form[:, left, right] = [float(factor.coeff(U, n)) for n in range(3)]
        supports = [self._volatility_rows, *(matrix.nonzero()[0] for matrix in self._cuts)]
        self._pairs = [self._pairs_with(np.unique(rows)) for rows in supports]

    def sizes(self, maturity: float) -> FloatArray:
        """Return each monomial's scale: √t for a noise, and t for a time letter."""
        orders = [(len(w) + w.count(0)) / 2 for w in self._equation.variables]
        return np.asarray(maturity ** (self._monomials.powers @ orders))

    def rate(self, psi: ComplexArray, u: ComplexArray, slice: int, time: float) -> ComplexArray:
        """Return ψ′. Both have the shape (n_monomials, n_u)."""
        from sigalg.transforms.kernels import add_products

        coef, parts = self._equation.volatility(slice, time), psi.view(float)
        volatility = np.bincount(self._volatility_rows, coef, len(psi))
        factors = [np.outer(volatility, np.ones_like(u))]
        factors += [(matrix @ parts).view(complex) for matrix in self._cuts]
        rate: ComplexArray = (self._linear @ parts).view(complex)
        form = np.polynomial.polynomial.polyval(u, self._form)
        for i, pairs in enumerate(self._pairs):
            partner = form[i, i] * factors[i]
            for j in range(i + 1, len(factors)):
                partner += form[i, j] * factors[j]
            add_products(pairs, factors[i], partner, rate)
        return rate

    def _pairs_with(self, rows: IntArray) -> IntArray:
        """Each (left, right, product) of monomials that is not cut, with the left in `rows`."""
        counts = np.searchsorted(self._degrees, self._highest - self._degrees[rows], side="right")
        left, right, powers = rows.repeat(counts), _ranges(counts), self._monomials.powers
        products = self._monomials.positions(powers[left] + powers[right])
        return np.column_stack([left, right, products])

    def _times(self, polynomial: Expr) -> csr_array:
        """The matrix that multiplies by a polynomial in the variables."""
        matrix = self._matrix([], [], [])
        for powers, c in sp.Poly(polynomial, *self._equation.symbols).terms():
            columns = np.flatnonzero(self._degrees + self._weights @ powers <= self._highest)
            rows = self._monomials.positions(self._monomials.powers[columns] + powers)
            matrix += self._matrix(np.full(len(rows), float(c)), rows, columns)
        return matrix

    def _derivation(self, images: list[Expr]) -> csr_array:
        """The matrix that takes each variable to its image, and products by Leibniz's rule."""
        powers, matrix = self._monomials.powers, self._matrix([], [], [])
        for unit, image in zip(np.eye(len(images), dtype=np.int64), images, strict=True):
            columns = np.flatnonzero(exponents := powers @ unit)
            rows = self._monomials.positions(powers[columns] - unit)
            matrix += self._times(image) @ self._matrix(exponents[columns], rows, columns)
        return matrix

    def _matrix(self, values: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> csr_array:
        return csr_array((values, (rows, columns)), (len(self._monomials),) * 2, dtype=float)


def _monomials(weights: IntArray, degree: int) -> Monomials:
    """All up to a weighted degree, the lowest first."""
    powers = np.zeros((1, 0), dtype=np.int64)
    for n_done, weight in enumerate(weights):
        counts = 1 + (degree - powers @ weights[:n_done]) // weight
        powers = np.column_stack([powers.repeat(counts, axis=0), _ranges(counts)])
    return Monomials(powers[np.argsort(powers @ weights, kind="stable")])


def _ranges(counts: IntArray) -> IntArray:
    """range(n) for each count, end to end."""
    return np.asarray(np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts))
