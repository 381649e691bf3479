"""The colours and the frames that the pictures share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARKET, MODEL, SPREAD = "#1f2933", "#d1495b", "#a9c7e4"
# From near to far, and distinct without colour vision.
LATER = (MARKET, "#00798c", "#edae49", MODEL)
PANEL = (4.8, 3.3)


def panels(
    count: int = 1, n_columns: int = 1, size: tuple[float, float] = PANEL, gap: float = 0.8
) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, row by row. `size` and `gap` are in inches."""
    from matplotlib.figure import Figure

    # Fixed margins: a layout engine would draw everything twice.
    n_rows = math.ceil(count / n_columns)
    left, right, bottom, top = 0.75, 0.15, 0.6, 0.4
    width, height = size[0] - left - right, size[1] - bottom - top
    total = (
        size[0] + (n_columns - 1) * (width + gap),
        size[1] + (n_rows - 1) * (height + gap + 0.2),
    )
    figure = Figure(figsize=total)
    edges = (left / total[0], bottom / total[1], 1 - right / total[0], 1 - top / total[1])
    figure.subplots_adjust(*edges, gap / width, (gap + 0.2) / height)
    every = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    for axes in every:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, every


def label(axes: Any, title: str, x: str, y: str) -> None:
    """Name a panel and its axes, and its lines if there are several."""
    # Given a height, matplotlib does not lay out the ticks to find one.
    axes.set_title(title, x=0, y=1.02, ha="left", fontweight="bold", fontsize=11)
    axes.set(xlabel=x, ylabel=y)
    axes.grid(color="#e4e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(frameon=False, fontsize=9)


def by_maturity(axes: Any, title: str, y: str) -> None:
    """As `label`, with a logarithmic axis of maturities."""
    from matplotlib.ticker import LogLocator, NullLocator

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high > 5 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    else:
        axes.set_xscale("linear")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    label(axes, title, "maturity, years", y)


def span(years: float) -> str:
    """Say a length of time as a trader would."""
    if years < 0.07 or (years < 1 and abs(12 * years - round(12 * years)) > 1e-6):
        days = 365 * years
        count, unit = (round(days), "day") if days >= 0.95 else (round(24 * days, 1), "hour")
    else:
        count, unit = (round(12 * years), "month") if years <= 1 else (round(years, 1), "year")
    return f"1 {unit}" if count == 1 else f"{count:g} {unit}s"
