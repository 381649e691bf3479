"""The expected signature of a price, slice by slice."""

from collections.abc import Sequence
from math import comb

import sympy as sp

from sigalg.algebra import Element, Word, word
from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, has_floats, multiply_out
from sigalg.calculus.exact_system import ExactSystem
from sigalg.calculus.expectations import choose_route
from sigalg.calculus.generator import Generator
from sigalg.calculus.polynomials import ONE, Polynomial, add_product
from sigalg.calculus.system import REMEDY, MomentSystem, degree
from sigalg.compiler.dynamics import Dynamics
from sigalg.compiler.expectation_function import ExpectationFunction

Piece = tuple[list[Expr], Expr]
"""Values, and the condition on the time under which they hold, as for ``sympy.Piecewise``."""


def expect_price_elements(dynamics: Dynamics, elements: Sequence[Element], t: Expr) -> list[Piece]:
    """Return the expectations of elements on the signature of (t, S, [S])."""
    dynamics = dynamics.without_zeros()
    words = sorted({w for element in elements for w in element.terms})
    rounded = has_floats(dynamics, t, *elements)
    return choose_route(
        lambda: _exactly(dynamics, elements, words, t, rounded=rounded),
        lambda: _in_floats(dynamics, elements, words, float(t)),
        numeric=not (dynamics.free_symbols or t.free_symbols),
        rounded=rounded,
    )


def _in_floats(
    dynamics: Dynamics, elements: Sequence[Element], words: list[Word], t: float
) -> list[Piece]:
    function = ExpectationFunction(dynamics, [word(*w) for w in words])
    values = Element(dict(zip(words, function(t), strict=True)))
    return [([element.pair(values) for element in elements], sp.true)]


def _exactly(
    dynamics: Dynamics, elements: Sequence[Element], words: list[Word], t: Expr, *, rounded: bool
) -> list[Piece]:
    generator = Generator(dynamics.process, exact=True)
    ends = [*map(sp.sympify, dynamics.breaks), sp.oo]
    n_slices = next(j for j, end in enumerate(ends, 1) if _is_by(t, end) is sp.true)
    coef = [
        [generator.variables.from_expression(multiply_out(sp.sympify(c))) for c in row]
        for row in dynamics.coef[:n_slices]
    ]
    highest = max(map(degree, words), default=0)
    _check_estimate(generator, coef, highest, len(dynamics.process.free_symbols))
    system = MomentSystem(generator, dynamics.channels, [(w, ONE) for w in words])
    exact = ExactSystem(system, dynamics.channels, rounded=rounded)

    def evaluate(element: Element, transforms: list[Polynomial], duration: Expr) -> Expr:
        transform: Polynomial = {}
        for w, c in element.terms.items():
            weight = generator.variables.from_expression(c)
            add_product(transform, weight, transforms[system.index[w][ONE]])
        return exact.to_expression(exact.value(transform, duration))

    pieces = []
    moments: list[Polynomial] = [{ONE: 1}, *({} for _ in system.states[1:])]
    for row, start, end in zip(coef, [sp.S.Zero, *ends], ends, strict=False):
        transforms = exact.transforms(row, moments)
        if (condition := _is_by(t, end)) is not sp.false:
            pieces.append(([evaluate(e, transforms, t - start) for e in elements], condition))
        if condition is not sp.true:
            moments = [exact.value(transform, end - start) for transform in transforms]
    return pieces


def _check_estimate(
    generator: Generator, coef: list[list[Polynomial]], highest: int, n_parameters: int
) -> None:
    """Refuse at once a formula with too many monomials in the coefficients."""
    n_symbols = len({monomial for row in coef for c in row for monomial in c} - {ONE})
    # Rules of thumb for the work on one monomial: it grows with the degree, with the number of
    # exponentials, and with the parameters beyond a rate and a correlation.
    cost = 25 * highest
    if generator.has_rates:
        cost *= highest**2 * comb(max(n_parameters - 2, 0) + highest, highest)
    check_size(
        min(comb(n_symbols + highest, highest) * cost, 10**300),
        f"a formula of degree {highest} in {n_symbols} symbolic coefficients",
        f"{REMEDY}, give numbers for symbols",
    )


def _is_by(t: Expr, end: Expr) -> Expr:
    return sp.true if end is sp.oo else sp.Le(t, end)
