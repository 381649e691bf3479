"""The HTML report: one file, with no script and nothing to fetch.

It opens with the verdict and a few large pictures, and folds the detail away.
"""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

from sigalg.cli import report_model, wording
from sigalg.cli.pictures import Picture, Pictures
from sigalg.cli.summary import Summary
from sigalg.cli.wording import Rows
from sigalg.reading import Quotes

if TYPE_CHECKING:
    from sigalg.models.base import SignatureModel

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MAX_LISTED = 20


def render_report(
    summary: Summary, quotes: Quotes, model: "SignatureModel", pictures: Pictures
) -> str:
    """Return the page. Every text that came from the user is escaped here."""
    title = escape(summary["file"])
    day = f"{summary['as_of']} · " if summary["as_of"] else ""
    parts = [
        f"<h1>{title}</h1>",
        f"<p class=muted>{day}{len(summary['expiries'])} expiries · signature "
        f"{summary['model']} model · sigalg {summary['version']}</p>",
        _verdict(summary),
        "<h2>Today's smiles</h2>",
        _gallery(pictures["smiles"]),
    ]
    if summary["vix"]:
        parts += ["<h2>The VIX</h2>", _gallery(pictures["vix"])]
    moves = [*pictures.get("dynamics", ()), *pictures["skew"]]
    parts += ["<h2>How the smile moves</h2>", _gallery(moves)]
    folds = _details(summary, quotes, model, pictures)
    parts.append("<h2>Details</h2>")
    parts += [f"<details><summary>{name}</summary>{body}</details>" for name, body in folds.items()]
    style = files("sigalg.cli").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>\n{style}</style></head>\n"
        "<body><main>\n" + "\n".join(parts) + "\n</main></body></html>\n"
    )


def _verdict(summary: Summary) -> str:
    tone = "fair" if summary["verdict"] == "good" and summary["warnings"] else summary["verdict"]
    warnings = "".join(f"<p class=warning>{escape(text)}</p>" for text in summary["warnings"])
    cards = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in wording.diagnostic_rows(summary)
    )
    return (
        f'<section class="verdict {tone}"><h2>{wording.headline(summary)}</h2>{warnings}'
        f"<p>{escape(' '.join(wording.findings(summary)))}</p></section>\n"
        f"<dl class=cards>{cards}</dl>"
    )


def _details(
    summary: Summary, quotes: Quotes, model: "SignatureModel", pictures: Pictures
) -> dict[str, str]:
    folds = {
        "Errors by expiry": "<p>Errors are in basis points of implied volatility, re-priced on "
        "paths that the fit did not see.</p>" + _table(wording.expiry_rows(summary)),
        "Every smile": _sheet(*pictures["every smile"]),
    }
    if vix := summary["vix"]:
        folds["VIX futures and errors by expiry"] = _table(wording.vix_rows(vix))
        folds["Every VIX smile"] = _sheet(*pictures["every vix smile"])
    if dynamics := summary["dynamics"]:
        tables = wording.forward_skew_rows(dynamics), wording.term_rows(dynamics)
        folds["The dynamics in numbers"] = "".join(map(_table, tables))
    folds["How the file was read"] = _list(summary["notes"])
    if vix:
        left_out = [f"left out {count:,}: {reason}" for reason, count in vix["dropped"].items()]
        folds["How the VIX file was read"] = _list([vix["file"], *vix["notes"], *left_out])
    return folds | {
        "What was dropped": _dropped(quotes),
        "Arbitrage in the input": _arbitrage(quotes),
        "Volatility formula": report_model.formula(model),
        "Coefficients": _table(report_model.coefficient_rows(model)),
        "Settings": _list(f"{name} = {value}" for name, value in summary["settings"].items()),
    }


def _gallery(pictures: list[Picture]) -> str:
    figures = [
        f"<figure>{_image(picture)}<figcaption>{escape(picture.caption)}</figcaption></figure>"
        for picture in pictures
    ]
    return "<div class=gallery>" + "\n".join(figures) + "</div>"


def _sheet(picture: Picture) -> str:
    return f"<div class=sheet>{_image(picture)}</div>"


def _image(picture: Picture) -> str:
    content = base64.b64encode(picture.png).decode()
    return f'<img alt="{escape(picture.caption)}" src="data:image/png;base64,{content}">'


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
