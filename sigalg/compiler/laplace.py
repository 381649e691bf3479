"""Exponential polynomials in time, held as their Laplace transforms.

A variable stands for 1/(s - rate). Solving m' = rate * m + f is then a multiplication, and no
coefficient is divided until the transform is inverted.
"""

from fractions import Fraction
from math import comb, factorial

import sympy as sp

from sigalg.algebra.scalars import Expr, multiply_out
from sigalg.compiler.polynomials import (
    ONE,
    Monomial,
    Polynomial,
    Variables,
    add_product,
    powers,
    product,
    pruned,
    split,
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
        self._gaps: dict[tuple[int, int], Polynomial] = {}
        self._inverses: dict[tuple[Monomial, Expr], Polynomial] = {}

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
            if (poles, t) not in self._inverses:
                self._inverses[poles, t] = self._invert_poles(poles, t)
            add_product(value, self._inverses[poles, t], coefficient)
        return pruned(value)

    def _invert_poles(self, poles: Monomial, t: Expr) -> Polynomial:
        """Sum the residues of exp(st) times a product of poles."""
        variables = self._variables
        time = variables.from_expression(multiply_out(t))
        multiplicities = dict(powers(poles))
        value: Polynomial = {}
        for i, order in multiplicities.items():
            growth = variables.from_expression(sp.exp(variables.labels[i] * t))
            for k, coefficient in enumerate(self._taylor(i, multiplicities)):
                if coefficient:
                    n = order - 1 - k
                    term = product([growth, *[time] * n])
                    add_product(value, term, coefficient, Fraction(1, factorial(n)))
        if (
            self._rounded
            and t.is_number
            and all(variables.labels[i].is_number for i in multiplicities)
        ):
            number = variables.to_expression(value).evalf(17, maxn=_MOST_DIGITS)
            return variables.from_expression(number)
        return pruned(value)

    def _taylor(self, i: int, multiplicities: dict[int, int]) -> list[Polynomial]:
        """Expand the other poles around pole `i`, as far as its residue needs."""
        order = multiplicities[i]
        series: list[Polynomial] = [{ONE: 1}, *({} for _ in range(order - 1))]
        for j, n in multiplicities.items():
            if j != i:
                previous, series = series, [{} for _ in range(order)]
                power = product([self._inverse_gap(i, j)] * n)
                for k in range(order):
                    for lower, target in zip(previous, series[k:], strict=False):
                        add_product(target, lower, power, (-1) ** k * comb(n + k - 1, k))
                    power = product([power, self._inverse_gap(i, j)])
        return series

    def _inverse_gap(self, i: int, j: int) -> Polynomial:
        if (i, j) not in self._gaps:
            gap = self._variables.labels[i] - self._variables.labels[j]
            inverse = multiply_out(sp.radsimp(1 / gap)) if gap.is_number else 1 / sp.factor(gap)
            self._gaps[i, j] = self._variables.from_expression(inverse)
        return self._gaps[i, j]
