"""Coefficients: sympy expressions at the edge, sympy.polys domains or floats inside."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import sympy as sp

Expr = Any
"""A sympy expression; sympy ships no usable types."""

Value = Any
"""A coefficient in the form that is quickest to add and multiply; see `to_domain`."""


def is_scalar(value: Any) -> bool:
    """Tell whether `value` is a real number or a sympy expression. Text never is."""
    if isinstance(value, sp.Basic):
        return isinstance(value, sp.Expr) and not value.is_Matrix
    return isinstance(value, Real) and not isinstance(value, bool)


def as_scalar(name: str, value: Any) -> Expr:
    """Return `value` as a finite sympy expression, without ever parsing text."""
    if not is_scalar(value):
        raise ValueError(f"{name} must be a number or a sympy expression, got {value!r}")
    if isinstance(value, sp.Expr):
        scalar = value
    elif isinstance(value, Integral):
        return sp.Integer(int(value))
    elif isinstance(value, Rational):
        return sp.Rational(value.numerator, value.denominator)
    else:
        scalar = sp.Float(float(value))
    if not scalar.is_Symbol and scalar.has(sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise ValueError(f"{name} must be finite, got {value}")
    return scalar


def as_time(name: str, value: Any, constants: Container[Expr] = ()) -> Expr:
    """Return `value` as an expression that is not known to be negative, nor among `constants`."""
    time = as_scalar(name, value)
    if time.is_negative or time.is_extended_real is False:
        raise ValueError(f"{name} is a time in years and must be 0 or more, got {value}")
    if time in constants:
        raise ValueError(
            f"parameters and coefficients are constant in time, but they hold the time {time}; "
            "to vary with time use the letter 0, breaks, a coordinate of drift 1 or "
            "SDE(time=...), and for a constant use another symbol, then subs"
        )
    return time


def has_floats(*values: Any) -> bool:
    """Tell whether an expression holds a float, or any other value says that it `has_floats`."""
    return any(v.has(sp.Float) if isinstance(v, sp.Basic) else v.has_floats for v in values)


def as_result(value: Expr, *, rounded: bool) -> Expr:
    """Return a number that is `rounded` or holds a float as a float, and the rest in sympy."""
    value = sp.sympify(value)
    return float(value) if value.is_number and (rounded or value.has(sp.Float)) else value


def as_substitution(arguments: Sequence[Any]) -> dict[Expr, Expr]:
    """Read the arguments of a ``subs`` method: a mapping, a list of pairs, or old and new."""
    pairs = [arguments] if len(arguments) == 2 else arguments[0] if len(arguments) == 1 else None
    if not isinstance(pairs, Iterable) or isinstance(pairs, str):
        raise ValueError(f"subs takes a mapping, or a symbol and its value; got {arguments!r}")
    return {
        as_scalar("what subs replaces", old): as_scalar(f"the value of {old}", new)
        for old, new in (pairs.items() if isinstance(pairs, Mapping) else pairs)
    }


def without_floats(expression: Expr, *, whole_only: bool = False) -> Expr:
    """Replace each float, or each whole one, by the fraction that its shortest decimal spells."""
    floats = [f for f in expression.atoms(sp.Float) if not whole_only or float(f).is_integer()]
    return expression.xreplace({f: sp.Rational(repr(float(f))) for f in floats})


def without_rounding_errors(expression: Expr) -> Expr:
    """Replace each float by the fraction that was meant, so that 0.8**2 is twice 0.32."""

    def meant(number: float) -> Expr:
        for guess in (Fraction(f"{number:.12g}"), Fraction(number).limit_denominator(10**4)):
            if abs(guess - Fraction(number)) <= 1e-15 * abs(number):
                return sp.Rational(guess.numerator, guess.denominator)
        return sp.Rational(repr(number))

    return expression.xreplace({f: meant(float(f)) for f in expression.atoms(sp.Float)})


def multiply_out(expression: Expr) -> Expr:
    """Bring a coefficient to the canonical form, a sum of products."""
    factors = (f for term in sp.Add.make_args(expression) for f in sp.Mul.make_args(term))
    # Looking is far quicker than sympy's expand, which rebuilds every term.
    if all(f.is_Atom or (f.is_Pow and f.base.is_Atom and f.exp.is_Atom) for f in factors):
        return expression
    return expression.expand(power_exp=False, power_base=False, log=False)


def to_domain(expressions: Sequence[Expr]) -> tuple[list[Value], Callable[[Value], Expr]]:
    """Convert multiplied-out expressions to one ring; also return the way back."""
    if all(e.is_Integer for e in expressions):
        return [int(e) for e in expressions], sp.Integer
    if all(e.is_Rational for e in expressions):
        return [sp.QQ(e.p, e.q) for e in expressions], sp.QQ.to_sympy
    if all(e.is_Number for e in expressions):
        return [float(e) for e in expressions], sp.Float
    ring, values = sp.sring(expressions, expand=False)
    if all(generator.is_Symbol for generator in ring.symbols):
        return values, lambda value: value.as_expr()
    # A power of a generator such as sqrt(1 - rho**2) can be a sum.
    return values, lambda value: multiply_out(value.as_expr())
