"""Polynomials of elements, and exact signatures of paths."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import pairwise
from typing import Any

import sympy as sp

from sigalg._checks import check_count
from sigalg.algebra.element import Element, shuffle, total, word
from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, as_scalar


def shuffle_polynomial(
    polynomial: Expr, elements: Mapping[Expr, Element], level: int | None = None
) -> Element:
    """Return the element whose value on a signature is a polynomial in the values of others.

    Parameters
    ----------
    polynomial : sympy expression
        Polynomial in the keys of `elements`; any other symbol is a coefficient.
    elements : mapping from sympy symbol to Element
    level : int, optional
        Longer words are dropped.
    """
    polynomial = as_scalar("polynomial", polynomial)
    if not all(isinstance(symbol, sp.Symbol) for symbol in elements):
        raise ValueError(f"the keys of elements must be sympy symbols, got {list(elements)}")
    if not polynomial.has(*elements):
        return Element({(): polynomial})
    if not polynomial.is_polynomial(*elements):
        raise ValueError(f"{polynomial} is not a polynomial in {list(elements)}")
    highest = max((abs(p.exp) for p in polynomial.atoms(sp.Pow) if p.exp.is_Integer), default=1)
    check_size(min(int(highest), 10**9) ** 3, "this polynomial", "lower its degree")
    return total(
        coefficient
        * shuffle(
            *(e for e, n in zip(elements.values(), powers, strict=True) for _ in range(n)),
            level=level,
        )
        for powers, coefficient in sp.Poly(polynomial, *elements, domain=sp.EX).terms()
    )


def path_signature(points: Iterable[Sequence[Any]], level: int) -> Element:
    """Return the exact signature, up to `level`, of straight segments through `points`.

    Entry i of a point, a number or an expression, is letter i. By Chen's identity the result is
    the tensor product of the exponentials of the increments. For floats and long paths use
    `sigalg.signatures.signature`.
    """
    check_count("level", level, 0)
    rows: list[Any] = points.tolist() if isinstance(points, sp.MatrixBase) else list(points)
    if not all(isinstance(row, Sized) and len(row) == len(rows[0]) for row in rows):
        raise ValueError("points must be a list of points that all have the same number of entries")
    scalars = [[as_scalar("each entry of a point", value) for value in row] for row in rows]
    signature = word()
    for start, end in pairwise(scalars):
        increment = Element({(i,): b - a for i, (a, b) in enumerate(zip(start, end, strict=True))})
        signature = signature.concat(increment.exp(level), level)
    return signature
