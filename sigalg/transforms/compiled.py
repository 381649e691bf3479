"""The derived equation in floats, on as few variables as carry it.

Words are polynomials in Lyndon words, so a shuffle becomes a product and a cut a derivative. Time
is taken as the last letter of the alphabet: the variable is then ∫ W dt and not ∫ t dW, so that no
variable's law reads the time, and only the volatility can.
"""

from collections import defaultdict
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy as sp

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import Element, Word, word
from sigalg.algebra.lyndon import lyndon_polynomial
from sigalg.algebra.scalars import Expr
from sigalg.algebra.words import word_order
from sigalg.processes import Process
from sigalg.transforms.equation import Term, cut, derive

if TYPE_CHECKING:
    from sigalg.models import SigVolModel

U = sp.Dummy("u")
_TIME: Word = (0,)
# Words that add up to a polynomial leave this much, relative to their size, of their areas.
_CANCELLED = 1e-13


class GaussianEquation(NamedTuple):
    """The linear equation of f = exp(ψ) in Gaussian variables y, in time to maturity:

    f′ = (intercept + slope y) ∇f + ½ covariance ∇²f + u σ leverage ∇f + source(u) σ² f.

    `source` holds the coefficients of a polynomial, the highest first.
    """

    intercept: FloatArray
    slope: FloatArray
    covariance: FloatArray
    leverage: FloatArray
    source: FloatArray


class CompiledEquation:
    """The equation of a numeric model on a Gaussian process, in its variance time.

    Attributes
    ----------
    variables : tuple of Word
        The coordinates of the signature that the volatility reads, and those that move them.
    powers : ndarray of shape (n_terms, n_variables)
    breaks : ndarray of shape (n_slices - 1,)
    """

    def __init__(self, model: "SigVolModel") -> None:
        self.process = model.process
        self.breaks: FloatArray = np.asarray(model.variance_time(model.breaks))
        monomials = _volatility_monomials(model)
        read = {w for factors in monomials for w in factors} - {_TIME}
        self.variables = _closure(self.process, frozenset(read or {(1,)}))
        self.powers: IntArray = np.array(
            [[factors.count(w) for w in self.variables] for factors in monomials]
        )
        self._time_powers = np.array([factors.count(_TIME) for factors in monomials])
        self._coef = np.column_stack(list(monomials.values()))

    @cached_property
    def reads_time(self) -> bool:
        """Whether the volatility's coefficients change within a slice."""
        return bool(self._time_powers.any())

    def volatility(self, slice: int, time: float) -> FloatArray:
        """Return the coefficients on `powers`, in which a monomial may come more than once."""
        return np.asarray(self._coef[slice] * time**self._time_powers)

    @property
    def has_gaussian_variables(self) -> bool:
        """Whether each variable is a coordinate or an integral of one over time."""
        return all(len(w) - w.count(0) == 1 for w in self.variables)

    @property
    def is_affine(self) -> bool:
        """Whether the volatility is itself Gaussian."""
        return self.has_gaussian_variables and bool(self.powers.sum(axis=1).max() <= 1)

    @cached_property
    def symbols(self) -> list[Expr]:
        """One for each variable."""
        return [_symbol(w) for w in self.variables]

    @cached_property
    def terms(self) -> dict[Term, Expr]:
        """The terms that act on the variables, each with its factor in `symbols` and `U`."""
        moved = {w[-1] for w in self.variables}
        return {
            term: _as_expression(element)
            for term, element in derive(self.process, U).items()
            if all(w[-1] in moved for w in term.cuts)
        }

    def cuts(self, ending: Word) -> list[Expr]:
        """Return each variable with this ending cut."""
        return [_as_expression(cut(word(*w), ending)) for w in self.variables]

    @cached_property
    def gaussian(self) -> GaussianEquation:
        """The linear equation, read from ψ′ at a ψ that is linear in the variables."""
        loadings, volatility = sp.symbols(f"l:{len(self.variables)}"), sp.Symbol("s")
        rate = sp.S.Zero
        for (n_volatilities, endings), factor in self.terms.items():
            cuts = (np.dot(loadings, self.cuts(w)) for w in endings)
            rate += sp.Mul(factor, volatility**n_volatilities, *cuts)
        polynomial = sp.Poly(rate, *loadings, *self.symbols, volatility, U, domain=sp.RR)

        def of(monomial: Expr) -> float:
            return float(polynomial.coeff_monomial(monomial))

        halves = np.array([[of(a * b) for b in loadings] for a in loadings])
        return GaussianEquation(
            intercept=np.array([of(a) for a in loadings]),
            slope=np.array([[of(a * y) for y in self.symbols] for a in loadings]),
            covariance=halves + np.diag(halves.diagonal()),
            leverage=np.array([of(a * U * volatility) for a in loadings]),
            source=np.array([of(U**n * volatility**2) for n in (2, 1, 0)]),
        )


def _volatility_monomials(model: "SigVolModel") -> dict[tuple[Word, ...], FloatArray]:
    """Each product of variables that the volatility holds, and its coefficient by slice."""
    parts: dict[tuple[Word, ...], list[FloatArray]] = defaultdict(list)
    if model.polynomial is not None:
        letters = np.arange(1, model.process.n_letters)
        for powers, coef in zip(model.polynomial.powers, model.polynomial.coef.T, strict=True):
            parts[tuple((i,) for i in letters.repeat(powers).tolist())].append(coef)
    else:
        for w, coef in zip(model.words, model.coef.T, strict=True):
            for factors, weight in _in_variables(w).items() if coef.any() else ():
                parts[factors].append(float(weight) * coef)
    monomials: dict[tuple[Word, ...], FloatArray] = {(): np.zeros(model.n_slices)}
    for factors, each in parts.items():
        if (np.abs(total := np.sum(each, axis=0)) > _CANCELLED * np.abs(each).sum(axis=0)).any():
            monomials[factors] = total
    return monomials


def _in_variables(letters: Word) -> dict[tuple[Word, ...], Expr]:
    """A word as a polynomial in the Lyndon words of the alphabet whose last letter is time."""
    last = max(letters, default=0) + 1
    polynomial = lyndon_polynomial(tuple(letter or last for letter in letters))
    return {
        tuple(tuple(letter % last for letter in w) for w in factors): sp.Rational(c)
        for factors, c in polynomial.items()
    }


@lru_cache(maxsize=32)
def _closure(process: Process, read: frozenset[Word]) -> tuple[Word, ...]:
    """These variables, and all on which their integrands and drifts depend."""
    found, waiting = set(read), list(read)
    while waiting:
        *integrand, letter = waiting.pop()
        words = [tuple(integrand), *(process.drift_element(letter).terms if letter else ())]
        new = {v for w in words for factors in _in_variables(w) for v in factors} - found
        found |= new
        waiting += new
    return tuple(sorted(found, key=word_order))


def _symbol(letters: Word) -> Expr:
    return sp.Symbol(f"y{letters}")


def _as_expression(element: Element) -> Expr:
    return sp.Add(
        *(
            sp.Mul(c, weight, *map(_symbol, factors))
            for w, c in element.terms.items()
            for factors, weight in _in_variables(w).items()
        )
    )
