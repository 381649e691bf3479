"""A martingale model as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigalg.algebra import Element
from sigalg.algebra.scalars import Expr

if TYPE_CHECKING:
    from sigalg.models.model import SigModel


def as_text(model: SigModel, digits: int) -> str:
    """Return the equation, the process, and a line for each slice and driver."""
    drivers = range(1, model.n_drivers + 1)
    terms = " + ".join(f"<sigma{k}, signature of (t, X)> dX{k}" for k in drivers)
    lines = [f"dS = {terms},  S(0) = {_text(model.exact_spot)}", f"X = {model.process!r}"]
    for j, interval in enumerate(_intervals(model, _text, "<=")):
        where = f" for {interval}" if interval else ""
        lines += [f"sigma{k} = {_rounded(model.volatility(k, j), digits)}{where}" for k in drivers]
    return "\n".join(lines)


def as_latex(model: SigModel, digits: int) -> str:
    """Return an aligned environment with the equation and a row for each slice and driver."""
    drivers = range(1, model.n_drivers + 1)
    terms = " + ".join(
        rf"\int_0^t \langle \sigma^{{{k}}}, \widehat{{\mathbb{{X}}}}_s \rangle \, dX^{{{k}}}_s"
        for k in drivers
    )
    rows = [f"S_t &= {sp.latex(model.exact_spot)} + {terms}"]
    for j, interval in enumerate(_intervals(model, sp.latex, r"\le")):
        where = rf" \qquad ({interval})" if interval else ""
        rows += [
            rf"\sigma^{{{k}}} &= {_rounded(model.volatility(k, j), digits).latex()}{where}"
            for k in drivers
        ]
    return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"


def _intervals(model: SigModel, spell: Callable[[Any], str], at_most: str) -> list[str]:
    if model.n_slices == 1:
        return [""]
    ends = [spell(_round(sp.sympify(end), 6)) for end in model.exact_breaks]
    starts = ["0", *ends]
    return [
        *(f"{a} < t {at_most} {b}" for a, b in zip(starts, ends, strict=False)),
        f"t > {ends[-1]}",
    ]


def _text(value: Expr) -> str:
    return str(sp.sstr(value, full_prec=False))


def _round(value: Expr, digits: int) -> Expr:
    return value.xreplace({f: sp.Float(f"{float(f):.{digits}g}") for f in value.atoms(sp.Float)})


def _rounded(element: Element, digits: int) -> Element:
    return Element({w: _round(c, digits) for w, c in element.terms.items()})
