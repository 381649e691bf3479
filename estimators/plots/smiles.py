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
    *_, model = _columns(X, vol, fitted)
    smiles = SmilePanels(X, vol, bid, ask, titles=titles)
    smiles.add_model(model)
    return smiles.figure


class SmilePanels:
    """The figure of `plot_smiles`, in two steps: the market, which can be drawn before the fit,
    and then the model."""

    def __init__(
        self,
        X: ArrayLike,
        vol: ArrayLike,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        *,
        titles: Mapping[float, str] | None = None,
    ) -> None:
        maturity, self._moneyness, market, _ = _columns(X, vol, vol)
        times = np.unique(maturity)
        times = times[
            np.linspace(0, len(times) - 1, min(len(times), _MAX_PANELS)).round().astype(int)
        ]
        order = np.argsort(self._moneyness)
        self._rows = [order[maturity[order] == time] for time in times]
        columns = 100 * np.array(
            [market] if bid is None or ask is None else [market, bid, ask], float
        )
        if is_large := len(times) <= 4:
            self.figure, every = panels(len(times), min(len(times), 2))
        else:
            n_columns = 3 if len(times) <= 6 else 4 if len(times) <= 16 else 6
            self.figure, every = panels(len(times), n_columns, (2.8, 2.4), 0.42)
        self.model_lines = [
            _draw_smile(axes, self._moneyness[rows], *columns[:, rows])
            for axes, rows in zip(every, self._rows, strict=True)
        ]
        names = [(titles or {}).get(time, f"{time:.3g} years") for time in times]
        if is_large:
            for axes, name in zip(every, names, strict=True):
                label(axes, name, _STRIKE, _VOL)
        else:
            _label_sheet(self.figure, names)

    def add_model(self, fitted: FloatArray) -> bool:
        """Fill in `model_lines`, and tell whether the axes held them without growing."""
        held = True
        for line, rows in zip(self.model_lines, self._rows, strict=True):
            vols, (low, high) = 100 * fitted[rows], line.axes.get_ylim()
            line.set_data(self._moneyness[rows], vols)
            if ((vols < low) | (vols > high)).any():
                held = False
                line.axes.update_datalim(line.get_xydata())
                line.axes.autoscale_view()
        return held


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


def _draw_smile(axes: Any, moneyness: FloatArray, market: FloatArray, *spread: FloatArray) -> Any:
    """Return the model's line, still empty."""
    if spread:
        axes.fill_between(moneyness, *spread, color=SPREAD, label="bid to ask")
    size = 3.5 if len(moneyness) < 30 else 2
    axes.plot(moneyness, market, "o", ms=size, mew=0.5, color=MARKET, label="quotes")
    # At least a point of volatility, lest a flat smile magnify its noise.
    axes.update_datalim([(moneyness[0], market.mean() + side) for side in (-0.5, 0.5)])
    axes.ticklabel_format(useOffset=False)
    return axes.plot([], marker="x" * (len(market) == 1), lw=1.2, c=MODEL, label="model")[0]


def _label_sheet(figure: Figure, names: list[str]) -> None:
    for axes, name in zip(figure.axes, names, strict=True):
        axes.set_title(name, fontsize=9, y=1.0)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8, length=2)
    width, height = figure.get_size_inches()
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="lower right", ncols=3, frameon=False)
    figure.supxlabel(_STRIKE, fontsize=10, x=0.75 / width, y=0.1 / height, ha="left")
    figure.supylabel(_VOL, fontsize=10, x=0.1 / width)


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
