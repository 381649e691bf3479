"""The range of a price over the models that fit the quotes about as well."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.repricing import Repricer
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.valley import Bearing, Valley, Walk

_MAX_CHECKS, _MAX_RETREATS = 3, 6  # the second, while no point has passed
# Its few paths may flatter a walk, so it is first checked at a quarter of the allowance, or 4 legs.
_FIRST_STRETCH, _MAX_FURTHER_LEGS = (0.25, 4), 10
_AIM, _CLOSE_ENOUGH = 0.85, 0.7  # shares of the allowance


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


class _Checked(NamedTuple):
    """A point of a walk, re-priced."""

    distance: float
    used: float
    model: Any
    vols: FloatArray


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
    origin = Bearing(valley.problem, valley.problem.evaluate(valley.start))
    other_errors = valley.other_errors or (lambda _: np.empty(0))
    start_vols, start_errors = valley.vols(origin.point), other_errors(origin.point)

    def used_on_sample(point: Any) -> float:
        others = (other_errors(point) - start_errors).max(initial=0.0) / tolerance
        return max(allowance.used(valley.vols(point) - start_vols), float(others))

    def check(walk: Walk[Any], distance: float) -> _Checked:
        model = repricer.model.replace(coef=valley.coef(walk.at(distance)))
        with warnings.catch_warnings(action="ignore"):  # the fit has warned of far strikes
            vols, _ = replace(repricer, model=model).vols(quotes.maturity, quotes.moneyness)
        return _Checked(distance, allowance.used((vols - fitted)[rows]), model, vols)

    slope, own = valley.in_parameters(gradient), _Checked(0.0, 0.0, repricer.model, fitted)
    ends = (_farthest(Walk(origin, sign * slope, used_on_sample), own, check) for sign in (-1, 1))
    return [(end.model, end.vols) for end in ends]


def _farthest(
    walk: Walk[Any], good: _Checked, check: Callable[[Walk[Any], float], _Checked]
) -> _Checked:
    """The last point of the walk that is within the allowance when it is re-priced."""
    walk.extend(*_FIRST_STRETCH)
    distance, has_failed = walk.length, False
    for number in range(1, _MAX_RETREATS + 1):
        if distance <= good.distance or (good.distance and number > _MAX_CHECKS):
            break
        found = check(walk, distance)
        if found.used > 1:
            # Errors grow about in proportion to the way, unless noise decides them.
            share = min((_AIM - good.used) / (found.used - good.used), 0.5 if has_failed else 1)
            distance, has_failed = good.distance + share * (distance - good.distance), True
            continue
        good = found
        if has_failed or found.used > _CLOSE_ENOUGH or number == _MAX_CHECKS:
            break
        walk.extend(_AIM * walk.used / max(found.used, walk.used, 1e-9), _MAX_FURTHER_LEGS)
        distance = walk.length
    if has_failed and not good.distance:
        warnings.warn(
            "on one side, every model that was tried fitted too much worse when it was re-priced, "
            "so the range is too narrow; raise tolerance_bp, or fit with more n_paths",
            stacklevel=5,
        )
    return good
