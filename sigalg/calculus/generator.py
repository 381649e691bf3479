"""Itô's formula for polynomials in the signature of a polynomial process.

The variables are the signature's coordinates at Lyndon words. A product of words is then a
product of polynomials, and no shuffle is ever expanded.
"""

from fractions import Fraction
from typing import NamedTuple

from sigalg.algebra import Element, Word
from sigalg.algebra.lyndon import lyndon_polynomial
from sigalg.algebra.scalars import Expr, without_rounding_errors
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.polynomials import (
    ONE,
    Monomial,
    Number,
    Polynomial,
    Variables,
    add_product,
    powers,
    product,
    pruned,
    unit,
)

COORDINATE = "coordinate"


class _Differential(NamedTuple):
    """d(coordinate) = drift dt + integrand dM^letter, where M is the martingale part of X."""

    drift: Polynomial
    integrand: Polynomial
    letter: int


class Generator:
    """The infinitesimal generator of the signature, in fractions or in floats."""

    def __init__(self, process: Diffusion, *, exact: bool) -> None:
        process.check_polynomial()
        if not exact and process.free_symbols:
            names = ", ".join(sorted(map(str, process.free_symbols)))
            raise ValueError(
                f"numbers need a process without symbols, but {process.name!r} holds {names}; "
                "give them values with subs"
            )
        self.variables = Variables()
        self._exact = exact
        self._words: dict[Word, Polynomial] = {}
        self._differentials: dict[int, _Differential] = {}
        self._brackets: dict[tuple[int, int], Polynomial] = {}
        letters = range(1, process.dimension + 1)
        self._drift = {0: {ONE: 1}} | {i: self.element(process.drift_element(i)) for i in letters}
        self._covariance = {
            (i, j): self.element(process.covariance_element(i, j)) for i in letters for j in letters
        }

    @property
    def has_rates(self) -> bool:
        """Whether a drift or a covariance depends on the path, which brings exponentials."""
        mask = self.variables.mask(COORDINATE)
        return any(m & mask for p in (*self._drift.values(), *self._covariance.values()) for m in p)

    def word(self, letters: Word) -> Polynomial:
        """Return a coordinate of the signature as a polynomial."""
        if letters not in self._words:
            self._words[letters] = {
                sum(self.variables.monomial(COORDINATE, w) for w in factors): self._number(c)
                for factors, c in lyndon_polynomial(letters).items()
            }
        return self._words[letters]

    def element(self, element: Element) -> Polynomial:
        """Return a linear function of the signature as a polynomial."""
        result: Polynomial = {}
        for letters, coefficient in element.terms.items():
            add_product(result, self._constant(coefficient), self.word(letters))
        return pruned(result)

    def covariance(self, i: int, j: int) -> Polynomial:
        """Return d[X^i, X^j]/dt, which is zero if a letter is time."""
        return self._covariance.get((i, j), {})

    def apply(self, monomial: Monomial) -> Polynomial:
        """Return the drift of a monomial."""
        result: Polynomial = {}
        factors = list(powers(monomial))
        for position, (i, n) in enumerate(factors):
            rest = monomial - unit(i)
            add_product(result, {rest: n}, self._differential(i).drift)
            if n > 1:
                add_product(result, {rest - unit(i): n * (n - 1) // 2}, self._bracket(i, i))
            for j, m in factors[:position]:
                if bracket := self._bracket(i, j):
                    add_product(result, {rest - unit(j): n * m}, bracket)
        return pruned(result)

    def covariation(self, letter: int, monomial: Monomial) -> Polynomial:
        """Return d[X^letter, monomial]/dt."""
        result: Polynomial = {}
        for i, n in powers(monomial):
            _, integrand, last = self._differential(i)
            add_product(result, integrand, self.covariance(letter, last), n, monomial - unit(i))
        return pruned(result)

    def drift_added_by(self, letter: int, monomial: Monomial) -> Polynomial:
        """Return what dY = dX^letter adds to the drift of Y times a monomial."""
        result = self.covariation(letter, monomial)
        add_product(result, {monomial: 1}, self._drift[letter])
        return pruned(result)

    def _differential(self, index: int) -> _Differential:
        if index not in self._differentials:
            letters = self.variables.labels[index]
            integrand = self.word(letters[:-1])
            drift = product([integrand, self._drift[letters[-1]]])
            if len(letters) > 1:
                half = self._number(Fraction(1, 2))
                add_product(drift, self.word(letters[:-2]), self.covariance(*letters[-2:]), half)
            self._differentials[index] = _Differential(pruned(drift), integrand, letters[-1])
        return self._differentials[index]

    def _bracket(self, i: int, j: int) -> Polynomial:
        if (i, j) not in self._brackets:
            left, right = self._differential(i), self._differential(j)
            covariance = self.covariance(left.letter, right.letter)
            self._brackets[i, j] = product([covariance, left.integrand, right.integrand])
        return self._brackets[i, j]

    def _number(self, fraction: Fraction) -> Number:
        if not self._exact:
            return float(fraction)
        return fraction.numerator if fraction.denominator == 1 else fraction

    def _constant(self, expression: Expr) -> Polynomial:
        if not self._exact:
            return {ONE: float(expression)}
        # Rates of decay must be recognised as equal or not, which floats would leave to chance.
        return self.variables.from_expression(without_rounding_errors(expression))
