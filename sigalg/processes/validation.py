"""Reading the vectors and matrices that describe a process."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from sigalg.algebra.scalars import Expr, as_scalar, is_scalar, without_floats

# Wide enough for a matrix that was computed or stored in float32.
_TOLERANCE = 1e-6


def as_list(
    name: str, values: Any, length: int | None = None, *, by_row: bool = False
) -> list[Any]:
    """Return a non-empty sequence as a list, of the given length if there is one."""
    items: list[Any] = []
    if isinstance(values, sp.MatrixBase):
        items = values.tolist() if by_row else list(values)
    elif hasattr(values, "__array__"):
        items = list(np.asarray(values)) if np.ndim(values) else []
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | set):
        items = list(values)
    if not items or length not in (None, len(items)):
        size = "" if length is None else f" ({length})"
        raise ValueError(
            f"{name} must be a list with an entry per coordinate{size}, got {values!r}"
        )
    return items


def as_rows(name: str, values: Any, size: int | None = None) -> list[list[Any]]:
    """Return a square matrix as a list of rows."""
    rows = as_list(name, values, size, by_row=True)
    return [as_list(f"each row of the square matrix {name}", row, len(rows)) for row in rows]


def as_vector(name: str, values: Any, length: int | None = None) -> tuple[Expr, ...]:
    """Return numbers or expressions as sympy's, with whole floats made integers."""
    items = as_list(name, values, length)
    # A large matrix repeats a few objects, and sympy is slow to look at each.
    distinct = {id(item): item for item in items}
    scalars = {
        key: without_floats(as_scalar(f"each entry of {name}", item), whole_only=True)
        for key, item in distinct.items()
    }
    return tuple(scalars[id(item)] for item in items)


def as_state(state: Any) -> tuple[Expr, ...]:
    """Return the distinct symbols that name the coordinates."""
    symbols = as_vector("state", state)
    if not all(symbol.is_Symbol for symbol in symbols) or len(set(symbols)) < len(symbols):
        raise ValueError(f"state must be a list of distinct sympy symbols, got {state!r}")
    return symbols


def as_interval(pair: Any, start: Expr) -> tuple[float, float]:
    """Return the bounds of a coordinate that begins at `start`; None stands for no bound."""
    try:
        low, high = pair
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high or (start.is_number and not low <= float(start) <= high):
        raise ValueError(
            f"each of bounds must be numbers (low, high) around the initial value {start}, "
            f"got {pair!r}"
        )
    return low, high


def as_symmetric(name: str, values: Any, size: int | None = None) -> Any:
    """Return a symmetric sympy matrix; rounding errors between its halves are dropped."""
    rows = [as_vector(name, row) for row in as_rows(name, values, size)]
    for i, row in enumerate(rows):
        for j in range(i):
            if row[j] != rows[j][i] and not _agree(row[j], rows[j][i]):
                raise ValueError(
                    f"{name} must be symmetric, but entry [{i}][{j}] is {_show(row[j])} and "
                    f"entry [{j}][{i}] is {_show(rows[j][i])}"
                )
    indices = product(range(len(rows)), repeat=2)
    entries = {(i, j): entry for i, j in indices if (entry := rows[min(i, j)][max(i, j)])}
    return sp.ImmutableMatrix.from_dok(len(rows), len(rows), entries)


def as_correlation(values: Any, size: int | None = None) -> Any:
    """Return a correlation matrix, checked as far as its symbols allow.

    A scalar is the correlation of every pair, of two coordinates unless `size` is given.
    """
    if is_scalar(values):
        indices = range(size or 2)
        values = [[1 if i == j else values for j in indices] for i in indices]
    matrix = as_symmetric("correlation", values, size).as_mutable()
    for i in range(matrix.rows):
        if not _agree(matrix[i, i], sp.S.One):
            raise ValueError(
                f"correlation must have ones on its diagonal, got {_show(matrix[i, i])}; "
                "divide a covariance matrix by the standard deviations"
            )
        matrix[i, i] = 1
    for entry in set(matrix.values()):
        if entry.is_number and not (entry.is_real and abs(entry) <= 1):
            raise ValueError(f"a correlation must lie between -1 and 1, got {_show(entry)}")
    check_positive_semidefinite("correlation", matrix)
    return matrix.as_immutable()


def check_positive_semidefinite(name: str, matrix: Any) -> None:
    """Refuse a matrix of numbers with a negative eigenvalue."""
    entries = set(matrix.flat())
    if any(entry.free_symbols for entry in entries):
        return
    if not all(entry.is_real for entry in entries):
        raise ValueError(f"{name} must be real, got {matrix.tolist()}")
    floats = {entry: float(entry) for entry in entries}
    eigenvalues = np.linalg.eigvalsh(np.reshape([floats[e] for e in matrix.flat()], matrix.shape))
    if eigenvalues[0] < -_TOLERANCE * abs(eigenvalues[-1]):
        raise ValueError(
            f"{name} must be positive semidefinite, but its smallest eigenvalue is "
            f"{eigenvalues[0]:.3g}; no random vector has these variances and covariances"
        )


def _agree(left: Expr, right: Expr) -> bool:
    gap = sp.expand(left - right)
    if gap.is_Float:
        return bool(abs(gap) <= _TOLERANCE * (abs(left) if left.is_number else 1))
    return bool(gap == 0 or sp.simplify(gap) == 0)


def _show(value: Expr) -> str:
    return str(sp.sstr(value, full_prec=False))
