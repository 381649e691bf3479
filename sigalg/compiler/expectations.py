"""Expectations as formulas: exact where anything is a symbol or all is exact, else floats."""

from collections.abc import Sequence
from math import comb

import numpy as np
import sympy as sp

from sigalg.algebra import Element, shuffle, word
from sigalg.algebra.element import total
from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, multiply_out
from sigalg.compiler.dynamics import Dynamics
from sigalg.compiler.exact_system import ExactSystem
from sigalg.compiler.expectation_function import ExpectationFunction
from sigalg.compiler.float_system import FloatSystem
from sigalg.compiler.generator import COORDINATE, Generator
from sigalg.compiler.polynomials import ONE, Polynomial, add_product, powers, pruned, split
from sigalg.compiler.system import REMEDY, MomentSystem, degree
from sigalg.processes import Process

Piece = tuple[list[Expr], Expr]
"""Values, and the condition on the time under which they hold, as for ``sympy.Piecewise``."""

# A term of a result, with the work that leads to it, in the units of the size limit.
_COST_OF_A_TERM = 50


def expect_element(process: Process, element: Element, t: Expr) -> Expr:
    """Return the expectation of an element on the signature of (t, X)."""
    rounded = process.has_floats or _has_floats([element], t)
    if rounded and not (process.free_symbols or t.free_symbols):
        generator = Generator(process, exact=False)
        polynomials = [generator.word(w) for w in element.terms]
        system = MomentSystem(generator, (), [((), m) for p in polynomials for m in p])
        flow = FloatSystem(system, ()).flow(np.zeros(0))
        moments = flow.forward(np.eye(1, len(system.states))[0], float(t))
        values = (sum(c * moments[system.index[()][m]] for m, c in p.items()) for p in polynomials)
        return _combine(element, dict(zip(element.terms, values, strict=True)))
    exact, polynomial = _solve_process(process, element, t, conditional=False)
    return exact.to_expression(polynomial)


def condition_element(process: Process, element: Element, t: Expr) -> Element:
    """Return the element whose value now is the expectation of `element` a time `t` later."""
    exact, polynomial = _solve_process(process, element, t, conditional=True)
    labels = exact.variables.labels
    return total(
        exact.to_expression(coefficient)
        * shuffle(*(word(*labels[i]) for i, n in powers(monomial) for _ in range(n)))
        for monomial, coefficient in split(polynomial, exact.variables.mask(COORDINATE)).items()
    )


def expect_price_elements(dynamics: Dynamics, elements: Sequence[Element], t: Expr) -> list[Piece]:
    """Return the expectations of elements on the signature of (t, S, [S]), slice by slice."""
    dynamics = dynamics.without_zeros()
    words = sorted({w for element in elements for w in element.terms})
    rounded = dynamics.has_floats or _has_floats(elements, t)
    if rounded and not (dynamics.free_symbols or t.free_symbols):
        function = ExpectationFunction(dynamics, [word(*w) for w in words])
        values = dict(zip(words, function(float(t)), strict=True))
        return [([_combine(element, values) for element in elements], sp.true)]

    generator = Generator(dynamics.process, exact=True)
    ends = [*map(sp.sympify, dynamics.breaks), sp.oo]
    n_slices = next(j for j, end in enumerate(ends, 1) if _is_by(t, end) is sp.true)
    coef = [
        [generator.variables.from_expression(multiply_out(sp.sympify(c))) for c in row]
        for row in dynamics.coef[:n_slices]
    ]
    n_symbols = len({monomial for row in coef for c in row for monomial in c} - {ONE})
    highest = max(map(degree, words), default=0)
    check_size(
        min(comb(n_symbols + highest, highest), 10**300) * _COST_OF_A_TERM,
        f"a formula of degree {highest} in {n_symbols} symbolic coefficients",
        f"{REMEDY}, give numbers for symbols",
    )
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


def _solve_process(
    process: Process, element: Element, t: Expr, *, conditional: bool
) -> tuple[ExactSystem, Polynomial]:
    generator = Generator(process, exact=True)
    parts = split(generator.element(element), generator.variables.mask(COORDINATE))
    system = MomentSystem(generator, (), [((), monomial) for monomial in parts])
    exact = ExactSystem(system, (), rounded=process.has_floats or _has_floats([element], t))
    # At the start a monomial is worth itself; at time 0 all but the constant vanish.
    start = [{m: 1} if conditional or m == ONE else {} for _, m in system.states]
    transforms = exact.transforms((), start)
    transform: Polynomial = {}
    for monomial, coefficient in parts.items():
        add_product(transform, coefficient, transforms[system.index[()][monomial]])
    return exact, exact.value(pruned(transform), t)


def _is_by(t: Expr, end: Expr) -> Expr:
    return sp.true if end is sp.oo else sp.Le(t, end)


def _has_floats(elements: Sequence[Element], t: Expr) -> bool:
    coefficients = (c for element in elements for c in element.terms.values())
    return any(expression.has(sp.Float) for expression in (t, *coefficients))


def _combine(element: Element, values: dict[tuple[int, ...], float]) -> Expr:
    result = element.pair(values)
    return float(result) if result.is_number else result
