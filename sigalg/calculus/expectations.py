"""The expected signature of a polynomial process, plain and conditional."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import sympy as sp

from sigalg.algebra import Element, Word, shuffle, word
from sigalg.algebra.element import collect
from sigalg.algebra.scalars import Expr, as_result, has_floats
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.exact_system import ExactSystem, NoClosedFormError
from sigalg.calculus.float_system import FloatSystem
from sigalg.calculus.generator import COORDINATE, Generator
from sigalg.calculus.polynomials import ONE, Monomial, Polynomial, add_product, powers, split
from sigalg.calculus.system import MomentSystem

T = TypeVar("T")

_InLyndonWords = dict[tuple[Word, ...], Expr]


def expect_element(process: Diffusion, element: Element, t: Expr) -> Expr:
    """Return the expectation of an element on the signature of (t, X)."""
    # At time 0 every coordinate is zero, which leaves the constant term.
    value = _solve(process, element, t, conditional=False).get((), sp.S.Zero)
    return as_result(value, rounded=has_floats(process, element, t))


def condition_element(process: Diffusion, element: Element, t: Expr) -> Element:
    """Return the element whose value now is the expectation of `element` a time `t` later."""
    solution = _solve(process, element, t, conditional=True)
    return cancelling_total(c * shuffle(*(word(*w) for w in ws)) for ws, c in solution.items())


def cancelling_total(parts: Iterable[Element]) -> Element:
    """Add elements, without the rounding errors that floats leave where terms cancel."""
    numbers = defaultdict(list)
    for w, c in (term for part in parts for term in part.terms.items()):
        for number, factor in (term.as_coeff_Mul() for term in sp.Add.make_args(c)):
            numbers[w, factor].append(number)
    sums = ((key, sp.Add(*each), sum(map(abs, each))) for key, each in numbers.items())
    return collect(
        (w, number * factor)
        for (w, factor), number, size in sums
        if not number.is_Float or abs(number) > 1e-14 * size
    )


def choose_route(
    exactly: Callable[[], T], in_floats: Callable[[], T], *, numeric: bool, rounded: bool
) -> T:
    """Use floats if no symbol forbids it, and an input is a float or there is no closed form."""
    if numeric and rounded:
        return in_floats()
    try:
        return exactly()
    except NoClosedFormError:
        if not numeric:
            raise
        return in_floats()


def _solve(process: Diffusion, element: Element, t: Expr, *, conditional: bool) -> _InLyndonWords:
    rounded = has_floats(process, element, t)
    return choose_route(
        lambda: _exactly(process, element, t, conditional=conditional, rounded=rounded),
        lambda: _in_floats(process, element, float(t), conditional=conditional),
        numeric=not (process.free_symbols or t.free_symbols),
        rounded=rounded,
    )


def _exactly(
    process: Diffusion, element: Element, t: Expr, *, conditional: bool, rounded: bool
) -> _InLyndonWords:
    generator = Generator(process, exact=True)
    parts = split(generator.element(element), generator.variables.mask(COORDINATE))
    system = MomentSystem(generator, (), [((), monomial) for monomial in parts])
    exact = ExactSystem(system, (), rounded=rounded)
    transforms = exact.transforms(
        (), [{m: 1} if conditional or m == ONE else {} for _, m in system.states]
    )
    transform: Polynomial = {}
    for monomial, coefficient in parts.items():
        add_product(transform, coefficient, transforms[system.index[()][monomial]])
    solution = split(exact.value(transform, t), generator.variables.mask(COORDINATE))
    return {_factors(generator, m): exact.to_expression(c) for m, c in solution.items()}


def _in_floats(
    process: Diffusion, element: Element, t: float, *, conditional: bool
) -> _InLyndonWords:
    generator = Generator(process, exact=False)
    # One vector for each symbolic factor among the coefficients, so mostly just one.
    ends: dict[Expr, Polynomial] = {}
    for w, coefficient in element.terms.items():
        for factor, number in coefficient.as_coefficients_dict().items():
            add_product(ends.setdefault(factor, {}), {ONE: float(number)}, generator.word(w))
    system = MomentSystem(generator, (), [((), m) for end in ends.values() for m in end])
    vectors = np.zeros((len(system.states), len(ends)))
    for vector, end in zip(vectors.T, ends.values(), strict=True):
        vector[[system.index[()][m] for m in end]] = list(end.values())
    values = FloatSystem(system, ()).flow(np.zeros(0)).backward(vectors, t)
    return {
        _factors(generator, m): sp.Add(*(v * f for v, f in zip(row.tolist(), ends, strict=True)))
        for (_, m), row in zip(system.states, values, strict=True)
        if conditional or m == ONE
    }


def _factors(generator: Generator, monomial: Monomial) -> tuple[Word, ...]:
    return tuple(generator.variables.labels[i] for i, n in powers(monomial) for _ in range(n))
