"""The report on a volatility model's fit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.repricing import FitReport
from sigalg.estimators.volatility.vix import vix_smile
from sigalg.estimators.volatility.vix_quotes import VixQuotes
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
    """A `FitReport` with one more attribute: `vix`, a `VixReport`, or None without VIX quotes."""

    vix: VixReport | None = None


def with_vix(report: FitReport, model: SigVolModel, vix: VixQuotes | None) -> VolFitReport:
    """Re-price the VIX quotes, and say if they are missed."""
    if vix is None:
        return VolFitReport(**vars(report))
    options = vix.options
    fitted, futures = np.empty(len(options.vol)), np.empty(len(vix.futures))
    for i, smile in enumerate(options.smiles):
        futures[i], fitted[smile.rows] = vix_smile(
            model, smile.maturity, options.moneyness[smile.rows]
        )
    error, inside, allowed = 100 * float(np.abs(fitted - options.vol).mean()), None, _POOR_ERROR
    if options.spread is not None:
        bid, ask = options.spread
        inside = float(np.mean((bid <= fitted) & (fitted <= ask)))
        allowed = max(allowed, 100 * float(np.median(ask - bid)))
    own = VixReport(vix.table, fitted, error, inside, vix.maturities, vix.futures, futures)
    warnings = report.warnings
    if error > allowed or own.max_future_error > _POOR_FUTURE:
        warnings += (
            f"poor fit: VIX volatilities are off by {error:.1f} points on average, and a future "
            f"by {own.max_future_error:.2f}; the two markets disagree, as quotes of different days "
            "or hours do, so check their times, or raise vix_weight at the index's expense",
        )
    return VolFitReport(**vars(replace(report, warnings=warnings)), vix=own)
