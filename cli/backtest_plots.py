"""Pictures of a backtest, each from one table of a `BacktestResult`."""

from typing import Any

import numpy as np

from sigalg.estimators.plots.style import LATER, MARKET, MODEL, by_maturity, label, span

_COLOURS = {
    "learned": "#00798c",
    "hull_white": "#edae49",
    "local_volatility": "#7b5ea7",
    "sticky_moneyness": "#7b8794",
    "model": MODEL,
}
# A rule that loses more than this would flatten the others, so the axis stops here.
_LOWEST_GAIN = -1.0
_GAIN = "gain over Black's delta"


def draw_gains(axes: Any, table: Any) -> None:
    for place, row in enumerate(table.itertuples()):
        axes.bar(place, row.gain, 0.6, color=_COLOURS[row.Index])
        axes.vlines(place, row.low, row.high, color=MARKET)
    axes.set_xticks(range(len(table)), [name.replace("_", "\n") for name in table.index], size=9)
    axes.axhline(0, color=MARKET, lw=0.8)
    label(axes, "Each rule's gain", "", _GAIN)


def draw_gains_by_maturity(axes: Any, table: Any) -> None:
    groups, rules = table.index.unique("maturity"), table.index.unique("rule")
    for offset, rule in zip(np.linspace(-0.22, 0.22, len(rules)), rules, strict=True):
        own, places = table.xs(rule, level="rule"), np.arange(len(groups)) + offset
        axes.vlines(places, own.low, own.high, color=_COLOURS[rule], lw=1)
        _draw_rule(axes, places, own.gain, rule, "o")
    axes.set_xticks(range(len(groups)), [name.replace(" ", "\n", 1) for name in groups], size=9)
    _label_gains(axes, "Gain by maturity")


def draw_gains_over_time(axes: Any, table: Any) -> None:
    for rule, gains in table.items():
        _draw_rule(axes, table.index, gains, rule, "-" if len(table) > 30 else ".-")
    _show_dates(axes)
    _label_gains(axes, "Gain over time")


def draw_stickiness(axes: Any, table: Any) -> None:
    axes.errorbar(table.index, table.value, 2 * table.stderr, fmt="o-", color=MARKET, capsize=3)
    axes.update_datalim([(table.index[0], 0), (table.index[0], 2)])
    axes.autoscale_view()
    by_maturity(axes, "The market's skew-stickiness ratio", "∂ volatility / ∂ log price / skew")


def draw_learned(axes: Any, table: Any) -> None:
    for (maturity, ratios), colour in zip(table.items(), (*LATER, "#7b5ea7"), strict=False):
        axes.plot(
            table.index, ratios, "-" if len(table) > 30 else ".-", c=colour, label=span(maturity)
        )
    _show_dates(axes)
    label(axes, "The ratio learned so far", "", "skew-stickiness ratio")


def _draw_rule(axes: Any, x: Any, gains: Any, rule: str, style: str) -> None:
    """A gain below the axis is an arrow at its foot."""
    is_below = (gains < _LOWEST_GAIN).to_numpy()
    axes.plot(x, gains.mask(is_below), style, ms=4, color=_COLOURS[rule], label=rule)
    some = np.flatnonzero(is_below)[:: 1 + len(gains) // 30]
    axes.plot(x[some], np.full(len(some), _LOWEST_GAIN), "v", ms=4, color=_COLOURS[rule])


def _label_gains(axes: Any, title: str) -> None:
    axes.axhline(0, color=MARKET, lw=0.8)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, 1.05 * _LOWEST_GAIN), min(high, 1.0))
    label(axes, title, "", _GAIN)
    # Below the axes, where it hides no line.
    axes.figure.subplots_adjust(bottom=0.27)
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.45, -0.17), ncols=3, frameon=False, fontsize=8
    )


def _show_dates(axes: Any) -> None:
    import matplotlib.dates

    dates: Any = matplotlib.dates  # it is untyped
    first, last = axes.get_xlim()
    locator = (
        dates.DayLocator() if last - first < 7 else dates.AutoDateLocator(maxticks=7, minticks=3)
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
