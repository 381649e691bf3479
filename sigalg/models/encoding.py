"""Numbers, sympy expressions and processes as JSON values.

Decoding only calls the constructors listed here and those of registered processes. No text is
parsed, and whatever could take long to evaluate is refused.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from sigalg.algebra.limits import check_size
from sigalg.processes import Process
from sigalg.registry import get_process

_OPERATIONS = {
    "add": sp.Add,
    "mul": sp.Mul,
    "pow": sp.Pow,
    "exp": sp.exp,
    "log": sp.log,
    "sin": sp.sin,
    "cos": sp.cos,
    "abs": sp.Abs,
}
_CONSTANTS = {"pi": sp.pi, "e": sp.E}
_MAX_DEGREE = 64
_MAX_TERMS = 10_000
_MAX_INTEGER = 10**400

# Neither can spell a call or an attribute, should a plugin hand it to sympify or lambdify.
_SYMBOL_NAME = re.compile(r"[\w\\][\w\\{}^,]{0,99}")
_TEXT = re.compile(r"[\w -]{0,100}")


def encode(value: Any) -> Any:
    """Return `value` as plain JSON data."""
    if isinstance(value, Process):
        parameters = {key: encode(item) for key, item in value.parameters().items()}
        return {"process": value.name, "parameters": parameters}
    if isinstance(value, np.ndarray | np.generic | sp.MatrixBase):
        return encode(value.tolist())
    if isinstance(value, list | tuple | sp.Tuple):
        return [encode(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"mapping": {key: encode(item) for key, item in value.items()}}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return _encode_expression(value)


def _encode_expression(value: Any) -> Any:
    if isinstance(value, sp.Integer):
        return int(value)
    if isinstance(value, sp.Float):
        return float(value)
    if hasattr(value, "denominator"):
        return {"rational": [int(value.numerator), int(value.denominator)]}
    if type(value) is sp.Symbol:
        assume = {"assume": dict(sorted(value.assumptions0.items()))}
        return {"symbol": value.name} | ({} if value == sp.Symbol(value.name) else assume)
    for name, constant in _CONSTANTS.items():
        if value is constant:
            return {"constant": name}
    for name, operation in _OPERATIONS.items():
        if isinstance(value, operation):
            return {name: [_encode_expression(argument) for argument in value.args]}
    raise ValueError(
        f"a model file holds numbers, symbols, lists, processes and {', '.join(_OPERATIONS)} "
        f"of these, got {_brief(value)} of type {type(value).__name__}; replace it by a number"
    )


def decode(data: Any) -> Any:
    """Invert `encode`; matrices and tuples come back as lists."""
    match data:
        case list():
            return [decode(item) for item in data]
        case str() if not _TEXT.fullmatch(data):
            raise ValueError(f"text may hold letters, digits, _, - and spaces, got {_brief(data)}")
        case {"process": str(name), "parameters": dict(parameters)}:
            _check_unwritten_size(data)
            return get_process(name, **{key: decode(item) for key, item in parameters.items()})
        case {"mapping": dict(items)}:
            return {decode(key): decode(item) for key, item in items.items()}
        case dict():
            return _decode_expression(data)[0]
        case int() | float():
            return _bounded(data)
    return data


def _check_unwritten_size(process: dict[str, Any]) -> None:
    """A few bytes can ask for a large matrix, by `dimension` or by a correlation of every pair."""

    def dimension(data: Any) -> int:
        match data:
            case {"parameters": {"dimension": int(size)}}:
                return min(abs(size), 10**100)
            case {"parameters": {"factors": list(factors)}}:
                return sum(map(dimension, factors))
        return 1

    size, correlation = dimension(process), process["parameters"].get("correlation")
    is_sparse = not correlation or isinstance(correlation, list)
    cost = size**2 * (20 if is_sparse else 200)
    check_size(cost, f"a process of dimension {size}", "lower the dimension")


def _decode_expression(data: Any) -> tuple[sp.Expr, int, int]:
    """Return the expression, with bounds on its degree and on its terms once expanded."""
    match data:
        case int() | float() if not isinstance(data, bool):
            return sp.sympify(_bounded(data), strict=True), 1, 1
        case {"rational": [int(top), int(bottom)]} if bottom:
            return sp.Rational(_bounded(top), _bounded(bottom)), 1, 1
        case {"constant": str(name)} if name in _CONSTANTS:
            return _CONSTANTS[name], 1, 1
        case {"symbol": str(name)}:
            if not _SYMBOL_NAME.fullmatch(name):
                raise ValueError(
                    "a symbol's name may hold letters, digits and _ \\ { } ^ , only, got "
                    f"{_brief(name)}; rename it"
                )
            fields: Any = data
            return sp.Symbol(name, **fields.get("assume", {})), 1, 1
        case dict() if len(data) == 1:
            [(name, arguments)] = data.items()
            if name in _OPERATIONS and isinstance(arguments, list) and arguments:
                return _apply(name, [_decode_expression(item) for item in arguments])
    raise ValueError(f"{_brief(data)} is not an expression")


def _apply(name: str, decoded: list[tuple[sp.Expr, int, int]]) -> tuple[sp.Expr, int, int]:
    arguments, degrees, terms = zip(*decoded, strict=True)
    if name == "add":
        degree, n_terms = max(degrees), sum(terms)
    elif name == "mul":
        degree, n_terms = sum(degrees), math.prod(terms)
    elif len(arguments) != (2 if name == "pow" else 1):
        raise ValueError(f"{name} cannot take {len(arguments)} arguments")
    elif name == "pow":
        power = _power(arguments[1])
        degree, n_terms = power * degrees[0], math.comb(terms[0] + power - 1, power)
    else:
        # Exponentials of logarithms, or of exponentials, are powers in disguise.
        if arguments[0].has(sp.exp) or (name == "exp" and arguments[0].has(sp.log)):
            raise ValueError(f"{name} of an exponential or logarithm is not stored; simplify it")
        degree, n_terms = degrees[0], terms[0]
    if degree > _MAX_DEGREE or n_terms > _MAX_TERMS:
        raise ValueError(
            f"an expression may expand to degree {_MAX_DEGREE} and {_MAX_TERMS:,} terms, "
            "and this one is larger; put numbers in place of some symbols"
        )
    return _OPERATIONS[name](*arguments), degree, n_terms


def _power(exponent: sp.Expr) -> int:
    if exponent.is_Symbol:
        return 1
    if not (exponent.is_Number and exponent.is_finite and abs(exponent) <= _MAX_DEGREE):
        raise ValueError(
            f"an exponent is a symbol or a number up to {_MAX_DEGREE}, got {_brief(exponent)}"
        )
    return max(1, math.ceil(abs(exponent)))


def _bounded(number: float) -> float:
    if not abs(number) < _MAX_INTEGER:
        raise ValueError(f"numbers are finite and have at most 400 digits, got {_brief(number)}")
    return number


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
