"""The HTML report: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from sigalg.cli.terminal import Rows, diagnostic_rows, expiry_rows
from sigalg.reading import Quotes

if TYPE_CHECKING:
    from sigalg.models import SigModel

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MAX_LISTED = 20


def render_report(
    summary: dict[str, Any], quotes: Quotes, model: "SigModel", pictures: dict[str, bytes]
) -> str:
    """Return the page. Every text that came from the user is escaped here."""
    title = escape(summary["file"])
    day = f" of {summary['as_of']}" if summary["as_of"] else ""
    cards = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in diagnostic_rows(summary)
    )
    settings = [f"{name} = {value}" for name, value in summary["settings"].items()]
    parts = [
        f"<h1>{title}</h1>",
        f"<p class=muted>A signature model fitted to {summary['n_quotes']:,} quotes{day} on "
        f"{len(summary['expiries'])} expiries, by sigalg {summary['version']}. Errors are in "
        "basis points of implied volatility, re-priced on paths that the fit did not see.</p>",
        f"<dl class=cards>{cards}</dl>",
        *(f"<p class=warning>{escape(text)}</p>" for text in summary["warnings"]),
        _section("Smiles", _image(pictures["smiles"], "Market and model smiles by expiry")),
        _pair(
            _section("Error map", _image(pictures["errors"], "Errors by maturity and strike")),
            _section("At-the-money skew", _image(pictures["skew"], "Skew by maturity")),
        ),
        _pair(
            _section("Errors by expiry", _table(expiry_rows(summary))),
            _section("What was dropped", _dropped(quotes))
            + _section("Arbitrage in the input", _arbitrage(quotes)),
        ),
        _section("Volatility formula", _formula(model)),
        _section("Coefficients", _coefficients(model)),
        _pair(
            _section("How the file was read", _list(summary["notes"])),
            _section("Settings", _list(settings)),
        ),
    ]
    style = files("sigalg.cli").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>\n{style}</style></head>\n"
        "<body><main>\n" + "\n".join(parts) + "\n</main></body></html>\n"
    )


def _section(heading: str, body: str) -> str:
    return f"<h2>{heading}</h2>\n{body}"


def _pair(left: str, right: str) -> str:
    return f"<div class=pair><section>{left}</section>\n<section>{right}</section></div>"


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _table(rows: Rows) -> str:
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    ]
    return "<div class=scroll><table>" + "\n".join(lines) + "</table></div>"


def _dropped(quotes: Quotes) -> str:
    if not quotes.dropped:
        return "<p>Nothing.</p>"
    lines = quotes.rejected.groupby("reason").line.min()
    rows: Rows = [[why, f"{n:,}", str(lines[why])] for why, n in quotes.dropped.items()]
    return _table([["reason", "quotes", "first on line"], *rows])


def _arbitrage(quotes: Quotes) -> str:
    if quotes.arbitrage.empty:
        return "<p>No calendar or butterfly arbitrage between neighbouring quotes.</p>"
    worst = quotes.arbitrage.nlargest(_MAX_LISTED, "excess_bp")
    rows: Rows = [
        [row.kind, f"{row.maturity:.4f}", f"{row.moneyness:.4f}", f"{row.excess_bp:,.1f}"]
        for row in worst.itertuples()
    ]
    count = f"<p>{len(quotes.arbitrage):,} quote(s) are too dear; the largest come first.</p>"
    return count + _table([["kind", "years", "moneyness", "excess bp"], *rows])


def _slice_names(model: "SigModel") -> list[str]:
    ends = [f"{end:.4g}" for end in model.breaks]
    spans = [f"{start} < t ≤ {end}" for start, end in pairwise(["0", *ends])]
    return [*spans, f"t > {ends[-1]}" if ends else "all t"]


def _word_names(model: "SigModel") -> list[str]:
    comma = "," if model.process.n_letters > 10 else ""
    return [comma.join(map(str, word)) for word in model.words]


def _formula(model: "SigModel") -> str:
    drivers = range(1, model.n_drivers + 1)
    moves = " + ".join(f"σ<sup>{k}</sup><sub>t</sub> dX<sup>{k}</sup><sub>t</sub>" for k in drivers)
    parts = [
        f"<p class=formula>dS<sub>t</sub> = {moves}, S<sub>0</sub> = 1</p>",
        f"<p>S is the price over its forward, and X is {escape(repr(model.process))}. "
        "⟨w⟩ is the coordinate of the word w in the signature of (t, X); letter 0 is time.</p>",
    ]
    factors = [f" ⟨{name}⟩" if name else "" for name in _word_names(model)]
    slices = []
    for name, row in zip(_slice_names(model), model.coef, strict=True):
        lines = [f"<p class=muted>For {escape(name)}</p>"]
        for k, values in zip(drivers, row.reshape(model.n_drivers, -1), strict=True):
            terms = [
                f"<span>{'−' if value < 0 else '+' * bool(factor)} {abs(value):.4g}{factor}</span>"
                for value, factor in zip(values, factors, strict=True)
            ]
            lines.append(f"<p class=formula>σ<sup>{k}</sup><sub>t</sub> = {' '.join(terms)}</p>")
        slices.append("".join(lines))
    parts.append(slices[0])
    if later := slices[1:]:
        parts += [f"<details><summary>{len(later)} later slice(s)</summary>", *later, "</details>"]
    return "\n".join(parts)


def _coefficients(model: "SigModel") -> str:
    labels = [
        (name or "empty") + (f", driver {k + 1}" if model.n_drivers > 1 else "")
        for k in range(model.n_drivers)
        for name in _word_names(model)
    ]
    rows: Rows = [
        [label, *(f"{value:.4g}" for value in values)]
        for label, values in zip(labels, model.coef.T, strict=True)
    ]
    return _table([["word", *_slice_names(model)], *rows])
