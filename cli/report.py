"""The report on a fit. It opens with the verdict and the market, and folds the detail away."""

from html import escape
from typing import TYPE_CHECKING

from sigalg.cli import markup, report_model, wording
from sigalg.cli.curves import curve_rows
from sigalg.cli.pictures import Picture, Pictures
from sigalg.cli.summary import Summary
from sigalg.cli.wording import Rows
from sigalg.reading import Quotes

if TYPE_CHECKING:
    from sigalg.models.base import SignatureModel

_MAX_LISTED = 20


def render_report(
    summary: Summary, quotes: Quotes, model: "SignatureModel", pictures: Pictures
) -> str:
    """Return the page. Every text that came from the user is escaped."""
    day = f"{summary['as_of']} · " if summary["as_of"] else ""
    names = {row["maturity"]: row["expiry"] for row in summary["expiries"]}
    parts = [
        f"<h1>{escape(summary['file'])}</h1>",
        f"<p class=muted>{day}{len(summary['expiries'])} expiries · signature "
        f"{summary['model']} model · sigalg {summary['version']}</p>",
        _verdict(summary),
        "<div class=market>",
        markup.table(curve_rows(quotes.market, names)),
        markup.cards(wording.market_rows(summary)),
        "</div>",
        "<h2>Today's smiles</h2>",
        markup.cards(wording.diagnostic_rows(summary)),
        markup.gallery(pictures["smiles"]),
    ]
    if summary["vix"]:
        parts += ["<h2>The VIX</h2>", markup.gallery(pictures["vix"])]
    moves = [*pictures.get("dynamics", ()), *pictures["skew"]]
    parts += ["<h2>How the smile moves</h2>", markup.gallery(moves)]
    parts.append(markup.folded(_details(summary, quotes, model, pictures)))
    return markup.page(summary["file"], parts)


def _verdict(summary: Summary) -> str:
    uses = "".join(
        f'<dt class="{use["answer"].split()[-1]}">{use["answer"]}</dt>'
        f"<dd><b>{escape(use['what'])}</b>: {escape(use['why'])}</dd>"
        for use in summary["uses"]
    )
    sentences = [*wording.findings(summary), *wording.other_assumptions(summary)]
    body = f"<p>{escape(' '.join(sentences))}</p>"
    body += f"<p>{wording.QUESTION}</p><dl class=uses>{uses}</dl>"
    return markup.verdict(
        wording.tone(summary), wording.headline(summary), summary["warnings"], body
    )


def _details(
    summary: Summary, quotes: Quotes, model: "SignatureModel", pictures: Pictures
) -> dict[str, str]:
    folds = {
        "Errors by expiry": "<p>Errors are in basis points of implied volatility, re-priced on "
        "paths that the fit did not see.</p>" + markup.table(wording.expiry_rows(summary)),
        "Every smile": _sheet(*pictures["every smile"]),
    }
    if vix := summary["vix"]:
        folds["VIX futures and errors by expiry"] = markup.table(wording.vix_rows(vix))
        folds["Every VIX smile"] = _sheet(*pictures["every vix smile"])
    if dynamics := summary["dynamics"]:
        tables = [wording.forward_skew_rows(dynamics), wording.term_rows(dynamics)]
        if ratios := summary["skew_stickiness"]:
            tables.append(wording.stickiness_rows(ratios))
        folds["The dynamics in numbers"] = "".join(map(markup.table, tables))
    folds["How the file was read"] = markup.bullets(summary["notes"])
    if vix:
        left_out = [f"left out {count:,}: {reason}" for reason, count in vix["dropped"].items()]
        folds["How the VIX file was read"] = markup.bullets([vix["file"], *vix["notes"], *left_out])
    return folds | {
        "What was dropped": _dropped(quotes, summary["n_unscored"]),
        "Arbitrage in the input": _arbitrage(quotes),
        "Volatility formula": report_model.formula(model),
        "Coefficients": markup.table(report_model.coefficient_rows(model)),
        "Settings": markup.bullets(
            f"{name} = {value}" for name, value in summary["settings"].items()
        ),
    }


def _sheet(picture: Picture) -> str:
    return f"<div class=sheet>{markup.image(picture)}</div>"


def _dropped(quotes: Quotes, n_unscored: int) -> str:
    if not quotes.dropped:
        return "<p>Nothing.</p>"
    lines = quotes.rejected.groupby("reason").line.min()
    rows: Rows = [[why, f"{n:,}", str(lines[why])] for why, n in quotes.dropped.items()]
    table = markup.table([["reason", "quotes", "first on line"], *rows])
    return table + f"<p>Of these, {wording.unscored(n_unscored)}.</p>" * bool(n_unscored)


def _arbitrage(quotes: Quotes) -> str:
    if quotes.arbitrage.empty:
        return "<p>No calendar or butterfly arbitrage between neighbouring quotes.</p>"
    worst = quotes.arbitrage.nlargest(_MAX_LISTED, "excess_bp")
    rows: Rows = [
        [row.kind, f"{row.maturity:.4f}", f"{row.moneyness:.4f}", f"{row.excess_bp:,.1f}"]
        for row in worst.itertuples()
    ]
    count = f"<p>{len(quotes.arbitrage):,} quote(s) are too dear; the largest come first.</p>"
    return count + markup.table([["kind", "years", "moneyness", "excess bp"], *rows])
