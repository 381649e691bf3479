"""The range of a price over the models that fit the quotes about as well."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.continuation import Continuation, Tangent
from sigalg.estimators.calibration.problem import Point, Problem
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.repricing import Repricer
from sigalg.estimators.calibration.surface import Surface

# Each check re-prices the quotes. The second limit holds while no point has passed.
_MAX_CHECKS, _MAX_RETREATS = 3, 6
# Its few paths may flatter a curve, so it is first checked at this share of the allowance or steps.
_FIRST_STRETCH, _MAX_FURTHER_STEPS = (0.25, 4), 10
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
    """A point of a curve, re-priced."""

    distance: float
    used: float
    model: Any
    vols: FloatArray


def extremes(
    problem: Problem,
    gradient: FloatArray,
    repricer: Repricer,
    quotes: Surface,
    fit: tuple[FloatArray, FloatArray],
    tolerance: float,
) -> list[tuple[Any, FloatArray]]:
    """The models down `gradient` and up it that passed, each with its re-priced volatilities.

    The gradient is that at the fit, so the farthest model need not have the most extreme price.

    `fit` holds the fit's re-priced volatilities at all of `quotes`, and their standard errors.
    """
    rows, (fitted, stderr) = quotes.weight > 0, fit
    allowance = Allowance(quotes.used(), fitted[rows], stderr[rows], tolerance)
    origin, smiles = Tangent(problem, problem.evaluate(problem.start)), problem.targets[0]
    assert isinstance(smiles, Smiles)
    users_order = np.argsort(smiles.rows)

    def errors(point: Point) -> FloatArray:
        pairs = zip(problem.targets, point.by_target, strict=True)
        return np.concatenate([target.quote_errors(values) for target, values in pairs])

    def used_on_sample(point: Point) -> float:
        change = smiles.at_quotes(point.by_target[0] - origin.point.by_target[0])[users_order]
        others = (errors(point) - errors(origin.point)).max(initial=0.0) / tolerance
        return max(allowance.used(change), float(others))

    def check(curve: Continuation, distance: float) -> _Checked:
        model = repricer.model.replace(coef=curve.at(distance).candidate.coef)
        with warnings.catch_warnings(action="ignore"):  # the fit has warned of far strikes
            vols, _ = repricer.of(model).vols(quotes.maturity, quotes.moneyness)
        return _Checked(distance, allowance.used((vols - fitted)[rows]), model, vols)

    slope = origin.point.candidate.chain(gradient[None])[0]
    curves = (Continuation(origin, sign * slope, used_on_sample) for sign in (-1, 1))
    start = _Checked(0.0, 0.0, repricer.model, fitted)
    passed = chain.from_iterable(_passing(curve, start, check) for curve in curves)
    return [(each.model, each.vols) for each in passed]


def _passing(
    curve: Continuation, good: _Checked, check: Callable[[Continuation, float], _Checked]
) -> Iterator[_Checked]:
    """Ever farther points of the curve that are within the allowance when they are re-priced."""
    curve.extend(*_FIRST_STRETCH)
    distance, has_failed = curve.length, False
    for number in range(1, _MAX_RETREATS + 1):
        if distance <= good.distance or (good.distance and number > _MAX_CHECKS):
            break
        found = check(curve, distance)
        if found.used > 1:
            # Errors grow about in proportion to the way, unless noise decides them.
            share = min((_AIM - good.used) / (found.used - good.used), 0.5 if has_failed else 1)
            distance, has_failed = good.distance + share * (distance - good.distance), True
            continue
        yield (good := found)
        if has_failed or found.used > _CLOSE_ENOUGH or number == _MAX_CHECKS:
            break
        curve.extend(_AIM * curve.used / max(found.used, curve.used, 1e-9), _MAX_FURTHER_STEPS)
        distance = curve.length
    if has_failed and not good.distance:
        warnings.warn(
            "on one side, every model that was tried fitted too much worse when it was re-priced, "
            "so the range is too narrow; raise tolerance_bp, or fit with more n_paths",
            stacklevel=4,
        )
