"""The report on a volatility model's fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.chain import FAR_PUTS
from sigalg.estimators.calibration.repricing import FitReport
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.events import EventDate, day_of
from sigalg.estimators.volatility.vix_quadrature import vix_smile
from sigalg.estimators.volatility.vix_quotes import VixQuotes
from sigalg.market.curves import Market
from sigalg.models import SigVolModel

# In points. With bid and ask, a mean error is poor only beyond their median distance too.
_POOR_ERROR, _POOR_FUTURE = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class VixReport:
    """The VIX quotes of a fit, re-priced on a finer quadrature.

    Attributes
    ----------
    quotes : DataFrame
        The table that was fitted.
    fitted_vol : ndarray of shape (n_quotes,)
        The model's Black volatility at each row's strike over future.
    mean_error : float
        The mean absolute error, in points of volatility.
    share_inside_spread : float or None
    maturities, market_futures, model_futures : ndarray of shape (n_expiries,)
        The futures are in points.
    """

    quotes: Any = field(repr=False)
    fitted_vol: FloatArray = field(repr=False)
    mean_error: float
    share_inside_spread: float | None
    maturities: FloatArray = field(repr=False)
    market_futures: FloatArray = field(repr=False)
    model_futures: FloatArray = field(repr=False)

    @property
    def max_future_error(self) -> float:
        """The largest absolute error of a future, in points."""
        return float(np.abs(self.model_futures - self.market_futures).max())


@dataclass(frozen=True, eq=False)
class VolFitReport(FitReport):
    """A `FitReport` of the liquid quotes, with the rest of what the volatility model aims at.

    Attributes
    ----------
    vix : VixReport or None
    skew_stickiness : DataFrame
        By maturity, the `model`'s ratio up to the next close, on fresh paths, and the `target`,
        which is NaN where it was free. A maturity with too little skew has no row.
    events : DataFrame
        Each event's `maturity` (its time), the `deviation` of its log jump, its `implied_move`
        (the mean absolute jump), its `date` if the day is known, and whether that `is_guess`.
    illiquid : DataFrame
        By region of a `Quotes`, such as "far puts" (below a delta of 2%), "short expiries" or
        "long expiries": `n_quotes`, `mean_error_bp` and `share_inside_spread`.
    notes : tuple of str
        A sentence for each event that the fit found.
    """

    vix: VixReport | None = None
    skew_stickiness: Any = field(default=None, repr=False)
    events: Any = field(default=None, repr=False)
    illiquid: Any = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    @property
    def far_puts_error_bp(self) -> float | None:
        """The mean error on the puts below a delta of 2% and beyond a week, if there were any."""
        if self.illiquid is None or FAR_PUTS not in self.illiquid.index:
            return None
        return float(self.illiquid.mean_error_bp[FAR_PUTS])


def illiquid_table(regions: dict[str, Surface], fitted: Sequence[FloatArray]) -> pd.DataFrame:
    rows = {}
    for (name, quotes), vols in zip(regions.items(), fitted, strict=True):
        # A quote without a model volatility is missed by all of its own.
        error = 1e4 * np.abs(np.nan_to_num(vols) - quotes.vol).mean()
        rows[name] = len(vols), error, quotes.share_inside(vols)
    columns = ["n_quotes", "mean_error_bp", "share_inside_spread"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def event_table(
    dates: Sequence[EventDate], model: SigVolModel, market: Market | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table of the events, and a sentence for each whose day is a guess."""
    rows, notes = [], []
    for date, event in zip(dates, model.events, strict=True):
        day = day_of(event.time, market) if market and market.as_of else None
        move = float(np.abs(np.subtract(event.sizes, 1)) @ event.chances)
        rows.append((event.time, event.deviation, move, day, date.gap is not None))
        if date.gap is not None:
            notes.append(
                f"the quotes imply a jump of {event.deviation:.1%}, as at earnings, between "
                f"{365 * date.gap[0]:.3g} and {365 * date.gap[1]:.3g} days from now; its day, "
                f"{day or f'in {365 * event.time:.3g} days'}, is a guess, so give the date as "
                "events (--event)"
            )
    columns = ["maturity", "deviation", "implied_move", "date", "is_guess"]
    return pd.DataFrame(rows, columns=columns), tuple(notes)


def vix_report(model: SigVolModel, vix: VixQuotes) -> tuple[VixReport, tuple[str, ...]]:
    """Re-price the VIX quotes, and say if they are missed."""
    options = vix.options
    fitted, futures = np.empty(len(options.vol)), np.empty(len(vix.futures))
    for i, smile in enumerate(options.smiles):
        futures[i], fitted[smile.rows] = vix_smile(
            model, smile.maturity, options.moneyness[smile.rows]
        )
    error, allowed = 100 * float(np.abs(fitted - options.vol).mean()), _POOR_ERROR
    inside = options.share_inside(fitted)
    if options.spread is not None:
        bid, ask = options.spread
        allowed = max(allowed, 100 * float(np.median(ask - bid)))
    own = VixReport(vix.table, fitted, error, inside, vix.maturities, vix.futures, futures)
    if error > allowed or own.max_future_error > _POOR_FUTURE:
        return own, (
            f"poor fit: VIX volatilities are off by {error:.1f} points on average, and a future "
            f"by {own.max_future_error:.2f}; the two markets disagree, as quotes of different days "
            "or hours do, so check their times, or raise vix_weight at the index's expense",
        )
    return own, ()
