"""Exponential polynomials in time, held as their Laplace transforms.

A variable stands for 1/(s - rate). Solving m' = rate * m + f is then a multiplication, and no
coefficient is divided until the transform is inverted.
"""

from functools import cache
from math import factorial

import sympy as sp

from sigalg.algebra.scalars import Expr, multiply_out
from sigalg.calculus.polynomials import (
    ONE,
    Monomial,
    Polynomial,
    Variables,
    add_product,
    powers,
    pruned,
    split,
    unit,
)

_POLE = "pole"
# Close rates make the partial fractions cancel to many digits.
_MOST_DIGITS = 2000


class Laplace:
    """Makes poles and inverts their products. If `rounded`, what is a number becomes a float."""

    def __init__(self, variables: Variables, *, rounded: bool) -> None:
        self._variables = variables
        self._rounded = rounded
        self._poles: dict[frozenset[tuple[Monomial, object]], Monomial] = {}
        # Remembered for the length of one derivation.
        for name in ("_invert_poles", "_mode", "_taylor", "_inverse_gap"):
            setattr(self, name, cache(getattr(self, name)))

    def pole(self, rate: Polynomial) -> Monomial:
        """Return the variable 1/(s - rate)."""
        key = frozenset(pruned(rate).items())
        if key not in self._poles:
            expression = self._variables.to_expression(rate)
            canonical = expression if expression.is_Atom else multiply_out(sp.cancel(expression))
            self._poles[key] = self._variables.monomial(_POLE, canonical)
        return self._poles[key]

    def invert(self, transform: Polynomial, t: Expr) -> Polynomial:
        """Return the value at time `t` of the function with this transform."""
        value: Polynomial = {}
        for poles, coefficient in split(transform, self._variables.mask(_POLE)).items():
            add_product(value, self._invert_poles(poles, t), coefficient)
        return pruned(value)

    def _invert_poles(self, poles: Monomial, t: Expr) -> Polynomial:
        """Sum the residues of exp(st) times a product of poles."""
        variables = self._variables
        value: Polynomial = {}
        for i, order in powers(poles):
            for k in range(order):
                if coefficient := self._taylor(i, poles - order * unit(i), k):
                    add_product(value, self._mode(i, order - 1 - k, t), coefficient)
        numeric = t.is_number and all(variables.labels[i].is_number for i, _ in powers(poles))
        if self._rounded and numeric:
            number = variables.to_expression(value).evalf(17, maxn=_MOST_DIGITS)
            return variables.from_expression(number)
        return pruned(value)

    def _mode(self, i: int, n: int, t: Expr) -> Polynomial:
        """Return t ** n / n! times the exponential of pole `i`."""
        growth = sp.exp(self._variables.labels[i] * t)
        return self._variables.from_expression(multiply_out(growth * t**n / factorial(n)))

    def _taylor(self, i: int, others: Monomial, k: int) -> Polynomial:
        """Return coefficient `k` of a product of other poles, expanded around pole `i`."""
        if others == ONE or k < 0:
            return {} if k else {ONE: 1}
        # Multiplying the series by (gap + ε) takes one pole j away.
        j, _ = next(powers(others))
        coefficient: Polynomial = {}
        add_product(coefficient, self._inverse_gap(i, j), self._taylor(i, others - unit(j), k))
        add_product(coefficient, self._inverse_gap(i, j), self._taylor(i, others, k - 1), -1)
        return pruned(coefficient)

    def _inverse_gap(self, i: int, j: int) -> Polynomial:
        gap = self._variables.labels[i] - self._variables.labels[j]
        inverse = multiply_out(sp.radsimp(1 / gap)) if gap.is_number else 1 / sp.factor(gap)
        return self._variables.from_expression(inverse)
