"""The range of a price over the models that fit the quotes about as well."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.repricing import Repricer
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.valley import Valley, Walk

_MAX_CHECKS = 3


@dataclass(frozen=True, eq=False)
class PriceRange:
    """The lowest and highest price found among models that fit about as well as the fit.

    Attributes
    ----------
    low, value, high : float
        The prices of `low_model`, of the fit and of `high_model`, on paths that no search saw.
    stderr : float
        The largest of their standard errors.
    low_model, high_model : SigModel or SigVolModel
    low_error_bp, high_error_bp : float
        Their mean errors on the quotes, re-priced as `FitReport.mean_error_bp` is.
    """

    low: float
    value: float
    high: float
    stderr: float
    low_model: Any = field(repr=False)
    high_model: Any = field(repr=False)
    low_error_bp: float
    high_error_bp: float


class Allowance:
    """How far a model's errors may exceed the fit's: over all quotes, and on each expiry.

    Without the second rule, one expiry could take the allowance of all, and move by a point.
    """

    def __init__(
        self, quotes: Surface, fitted: FloatArray, stderr: FloatArray, tolerance: float
    ) -> None:
        self._error, self._tolerance = fitted - quotes.vol, tolerance
        self._expiry = np.unique(quotes.maturity, return_inverse=True)[1]
        # A few far strikes, which few paths reach, would decide their expiry by their noise.
        noise = np.nan_to_num(stderr / max(np.nanmedian(stderr), tolerance), nan=np.inf)
        weight = 1 / np.clip(noise, 1, 1e3) ** 2
        self._weight = weight / np.bincount(self._expiry, weight)[self._expiry]

    def used(self, change: FloatArray) -> float:
        """The share that this change of the volatilities takes."""
        excess = np.abs(self._error + change) - np.abs(self._error)
        excess = np.where(np.isnan(self._error), 0, np.nan_to_num(excess, nan=1.0))
        by_expiry = np.bincount(self._expiry, self._weight * excess)
        return float(max(excess.mean(), by_expiry.max()) / self._tolerance)


def extremes(
    valley: Valley[Any],
    gradient: FloatArray,
    repricer: Repricer,
    quotes: Surface,
    fit: tuple[FloatArray, FloatArray],
    tolerance: float,
) -> list[tuple[Any, FloatArray]]:
    """The farthest model down `gradient` and up it, each with its re-priced volatilities.

    `fit` holds the fit's re-priced volatilities at all of `quotes`, and their standard errors.
    """
    rows, (fitted, stderr) = quotes.weight > 0, fit
    allowance = Allowance(quotes.used(), fitted[rows], stderr[rows], tolerance)
    walk, slope = Walk(valley, allowance.used), valley.in_parameters(gradient)

    def farthest(at: Callable[[float], FloatArray]) -> tuple[Any, FloatArray]:
        share = 1.0
        for _ in range(_MAX_CHECKS):
            model = repricer.model.replace(coef=valley.coef(at(share)))
            with warnings.catch_warnings(action="ignore"):  # the fit has warned of far strikes
                vols, _ = replace(repricer, model=model).vols(quotes.maturity, quotes.moneyness)
            used = allowance.used((vols - fitted)[rows])
            if used <= 1:
                return model, vols
            share *= 0.85 / used  # errors grow about in proportion to the way
        return repricer.model, fitted

    return [farthest(walk.along(sign * slope)) for sign in (-1, 1)]
