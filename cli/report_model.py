"""The fitted model, spelled out for the report."""

from html import escape
from itertools import pairwise
from typing import TYPE_CHECKING

from sigalg.cli.wording import Rows

if TYPE_CHECKING:
    from sigalg.models.base import SignatureModel

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def formula(model: "SignatureModel") -> str:
    """Return HTML: the equation, and the volatility of the first slice."""
    drivers = range(1, model.n_drivers + 1)
    moves = " + ".join(f"σ<sup>{k}</sup><sub>t</sub> dX<sup>{k}</sup><sub>t</sub>" for k in drivers)
    change = "dS<sub>t</sub>" + " / S<sub>t</sub>" * model.is_exponential
    legend = "⟨w⟩ is the coordinate of the word w in the signature of (t, X); letter 0 is time."
    if _powers(model):
        legend = "x is X less its initial value."
    parts = [
        f"<p class=formula>{change} = {moves}, S<sub>0</sub> = 1</p>",
        f"<p>S is the price over its forward, and X is {escape(repr(model.process))}. {legend}</p>",
        f"<p>For {escape(_slice_names(model)[0])}:</p>",
    ]
    for k, values in zip(drivers, model.coef[0].reshape(model.n_drivers, -1), strict=True):
        terms = [
            f"<span>{'−' if value < 0 else '+' * bool(name)} {abs(value):.4g} {name}</span>"
            for value, name in zip(values, _term_names(model), strict=True)
        ]
        parts.append(f"<p class=formula>σ<sup>{k}</sup><sub>t</sub> = {' '.join(terms)}</p>")
    return "\n".join(parts)


def coefficient_rows(model: "SignatureModel") -> Rows:
    """A header, then a row for each slice."""
    labels = [
        (name or "constant") + (f", driver {k + 1}" if model.n_drivers > 1 else "")
        for k in range(model.n_drivers)
        for name in _term_names(model)
    ]
    rows: Rows = [
        [name, *(f"{value:.4g}" for value in values)]
        for name, values in zip(_slice_names(model), model.coef.tolist(), strict=True)
    ]
    return [["years", *labels], *rows]


def _slice_names(model: "SignatureModel") -> list[str]:
    ends = [f"{end:.4g}" for end in model.breaks]
    spans = [f"{start} < t ≤ {end}" for start, end in pairwise(["0", *ends])]
    return [*spans, f"t > {ends[-1]}" if ends else "all t"]


def _powers(model: "SignatureModel") -> list[list[int]]:
    powers = getattr(model, "powers", None)
    return [] if powers is None else powers.tolist()


def _term_names(model: "SignatureModel") -> list[str]:
    if powers := _powers(model):
        return ["".join(_power(i, n) for i, n in enumerate(row, start=1) if n) for row in powers]
    comma = "," if model.process.n_letters > 10 else ""
    return [f"⟨{comma.join(map(str, word))}⟩" if word else "" for word in model.words]


def _power(coordinate: int, exponent: int) -> str:
    raised = str(exponent).translate(_SUPERSCRIPTS) if exponent > 1 else ""
    return f"x{str(coordinate).translate(_SUBSCRIPTS)}{raised}"
