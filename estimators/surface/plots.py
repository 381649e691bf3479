"""Pictures of a fitted surface. Each returns a matplotlib figure and leaves pyplot alone.

Throughout, `X` has shape (n_quotes, 2), with maturity and moneyness, and `vol` and `fitted` have
shape (n_quotes,), with the market's and the model's volatilities.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKET, _MODEL, _SPREAD = "#1f2933", "#d1495b", "#a9c7e4"
_MAX_PANELS = 60


def plot_smiles(
    X: ArrayLike,
    vol: ArrayLike,
    fitted: ArrayLike,
    bid: ArrayLike | None = None,
    ask: ArrayLike | None = None,
    *,
    titles: Mapping[float, str] | None = None,
) -> Figure:
    """Draw a panel for each expiry, up to 60: the quotes, their spread and the model.

    `titles` names the panels by maturity.
    """
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    maturity, moneyness, market, model = _columns(X, vol, fitted)
    times = np.unique(maturity)
    times = times[np.linspace(0, len(times) - 1, min(len(times), _MAX_PANELS)).round().astype(int)]
    n_columns = min(len(times), 4 if len(times) <= 16 else 6)
    n_rows = math.ceil(len(times) / n_columns)
    width, height = max(2.3 * n_columns + 0.8, 5.5), 2.0 * n_rows + 0.9
    figure = Figure(figsize=(width, height))
    # Fixed margins: a layout engine would take seconds over this many panels.
    figure.subplots_adjust(
        0.8 / width, 0.65 / height, 1 - 0.15 / width, 1 - 0.65 / height, 0.25, 0.42
    )
    for number, time in enumerate(times, start=1):
        axes = figure.add_subplot(n_rows, n_columns, number)
        rows = np.flatnonzero(maturity == time)
        rows = rows[np.argsort(moneyness[rows])]
        if bid is not None and ask is not None:
            low, high = (100 * np.asarray(side, dtype=float)[rows] for side in (bid, ask))
            axes.fill_between(moneyness[rows], low, high, color=_SPREAD, label="bid to ask")
        size = 3.5 if len(rows) < 30 else 1.3
        axes.plot(moneyness[rows], 100 * market[rows], "o", ms=size, color=_MARKET, label="quotes")
        marker = "x" if len(rows) == 1 else ""
        axes.plot(moneyness[rows], 100 * model[rows], marker=marker, lw=1, c=_MODEL, label="model")
        axes.set_title((titles or {}).get(time, f"{time:.3g} years"), fontsize=9, y=1.0)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.tick_params(labelsize=8)
        axes.ticklabel_format(useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=3, frameon=False)
    figure.supxlabel("strike / forward", fontsize=10, y=0.1 / height)
    figure.supylabel("implied volatility, %", fontsize=10, x=0.1 / width)
    return figure


def plot_errors(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> Figure:
    """Map the model's volatility less the market's, in basis points."""
    maturity, moneyness, market, model = _columns(X, vol, fitted)
    error = 1e4 * (model - market)
    limit = max(float(np.nanquantile(np.abs(error), 0.98)), 1.0)
    figure, axes = _term_axes()
    distance = np.log(moneyness) / np.sqrt(maturity)
    size = 70 if len(error) < 400 else 14
    dots = axes.scatter(
        maturity, distance, s=size, c=error, marker="s", cmap="coolwarm", vmin=-limit, vmax=limit
    )
    axes.set_ylabel("log(strike / forward) / √maturity")
    figure.colorbar(dots, label="model − market, bp", extend="both")
    return figure


def plot_skew(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> Figure:
    """Draw the smile's slope in log strike at the money, by maturity."""
    maturity, moneyness, market, model = _columns(X, vol, fitted)
    times = np.unique(maturity)
    smiles = [maturity == time for time in times]
    figure, axes = _term_axes()
    for values, style, colour, label in (
        (market, "o", _MARKET, "quotes"),
        (model, ".-", _MODEL, "model"),
    ):
        skews = [_slope_at_zero(np.log(moneyness[rows]), values[rows]) for rows in smiles]
        axes.plot(times, skews, style, ms=4, color=colour, label=label)
    axes.set_ylabel("∂ volatility / ∂ log strike")
    axes.legend(frameon=False)
    return figure


def _columns(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> list[FloatArray]:
    points, market, model = (np.asarray(array, dtype=float) for array in (X, vol, fitted))
    if not market.size or points.shape != (market.size, 2) or model.shape != market.shape:
        raise ValueError(
            "X must have shape (n_quotes, 2) and the volatilities (n_quotes,), "
            f"got {points.shape}, {market.shape} and {model.shape}"
        )
    return [points[:, 0], points[:, 1], market, model]


def _term_axes() -> tuple[Figure, Any]:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="maturity, years")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _slope_at_zero(x: FloatArray, y: FloatArray) -> float:
    """From a parabola through the nearest fifth of the points; NaN if all are on one side."""
    near = np.argsort(np.abs(x))[: max(3, len(x) // 5)]
    n_strikes = len(np.unique(x[near]))
    if n_strikes < 2 or not x.min() <= 0 <= x.max() or not np.isfinite(y[near]).all():
        return math.nan
    return float(np.polynomial.polynomial.polyfit(x[near], y[near], min(2, n_strikes - 1))[1])
