"""A martingale model as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp

from sigalg.algebra import printing
from sigalg.algebra.scalars import Expr

if TYPE_CHECKING:
    from sigalg.models.base import SignatureModel


def as_text(model: SignatureModel, digits: int) -> str:
    """Return the equation, the process, and a line for each slice and driver."""
    drivers = range(1, model.n_drivers + 1)
    terms = " + ".join(f"<sigma{k}, signature of (t, X)> dX{k}" for k in drivers)
    if _is_polynomial(model):
        terms = "sigma1(x) dX1,  x = X - X(0)"
    change = "dS / S" if model.is_exponential else "dS"
    lines = [f"{change} = {terms},  S(0) = {_text(model.exact_spot)}", f"X = {model.process!r}"]
    if model.clock is not None:
        lines.append("Time in the signature, and X, run at the rate `clock` against the calendar")
    for j, interval in enumerate(_intervals(model, _text, "<=")):
        where = f" for {interval}" if interval else ""
        if model.clock is not None:
            where = f",  clock = {_text(_round(sp.sympify(model.clock[j]), digits))}{where}"
        lines += [f"sigma{k} = {_spell(model, k, j, digits, latex=False)}{where}" for k in drivers]
    for event in model.events:
        outcomes = zip(event.sizes, event.chances, strict=True)
        law = ", ".join(f"{size:.{digits}g} (chance {w:.{digits}g})" for size, w in outcomes)
        lines.append(f"At t = {event.time:.6g}, S is multiplied by {law}")
    return "\n".join(lines)


def as_latex(model: SignatureModel, digits: int) -> str:
    """Return an aligned environment with the equation and a row for each slice and driver."""
    drivers = range(1, model.n_drivers + 1)
    pairing = r"\langle \sigma^{%d}, \widehat{\mathbb{X}}_s \rangle"
    if _is_polynomial(model):
        pairing = r"\sigma^{%d}(X_s - X_0)"
    scale = "S_s " * model.is_exponential
    terms = " + ".join(rf"\int_0^t {scale}{pairing % k} \, dX^{{{k}}}_s" for k in drivers)
    if model.clock is not None:
        terms = terms.replace("X}}_s", r"X}}_{\tau(s)}").replace("X_s", r"X_{\tau(s)}")
        terms = terms.replace("dX^{1}_s", r"dX^{1}_{\tau(s)}")
    if model.events:
        terms += r" + \sum_{s \le t} S_{s-} (J_s - 1)"
    rows = [f"S_t &= {sp.latex(model.exact_spot)} + {terms}"]
    for j, interval in enumerate(_intervals(model, sp.latex, r"\le")):
        where = rf" \qquad ({interval})" if interval else ""
        if model.clock is not None:
            where = (
                rf", \quad \tau' = {sp.latex(_round(sp.sympify(model.clock[j]), digits))}{where}"
            )
        rows += [
            rf"\sigma^{{{k}}} &= {_spell(model, k, j, digits, latex=True)}{where}" for k in drivers
        ]
    for event in model.events:
        outcomes = zip(event.sizes, event.chances, strict=True)
        law = r", \; ".join(rf"{size:.{digits}g} \; (p = {w:.{digits}g})" for size, w in outcomes)
        rows.append(f"J_{{{event.time:.6g}}} &= {law}")
    return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"


def _is_polynomial(model: SignatureModel) -> bool:
    return "powers" in model.arguments()


def _intervals(model: SignatureModel, spell: Callable[[Any], str], at_most: str) -> list[str]:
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


def _spell(model: SignatureModel, driver: int, slice: int, digits: int, *, latex: bool) -> str:
    terms = {w: _round(c, digits) for w, c in model.integrand(driver, slice).terms.items()}
    if _is_polynomial(model):
        return printing.as_polynomial(terms, latex=latex)
    return printing.as_latex(terms) if latex else printing.as_text(terms)
