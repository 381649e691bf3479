"""The transform from the Riccati equation itself, with ψ cut at a degree.

ψ is a polynomial in the variables, and each term of the derived equation is a sparse matrix on its
coefficients or a product of two such. A Gaussian volatility keeps ψ quadratic, so nothing is cut.
Otherwise the series may diverge at high frequencies, or settle on a wrong value, since the
transform has complex zeros (arXiv 2606.29622). So it is used only where a grid would need more than
two dimensions, and its error is not judged by two high degrees, which agree on that wrong value.
The distance from a low degree is larger than the fault, which lies beyond all orders.
"""

from functools import reduce
from itertools import pairwise
from operator import matmul

import numpy as np
import sympy as sp
from scipy.sparse import csr_array

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra.scalars import Expr
from sigalg.calculus.monomials import Monomials
from sigalg.transforms.compiled import CompiledEquation, U
from sigalg.transforms.solver import ComplexArray, Solver

# The longest word of ψ: the low one, and the highest at which the monomials stay this few.
_LOW_DEGREE, _HIGH_DEGREES, MOST_MONOMIALS = 6, (8, 10), 2500
# The error of a time step at the first level, and its factor from each level to the next.
_TOLERANCE, _TIGHTER = 1e-6, 0.2
# Where nothing is cut, steps are cheap and levels only tighten this.
_EXACT_TOLERANCE, _EXACT_LEVELS = 1e-8, 5
# A series whose coefficients, in units of the variables' deviations, pass this has diverged.
_DIVERGED = 1e4


class SeriesSolver(Solver):
    """Integrates the coefficients of ψ back from each maturity."""

    def __init__(self, equation: CompiledEquation) -> None:
        self._equation, self._systems = equation, {}  # type: CompiledEquation, dict[int, _System]
        is_exact = equation.has_gaussian_variables and equation.powers.sum(axis=1).max() <= 1
        self._is_exact = is_exact
        self._weights = np.array([1 if is_exact else len(w) for w in equation.variables])
        if is_exact:
            self._degrees, self._tolerance = [2] * _EXACT_LEVELS, _EXACT_TOLERANCE
            self.cause = "the transform decays too slowly, as when the price has a sharp bound"
        else:
            highest = [n for n in _HIGH_DEGREES if _count(self._weights, n) <= MOST_MONOMIALS]
            self._degrees = [_LOW_DEGREE, *highest[-1:]]
            self._tolerance = _TOLERANCE
            self.cause = (
                "the series in words does not converge, as when the maturity is long or the "
                "longer words' coefficients are large"
            )
        self.n_levels = len(self._degrees)

    def solve(self, horizon: float, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        if (degree := self._degrees[level]) not in self._systems:
            self._systems[degree] = _System(self._equation, self._weights, degree)
        system, tolerance = self._systems[degree], self._tolerance * _TIGHTER**level
        return np.tile(np.exp(self._integrate(system, horizon, u, tolerance)), (len(times), 1))

    def _integrate(
        self, system: "_System", maturity: float, u: ComplexArray, tolerance: float
    ) -> ComplexArray:
        from scipy.integrate import DOP853

        psi = np.zeros((len(system.monomials), len(u)), dtype=complex)
        sizes = system.sizes(maturity)[:, None]
        breaks, alive = self._equation.breaks, np.arange(len(u))
        edges = [0.0, *breaks[breaks < maturity], maturity]
        for slice, (start, now) in reversed(list(enumerate(pairwise(edges)))):
            while now > start and len(alive):

                def slope(
                    t: float, y: ComplexArray, j: int = slice, kept: IntArray = alive
                ) -> ComplexArray:
                    rate = system.rate(y.reshape(len(sizes), -1) / sizes, u[kept], j, t)
                    return np.asarray(-rate * sizes).ravel()

                stepper = DOP853(slope, now, psi.ravel(), start, rtol=tolerance, atol=tolerance)
                is_tame = np.ones(len(alive), dtype=bool)
                while stepper.status == "running" and is_tame.all():
                    stepper.step()
                    psi = stepper.y.reshape(psi.shape)
                    peaks = np.abs(psi[1:]).max(axis=0)
                    if stepper.status == "failed":
                        is_tame = peaks < peaks.max()
                    elif not self._is_exact:
                        is_tame = peaks < _DIVERGED
                now, psi, alive = stepper.t, psi[:, is_tame], alive[is_tame]
        exponents = np.full(len(u), np.nan, dtype=complex)
        exponents[alive] = psi[0]
        return exponents


class _System:
    """The right side of the equation, on the monomials up to a weighted degree."""

    def __init__(self, equation: CompiledEquation, weights: IntArray, degree: int) -> None:
        self._equation = equation
        powers = np.zeros((1, 0), dtype=np.int64)
        for n_done, weight in enumerate(weights):
            room = (degree - powers @ weights[:n_done]) // weight
            exponents = np.concatenate([np.arange(n + 1) for n in room])
            powers = np.column_stack([powers.repeat(room + 1, axis=0), exponents])
        self.monomials = Monomials(powers[np.argsort(powers @ weights, kind="stable")])
        self._degrees, self._weights, self._highest = (
            self.monomials.powers @ weights,
            weights,
            degree,
        )
        self._volatility_rows = self.monomials.positions(equation.powers)

        letters = sorted({i for term in equation.terms for w in term.cuts for i in w})
        by_letter = {i: self._derivation(equation.cuts((i,))) for i in letters}
        # The factors of products: the volatility, then each cut. `_form` pairs them, by power of u.
        singles = sorted(
            {
                w
                for term in equation.terms
                if sum(map(bool, term.cuts)) + term[0] == 2
                for w in term.cuts
            }
        )
        self._cuts = [by_letter[letter] for (letter,) in singles]
        self._form = np.zeros((3, 1 + len(singles), 1 + len(singles)))
        self._linear = csr_array((len(self.monomials),) * 2)
        for (n_volatilities, cuts), factor in equation.terms.items():
            if n_volatilities + len(cuts) == 1:
                chain = reduce(matmul, (by_letter[letter] for letter in cuts[0]))
                self._linear += self._times(factor) @ chain
            else:
                left, right = [0] * n_volatilities + [1 + singles.index(w) for w in cuts]
                self._form[:, left, right] = [float(factor.coeff(U, n)) for n in range(3)]
        supports = [
            np.unique(self._volatility_rows),
            *(np.unique(c.nonzero()[0]) for c in self._cuts),
        ]
        self._pairs = [self._pairs_with(rows) for rows in supports]

    def sizes(self, maturity: float) -> FloatArray:
        """Return each monomial's scale: √t for a noise, and t for a time letter."""
        orders = [(len(w) + w.count(0)) / 2 for w in self._equation.variables]
        return np.asarray(maturity ** (self.monomials.powers @ orders))

    def rate(self, psi: ComplexArray, u: ComplexArray, slice: int, time: float) -> ComplexArray:
        """Return ψ′, of the shape (n_monomials, n_u)."""
        from sigalg.transforms.series_kernel import add_products

        coef = self._equation.volatility(slice, time)
        factors = np.empty((1 + len(self._cuts), *psi.shape), dtype=complex)
        factors[0] = np.bincount(self._volatility_rows, coef, len(psi))[:, None]
        for factor, matrix in zip(factors[1:], self._cuts, strict=True):
            factor[:] = (matrix @ psi.view(float)).view(complex)
        rate = (self._linear @ psi.view(float)).view(complex)
        form = self._form[0, ..., None] + u * (
            self._form[1, ..., None] + u * self._form[2, ..., None]
        )
        for i, pairs in enumerate(self._pairs):
            partner = sum(form[i, j] * factors[j] for j in range(i, len(factors)))
            add_products(pairs, factors[i], partner, rate)
        return np.asarray(rate)

    def _pairs_with(self, rows: IntArray) -> IntArray:
        """Each (left, right, product) of monomials that is not cut, with the left in `rows`."""
        counts = np.searchsorted(self._degrees, self._highest - self._degrees[rows], side="right")
        left = rows.repeat(counts)
        right = np.arange(len(left)) - (np.cumsum(counts) - counts).repeat(counts)
        powers = self.monomials.powers
        return np.column_stack(
            [left, right, self.monomials.positions(powers[left] + powers[right])]
        )

    def _times(self, polynomial: Expr) -> csr_array:
        """The matrix that multiplies by a polynomial in the variables."""
        n, matrix = len(self.monomials), csr_array((len(self.monomials),) * 2)
        for powers, c in sp.Poly(polynomial, *self._equation.symbols).terms():
            columns = np.flatnonzero(self._degrees + self._weights @ powers <= self._highest)
            rows = self.monomials.positions(self.monomials.powers[columns] + powers)
            matrix += csr_array((np.full(len(rows), float(c)), (rows, columns)), (n, n))
        return matrix

    def _derivation(self, images: list[Expr]) -> csr_array:
        """The matrix that takes each variable to its image, and products by Leibniz's rule."""
        powers, n = self.monomials.powers, len(self.monomials)
        matrix = csr_array((n, n))
        for unit, image in zip(np.eye(len(images), dtype=np.int64), images, strict=True):
            columns = np.flatnonzero(exponents := powers @ unit)
            rows = self.monomials.positions(powers[columns] - unit)
            matrix += self._times(image) @ csr_array((exponents[columns], (rows, columns)), (n, n))
        return matrix


def _count(weights: IntArray, degree: int) -> float:
    """The number of monomials up to a weighted degree."""
    counts = np.eye(1, degree + 1)[0]
    for weight in weights:
        for n in range(weight, degree + 1):
            counts[n] += counts[n - weight]
    return float(counts.sum())
