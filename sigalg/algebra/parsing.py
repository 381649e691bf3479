"""Words and small formulas from text. The text is read, never run."""

import ast
import operator
import re
from typing import Any

import sympy as sp

from sigalg.algebra.scalars import Expr, as_scalar
from sigalg.algebra.words import Word

_LONGEST = 500
_HIGHEST_POWER = 8
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def parse_word(text: str) -> Word:
    """Read ``0,2``, ``(0, 2)`` or ``0 2``; ``()`` is the empty word."""
    letters = re.findall(r"[^\s,]+", text.strip().removeprefix("(").removesuffix(")"))
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,5}", letter) for letter in letters):
        raise ValueError(f"a word is letters parted by commas, such as 0,2 or (); got {text!r}")
    return tuple(map(int, letters))


def parse_value(text: str) -> Any:
    """Read numbers, names, + - * / ^, sqrt and nested lists. Decimals are exact fractions."""
    try:
        if len(text) > _LONGEST:
            raise SyntaxError(f"it is longer than {_LONGEST} characters")
        return _read(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise ValueError(
            f"cannot read {text[:60]!r}: {getattr(error, 'msg', 'it is nested too deeply')}; "
            "write numbers, names, + - * / ^, sqrt(...) and [lists]"
        ) from None


def _read(node: ast.expr) -> Any:
    if isinstance(node, ast.List | ast.Tuple):
        return [_read(item) for item in node.elts]
    return as_scalar(ast.unparse(node), _scalar(node))


def _scalar(node: ast.expr) -> Expr:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            as_scalar("a number", value)
            return sp.Rational(repr(value))
        case ast.Name(id=name):
            return sp.Symbol(name)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_scalar(operand))  # type: ignore[operator]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_scalar(left), _scalar(right))  # type: ignore[operator]
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            exponent = _scalar(right)
            nested = any(isinstance(inner, ast.Pow) for inner in ast.walk(left))
            if nested or not exponent.is_Rational or abs(exponent) > _HIGHEST_POWER:
                raise SyntaxError(f"a power must be a number up to {_HIGHEST_POWER}, not nested")
            return _scalar(left) ** exponent
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return sp.sqrt(_scalar(argument))
    raise SyntaxError(f"{ast.unparse(node)[:40]} is not allowed")
