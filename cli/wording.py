"""A fit's summary as sentences and rows of text, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import Any

Rows = list[Sequence[str]]

QUESTION = "What may be priced with it?"
# What a headline calls the assumptions that change a price in money.
_ASSUMED = {"rate": "interest rate", "dividends": "dividends", "forwards": "forwards"}


def figure(value: float | None, form: str, unit: float = 1) -> str:
    return "-" if value is None or math.isnan(value) else format(value / unit, form)


def headline(summary: dict[str, Any]) -> str:
    """The verdict in a few words."""
    if summary["verdict"] == "poor":
        if any(use["answer"] == "yes" for use in summary["uses"]):
            return "Poor fit in part: rely on this model only as follows"
        return "Poor fit: do not rely on this model as it is"
    caveats = []
    if assumed := [name for topic, name in _ASSUMED.items() if topic in summary["assumptions"]]:
        caveats.append(f", but with the {' and '.join(assumed)} assumed")
    if count := len(summary["warnings"]):
        caveats.append(
            f", {'and' if assumed else 'with'} {count} warning{'s' * (count > 1)} to check"
        )
    return f"{summary['verdict'].capitalize()} fit{''.join(caveats)}"


def tone(summary: dict[str, Any]) -> str:
    """A good fit is not shown in green while there is something to check."""
    has_caveat = summary["warnings"] or _ASSUMED.keys() & summary["assumptions"].keys()
    return "fair" if summary["verdict"] == "good" and has_caveat else str(summary["verdict"])


def market_rows(summary: dict[str, Any]) -> Rows:
    """Names and values of the spot, the cash dividends and the events."""
    rows: Rows = [("spot", f"{summary['spot']:.6g}")]
    rows += [(f"dividend on {row['date']}", f"{row['amount']:.4g}") for row in summary["dividends"]]
    for event in summary["events"]:
        day = event["date"] or f"day {365 * event['maturity']:.0f}"
        name = f"event on {day}" + ", a guess" * event["is_guess"]
        rows.append((name, f"implied move {event['implied_move']:.1%}"))
    return rows


def other_assumptions(summary: dict[str, Any]) -> list[str]:
    """Those that no entry of the uses states."""
    stated = " ".join(use["why"] for use in summary["uses"])
    texts = [text for text in summary["assumptions"].values() if text not in stated]
    return [f"{text[:1].upper()}{text[1:]}." for text in texts]


def findings(summary: dict[str, Any]) -> list[str]:
    """The sentences behind the verdict."""
    sentences = [
        f"The model misses {summary['n_quotes']:,} quotes by "
        f"{figure(summary['mean_error_bp'], '.1f')} bp of volatility on average{_inside(summary)}."
    ]
    if vix := summary["vix"]:
        mean, future = (
            figure(vix["mean_error_points"], ".1f"),
            figure(vix["max_future_error"], ".3f"),
        )
        sentences.append(
            f"It misses {vix['n_quotes']:,} VIX quotes by {mean} points{_inside(vix)}; the "
            f"largest error of a future is {future} points."
        )
    if summary["history"]:
        sentences.append(summary["history"])
    return sentences


def diagnostic_rows(summary: dict[str, Any]) -> Rows:
    """Names and values of the figures that say how far to trust the fit."""
    mean, worst = (figure(summary[f"{kind}_error_bp"], ".1f") for kind in ("mean", "max"))
    is_price, n_slices = summary["model"] == "price", summary["n_slices"]
    size = (
        f"order {summary['order']}" if is_price else f"volatility of degree {summary['order'] - 1}"
    )
    rows: Rows = [
        ("model", f"{size}, {n_slices} slice{'s' * (n_slices > 1)}"),
        ("re-priced error", f"mean {mean} bp, max {worst} bp"),
        ("pricer's own error", f"{figure(summary['monte_carlo_error_bp'], '.1f')} bp"),
    ]
    if is_price:
        rows.append(("paths below zero", figure(summary["share_below_zero"], ".2%")))
    if summary["share_inside_spread"] is not None:
        rows.append(("inside bid and ask", f"{summary['share_inside_spread']:.0%} of the quotes"))
    return [*rows, ("fitted in", f"{summary['seconds']:.1f} s")]


def expiry_rows(summary: dict[str, Any]) -> Rows:
    """A header, then the errors of each expiry."""
    header = ["expiry", "years", "forward", "quotes", "mean bp", "max bp", "in spread"]
    rows: Rows = [
        [
            row["expiry"],
            f"{row['maturity']:.4f}",
            f"{row['forward']:#.6g}".rstrip("."),
            *_errors(row),
        ]
        for row in summary["expiries"]
    ]
    return _trimmed([header, *rows], summary)


def vix_rows(vix: dict[str, Any]) -> Rows:
    """A header, then the future and the errors, in points of volatility, of each VIX expiry."""
    header = ["VIX expiry", "future", "model", "quotes", "mean points", "max points", "in spread"]
    rows: Rows = [
        [
            row["expiry"],
            f"{row['forward']:.2f}",
            figure(row["model_future"], ".2f"),
            *_errors(row, 100),
        ]
        for row in vix["expiries"]
    ]
    return _trimmed([header, *rows], vix)


def forward_skew_rows(dynamics: dict[str, Any]) -> Rows:
    return [
        ["starts in, days", *(f"{365 * start:.0f}" for start in dynamics["starts"])],
        ["95/105 skew, points", *(figure(skew, ".1f", 0.01) for skew in dynamics["forward_skew"])],
    ]


def stickiness_rows(ratios: dict[str, Any]) -> Rows:
    return [
        ["maturity, days", *(f"{365 * time:.0f}" for time in ratios["maturity"])],
        ["skew-stickiness ratio", *(figure(value, ".2f") for value in ratios["model"])],
        ["its target", *(figure(value, ".2f") for value in ratios["target"])],
    ]


def term_rows(dynamics: dict[str, Any]) -> Rows:
    columns = {
        "maturity": ("years", ".3f"),
        "at_the_money_vol": ("at the money", ".2%"),
        "skew": ("skew", ".3f"),
        "skew_stickiness": ("stickiness", ".2f"),
        "variance_swap_vol": ("variance swap", ".2%"),
    }
    cells = [
        [title, *(figure(value, form) for value in dynamics[key])]
        for key, (title, form) in columns.items()
    ]
    return list(zip(*cells, strict=True))


def _inside(fit: dict[str, Any]) -> str:
    share = fit["share_inside_spread"]
    return "" if share is None else f", with {share:.0%} inside bid and ask"


def _errors(row: dict[str, Any], unit: float = 1) -> list[str]:
    sizes = [figure(row[f"{kind}_error_bp"], ".1f", unit) for kind in ("mean", "max")]
    return [str(row["n_quotes"]), *sizes, figure(row["share_inside_spread"], ".0%")]


def _trimmed(rows: Rows, fit: dict[str, Any]) -> Rows:
    """Without the last column, if there were no bids and asks."""
    return [row[:-1] for row in rows] if fit["share_inside_spread"] is None else rows


def unscored(count: int) -> str:
    return f"the {count:,} illiquid quotes are fitted too, and left out only of the mean errors"
