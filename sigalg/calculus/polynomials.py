"""Sparse polynomials in a growing set of variables.

sympy's rings fix their variables in advance and add tuples to multiply monomials. Here variables
appear as a derivation goes, and a monomial is one integer with a field of bits for each exponent,
so that multiplying monomials is adding integers.
"""

from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import starmap
from typing import Any

import sympy as sp

from sigalg.algebra.scalars import Expr

Monomial = int
Number = Any
"""An int, a Fraction or a float."""
Polynomial = dict[Monomial, Number]

ONE: Monomial = 0

_BITS = 16
_FIELD = 2**_BITS - 1
# A higher power is a variable of its own, which keeps exponents far inside their fields.
HIGHEST_POWER = 64


class Variables:
    """The variables of a derivation, each with a kind and a label.

    Variables of the kind "factor" are labelled by the sympy expression that they stand for.
    """

    def __init__(self) -> None:
        self.labels: list[Any] = []
        self._monomials: dict[tuple[str, Hashable], Monomial] = {}
        self._masks: dict[str, int] = {}

    def monomial(self, kind: str, label: Hashable) -> Monomial:
        """Return a variable, adding it if it is new."""
        if (kind, label) not in self._monomials:
            monomial = self._monomials[kind, label] = unit(len(self.labels))
            self._masks[kind] = self.mask(kind) + _FIELD * monomial
            self.labels.append(label)
        return self._monomials[kind, label]

    def mask(self, kind: str) -> int:
        """Return the bits that keep, of a monomial, the variables of one kind."""
        return self._masks.get(kind, 0)

    def indices(self, kind: str) -> list[int]:
        """Return the positions of the variables of one kind."""
        return sorted(index for index, _ in powers(self.mask(kind)))

    def from_expression(self, expression: Expr) -> Polynomial:
        """Read a sum of products; whatever is not a number or a power is a factor."""
        polynomial: Polynomial = {}
        for term in sp.Add.make_args(expression):
            number, product = term.as_coeff_Mul()
            monomial = sum(self._power(f) for f in sp.Mul.make_args(product) if f != 1)
            add_product(polynomial, {monomial: _from_number(number)}, {ONE: 1})
        return pruned(polynomial)

    def _power(self, factor: Expr) -> Monomial:
        if factor.is_Pow and factor.exp.is_Integer and abs(factor.exp) <= HIGHEST_POWER:
            base = factor.base if factor.exp > 0 else 1 / factor.base
            return abs(int(factor.exp)) * self.monomial("factor", base)
        return self.monomial("factor", factor)

    def to_expression(self, polynomial: Polynomial) -> Expr:
        """Return a polynomial in factors as a sum of products."""
        power = cache(lambda i, n: self.labels[i] ** n)
        return sp.Add(
            *(
                sp.Mul(_to_number(number), *starmap(power, powers(monomial)))
                for monomial, number in polynomial.items()
            )
        )


def unit(index: int) -> Monomial:
    """Return the variable at a position."""
    return 1 << _BITS * index


def powers(monomial: Monomial) -> Iterator[tuple[int, int]]:
    """Yield the position and the exponent of each variable, the last first."""
    while monomial:
        index = (monomial.bit_length() - 1) // _BITS
        exponent = monomial >> _BITS * index
        monomial -= exponent << _BITS * index
        yield index, exponent


def add_product(
    target: Polynomial,
    left: Polynomial,
    right: Polynomial,
    scale: Number = 1,
    shift: Monomial = ONE,
) -> None:
    """Add the product of `left`, `right`, `scale` and the monomial `shift` to `target`."""
    if len(left) > len(right):
        left, right = right, left
    if scale != 1:
        left = {m: a * scale for m, a in left.items()}
    for m, a in left.items():
        m += shift
        for n, b in right.items():
            n += m
            if n in target:
                target[n] += a * b
            else:
                target[n] = a * b


def product(factors: Iterable[Polynomial]) -> Polynomial:
    """Multiply polynomials."""
    result: Polynomial = {ONE: 1}
    for factor in factors:
        result, previous = {}, result
        add_product(result, previous, factor)
    return pruned(result)


def pruned(polynomial: Polynomial) -> Polynomial:
    """Drop the zero terms."""
    return {monomial: number for monomial, number in polynomial.items() if number}


def split(polynomial: Polynomial, mask: int) -> dict[Monomial, Polynomial]:
    """Collect by the masked variables: each of their monomials, with what multiplies it."""
    parts: dict[Monomial, Polynomial] = {}
    for monomial, number in polynomial.items():
        kept = monomial & mask
        parts.setdefault(kept, {})[monomial - kept] = number
    return parts


def _from_number(number: Expr) -> Number:
    if number.is_Float:
        return float(number)
    return int(number) if number.is_Integer else Fraction(number.p, number.q)


def _to_number(number: Number) -> Expr:
    if isinstance(number, float):
        return sp.Float(number)
    return sp.Rational(number.numerator, number.denominator)
