"""Walking the nested arguments that a process was built from."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from sigalg.algebra.scalars import Expr, without_floats


def freeze(value: Any) -> Hashable:
    """Return a key under which 0.5 equals 1/2 and a list equals an array or a matrix."""
    if isinstance(value, np.ndarray | sp.MatrixBase):
        return freeze(value.tolist())
    if isinstance(value, Mapping):
        return frozenset((key, freeze(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(freeze, value))
    if isinstance(value, sp.Expr | Real) and not isinstance(value, bool):
        key: Hashable = without_floats(sp.sympify(value))
        return key
    return value if isinstance(value, Hashable) else repr(value)


def substitute(value: Any, values: Mapping[Expr, Expr]) -> Any:
    """Put values for symbols wherever they stand."""
    if isinstance(value, np.ndarray):
        return substitute(value.tolist(), values) if value.dtype == object else value
    if isinstance(value, Mapping):
        return {key: substitute(item, values) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [substitute(item, values) for item in value]
    return value.subs(values) if hasattr(value, "subs") else value
