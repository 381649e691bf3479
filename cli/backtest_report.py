"""The outputs of `sigalg backtest`: its tables, its report and its summary."""

import json
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg import __version__
from sigalg.cli import backtest_plots as plots
from sigalg.cli import markup
from sigalg.cli.outputs import as_csv
from sigalg.cli.pictures import Picture, panel
from sigalg.cli.wording import Rows, figure
from sigalg.estimators.plots.style import span
from sigalg.history import BacktestResult
from sigalg.history.gains import RECENT_NIGHTS
from sigalg.reading import Quotes

MEANING = "A gain is the share of Black's delta's squared error that a rule removes; 1 is perfect."
_FILES = ("report.html", "gains.csv", "nights.csv", "skew_stickiness.csv", "summary.json")
_RULES = {
    "learned": "each smile shifts in parallel, by the skew-stickiness ratio of the earlier days",
    "hull_white": "a quadratic in the delta, over the root of the maturity, fitted to earlier days",
    "local_volatility": "a volatility is as sensitive to the price as to the strike",
    "sticky_moneyness": "the smile moves sideways with the price, as in the delta of sigalg price",
    "model": "the hedge of the model that was fitted to each day",
}


def check_inputs_survive(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse a folder whose outputs would replace an input, or a fit's, or be read as days."""
    for path in inputs:
        full = path.resolve()
        if full == folder.resolve() or (full.name in _FILES and full.parent == folder.resolve()):
            raise ValueError(f"the outputs would mix with {path}; give another folder with --out")
    if (folder / "model.json").exists():
        raise ValueError(
            f"{folder} holds a fit, whose report this would replace; give another folder with --out"
        )


def outputs(
    result: BacktestResult, days: Sequence[Quotes], doubts: Sequence[str], calibrator: Any
) -> dict[str, str | bytes]:
    """Each file's content by its name; `doubts` are the warnings of the reading."""
    warnings = [*doubts, *result.warnings]
    gains = pd.concat([pd.concat({"all": result.table}, names=["maturity"]), result.by_maturity])
    summary = {
        "version": __version__,
        "n_days": len(days),
        "first_day": str(days[0].market.as_of),
        "last_day": str(days[-1].market.as_of),
        "calibrator": None if calibrator is None else repr(calibrator),
        "is_conclusive": result.is_conclusive,
        "conclusion": result.conclusion,
        "gains": json.loads(result.table.to_json(orient="index")),
        "warnings": warnings,
    }
    contents: tuple[str | bytes, ...] = (
        _page(result, days, warnings, calibrator).encode(errors="replace"),
        *(as_csv(t.reset_index()) for t in (gains, result.errors, result.skew_stickiness)),
        json.dumps(summary, indent=2) + "\n",
    )
    return dict(zip(_FILES, contents, strict=True))


def describe(days: Sequence[Quotes]) -> str:
    ticker = next((f" of {day.underlying}" for day in days if day.underlying), "")
    return f"{len(days):,} days{ticker}, from {days[0].market.as_of} to {days[-1].market.as_of}"


def gain_rows(result: BacktestResult) -> Rows:
    rows: Rows = [
        [row.Index, figure(row.gain, ".2f"), _interval(row), f"{row.nights:,}"]
        for row in result.table.itertuples()
    ]
    return [["rule", "gain", "95% interval", "nights"], *rows]


def stickiness_rows(result: BacktestResult) -> Rows:
    table = result.skew_stickiness
    return [
        ["maturity", *map(span, table.index)],
        ["skew-stickiness ratio", *(figure(value, ".2f") for value in table.value)],
        ["its standard error", *(figure(value, ".2f") for value in table.stderr)],
    ]


def _page(
    result: BacktestResult, days: Sequence[Quotes], warnings: Sequence[str], calibrator: Any
) -> str:
    title, table = "Hedges overnight", result.table
    if not result.is_conclusive:
        tone, headline = "fair", "Too few days to conclude anything"
    elif (table.low > 0).any():
        best = table.gain[table.low > 0].idxmax()
        tone, headline = (
            "good",
            f"The {best} hedge removes {table.gain[best]:.0%} of Black's squared error",
        )
    else:
        tone, headline = "fair", "No rule is clearly better than Black's delta"
    conclusion = result.conclusion.removeprefix(f"{headline}. ")
    folds = {
        "Gains by maturity": markup.table(_grouped_rows(result.by_maturity)),
        "Gains by year": markup.table(_grouped_rows(result.by_year)),
        "The skew-stickiness ratio in numbers": markup.table(stickiness_rows(result)),
        "The rules": markup.bullets(f"{rule}: {_RULES[rule]}" for rule in table.index),
        "How the first day was read": markup.bullets(days[0].notes),
    }
    if calibrator is not None:
        folds["The calibrator"] = markup.bullets([repr(calibrator)])
    return markup.page(
        title,
        [
            f"<h1>{title}</h1><p class=muted>{escape(describe(days))} · sigalg {__version__}</p>",
            markup.verdict(tone, headline, warnings, f"<p>{escape(conclusion)}</p>"),
            f"<h2>Gains</h2><p>{escape(MEANING)} It is taken over the options of 14 days to 2 "
            "years with deltas of 5% to 95%.</p>",
            markup.table(gain_rows(result)),
            markup.gallery(_pictures(result)),
            markup.folded(folds),
        ],
    )


def _pictures(result: BacktestResult) -> list[Picture]:
    drawings = [
        (plots.draw_gains, result.table, "Bars are 95% intervals, from resampling the nights."),
        (plots.draw_gains_by_maturity, result.by_maturity, "An arrow is a gain below -1."),
        (
            plots.draw_gains_over_time,
            result.over_time,
            f"Each point is over the latest {RECENT_NIGHTS} nights, or as many as there have been.",
        ),
        (
            plots.draw_stickiness,
            result.skew_stickiness.dropna(),
            "On all the days, with two standard errors. Give the same files to --skew-stickiness "
            "to fit a model to it.",
        ),
        (
            plots.draw_learned,
            result.learned.dropna(how="all"),
            "What the learned rule knew on each night.",
        ),
    ]
    return [Picture(panel(draw, table), text) for draw, table, text in drawings if len(table)]


def _grouped_rows(table: pd.DataFrame) -> Rows:
    """A row for each group, with each rule's gain and interval."""
    rows: Rows = [
        [str(name), *(f"{figure(r.gain, '.2f')} ({_interval(r)})" for r in group.itertuples())]
        for name, group in table.groupby(level=0, sort=False)
    ]
    return [[table.index.names[0], *table.index.unique("rule")], *rows]


def _interval(row: Any) -> str:
    return "-" if pd.isna(row.low) else f"{row.low:.2f} to {row.high:.2f}"
