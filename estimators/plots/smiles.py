"""Pictures of a fitted surface."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.estimators.plots.style import MARKET, MODEL, SPREAD, by_maturity, label, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS = 60
_STRIKE, _VOL = "strike / forward", "implied volatility, %"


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

    Parameters
    ----------
    X : array-like of shape (n_quotes, 2)
        Maturity and moneyness.
    vol, fitted : array-like of shape (n_quotes,)
        The market's and the model's volatilities.
    bid, ask : array-like of shape (n_quotes,), optional
    titles : dict, optional
        The names of the panels, by maturity.

    Returns
    -------
    matplotlib.figure.Figure
    """
    maturity, moneyness, market, model = _columns(X, vol, fitted)
    times = np.unique(maturity)
    times = times[np.linspace(0, len(times) - 1, min(len(times), _MAX_PANELS)).round().astype(int)]
    spread = [] if bid is None or ask is None else [bid, ask]
    columns = np.array([market, model, *spread], dtype=float)
    if is_large := len(times) <= 4:
        figure, every = panels(len(times), min(len(times), 2))
    else:
        figure, every = panels(len(times), 4 if len(times) <= 16 else 6, (2.8, 2.4), gap=0.42)
    for axes, time in zip(every, times, strict=True):
        rows = np.flatnonzero(maturity == time)
        rows = rows[np.argsort(moneyness[rows])]
        _draw_smile(axes, moneyness[rows], *100 * columns[:, rows])
        title = (titles or {}).get(time, f"{time:.3g} years")
        if is_large:
            label(axes, title, _STRIKE, _VOL)
        else:
            axes.set_title(title, fontsize=9, y=1.0)
            axes.locator_params(nbins=3)
            axes.tick_params(labelsize=8, length=2)
    if not is_large:
        width, height = figure.get_size_inches()
        figure.legend(
            *every[0].get_legend_handles_labels(), loc="lower right", ncols=3, frameon=False
        )
        figure.supxlabel(_STRIKE, fontsize=10, y=0.1 / height)
        figure.supylabel(_VOL, fontsize=10, x=0.1 / width)
    return figure


def plot_errors(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> Figure:
    """Map the model's volatility less the market's, in basis points; see `plot_smiles`."""
    maturity, moneyness, market, model = _columns(X, vol, fitted)
    error = 1e4 * (model - market)
    limit = max(float(np.quantile(np.abs(np.nan_to_num(error)), 0.98)), 1.0)
    figure, (axes,) = panels()
    distance = np.log(moneyness) / np.sqrt(maturity)
    size = 50 if len(error) < 400 else 10
    dots = axes.scatter(
        maturity, distance, size, error, marker="s", cmap="coolwarm", vmin=-limit, vmax=limit, lw=0
    )
    by_maturity(axes, "Model less market, bp", "log(strike / forward) / √maturity")
    figure.colorbar(dots, extend="both")
    return figure


def plot_skew(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> Figure:
    """Draw the smile's slope in log strike at the money, by maturity; see `plot_smiles`."""
    maturity, moneyness, market, model = _columns(X, vol, fitted)
    times = np.unique(maturity)
    smiles = [maturity == time for time in times]
    figure, (axes,) = panels()
    for values, style, colour, name in (
        (market, "o", MARKET, "quotes"),
        (model, ".-", MODEL, "model"),
    ):
        skews = [_slope_at_zero(np.log(moneyness[rows]), values[rows]) for rows in smiles]
        axes.plot(times, skews, style, ms=4, color=colour, label=name)
    by_maturity(axes, "At-the-money skew", "∂ volatility / ∂ log strike")
    return figure


def _draw_smile(
    axes: Any, moneyness: FloatArray, market: FloatArray, model: FloatArray, *spread: FloatArray
) -> None:
    if spread:
        axes.fill_between(moneyness, *spread, color=SPREAD, label="bid to ask")
    size = 3.5 if len(moneyness) < 30 else 2
    axes.plot(moneyness, market, "o", ms=size, mew=0.5, color=MARKET, label="quotes")
    axes.plot(moneyness, model, marker="x" * (len(model) == 1), lw=1.2, c=MODEL, label="model")
    axes.ticklabel_format(useOffset=False)


def _columns(X: ArrayLike, vol: ArrayLike, fitted: ArrayLike) -> list[FloatArray]:
    points, market, model = (np.asarray(array, dtype=float) for array in (X, vol, fitted))
    if not market.size or points.shape != (market.size, 2) or model.shape != market.shape:
        raise ValueError(
            "X must have shape (n_quotes, 2) and the volatilities (n_quotes,), "
            f"got {points.shape}, {market.shape} and {model.shape}"
        )
    return [points[:, 0], points[:, 1], market, model]


def _slope_at_zero(x: FloatArray, y: FloatArray) -> float:
    """From a parabola through the nearest fifth of the points; NaN if all are on one side."""
    near = np.argsort(np.abs(x))[: max(3, len(x) // 5)]
    n_strikes = len(np.unique(x[near]))
    if n_strikes < 2 or not x.min() <= 0 <= x.max() or not np.isfinite(y[near]).all():
        return math.nan
    return float(np.polynomial.polynomial.polyfit(x[near], y[near], min(2, n_strikes - 1))[1])
