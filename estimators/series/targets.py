"""The linear least-squares problems of the three targets: (design, values by asset)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from sigalg._typing import FloatArray
from sigalg.estimators.series.base import DriverPaths
from sigalg.estimators.series.features import ito_features, running_signature
from sigalg.models import SigModel
from sigalg.series.checks import check_enough_rows
from sigalg.series.variance import SHORTEST_WINDOW, spot_variance

Rows = tuple[FloatArray, FloatArray]

_FEWEST_STEPS = 2
_VALUES_PER_BLOCK = 2**16
_FEWEST_MOVES = 50
_MOST_CONTRARY_MOVES = 0.15


def read_prices(paths: DriverPaths, y: ArrayLike | None) -> FloatArray:
    """Check the prices observed along `paths`: (n_rows,) or (n_rows, n_assets)."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None; give the prices")
    check_enough_rows(len(paths.points), len(paths.starts) + _FEWEST_STEPS, "a regression")
    options = {"ensure_2d": False, "allow_nd": True, "ensure_all_finite": False}
    return paths.flatten("y", check_array(y, dtype=np.float64, input_name="y", **options))


def price_rows(model: SigModel, paths: DriverPaths, prices: FloatArray) -> Rows:
    """The price's change since the start of its path, on the Itô features."""
    features = ito_features(model.process, model.order, model.n_drivers)(paths)
    return features, prices - paths.at_start(prices)


def increment_rows(model: SigModel, paths: DriverPaths, prices: FloatArray) -> Rows:
    """The increments of `price_rows` over √dt, which makes long and short steps alike."""
    features, _ = price_rows(model, paths, prices)
    steps = np.flatnonzero(paths.is_step)
    roots = np.sqrt(paths.increments(paths.points[:, :1]))
    # In place, block by block: the features may fill a good part of the memory.
    size = max(1, _VALUES_PER_BLOCK // features.shape[1])
    for first in range(0, len(steps), size):
        rows = steps[first : first + size]
        block = slice(first, first + len(rows))
        features[block] = (features[rows + 1] - features[rows]) / roots[block]
    return features[: len(steps)], paths.increments(prices) / roots


def volatility_rows(
    model: SigModel, paths: DriverPaths, prices: FloatArray, volatility: ArrayLike | None
) -> Rows:
    """Each asset's integrand against its own driver, on the signature."""
    n_assets = prices.shape[1]
    if model.n_drivers != n_assets:
        raise ValueError(
            "target='volatility' needs one driver for each asset, got "
            f"{model.n_drivers} for {n_assets}; use target='increments'"
        )
    _warn_unless_own_drivers(paths, prices)
    if volatility is None:
        values = _estimated_integrands(paths, prices)
    else:
        values = _given_integrands(model, paths, prices, volatility)
    return running_signature(paths, model.order - 1), values


def _warn_unless_own_drivers(paths: DriverPaths, prices: FloatArray) -> None:
    """A volatility has no sign, so it tells nothing unless each asset moves with its driver."""
    drivers = paths.points[:, 1 : prices.shape[1] + 1]
    for k, products in enumerate((paths.increments(prices) * paths.increments(drivers)).T, 1):
        n_moves, n_contrary = np.count_nonzero(products), np.count_nonzero(products < 0)
        if n_moves >= _FEWEST_MOVES and n_contrary > _MOST_CONTRARY_MOVES * n_moves:
            warnings.warn(
                f"target='volatility' takes asset {k} to be driven by X^{k} alone, but it moves "
                f"the other way in {n_contrary / n_moves:.0%} of the steps; use "
                "target='increments', or the drivers of sigalg.series.extract_drivers",
                stacklevel=5,
            )
            return


def _estimated_integrands(paths: DriverPaths, prices: FloatArray) -> FloatArray:
    """√(d[S]/d[X]): both variances come from the same moves, so most of their noise cancels."""
    n_assets, parts = prices.shape[1], []
    table = np.hstack([paths.points[:, : n_assets + 1], prices])
    for path in np.split(table, paths.starts[1:]):
        # From zero, so that every series is measured in absolute moves.
        variances = spot_variance(path[:, 0], path[:, 1:] - path[0, 1:], SHORTEST_WINDOW)
        # A target may look ahead, so the window is centred, which removes its lag.
        variances = variances[
            np.minimum(np.arange(len(path)) + SHORTEST_WINDOW // 2, len(path) - 1)
        ]
        parts.append(np.sqrt(variances[:, n_assets:] / variances[:, :n_assets]))
    return np.concatenate(parts)


def _given_integrands(
    model: SigModel, paths: DriverPaths, prices: FloatArray, volatility: ArrayLike
) -> FloatArray:
    process = model.process
    values = paths.flatten("volatility", volatility).reshape(len(prices), -1)
    if values.shape != prices.shape or values.min() < 0:
        raise ValueError(
            f"volatility must be at least 0, with a column for each of the {prices.shape[1]} "
            f"asset(s), got {values.shape[1]} column(s) and the minimum {values.min():g}"
        )
    if not process.has_formulas or any(
        process.covariance[k, k] != 1 for k in range(model.n_drivers)
    ):
        raise ValueError(
            f"a given volatility needs drivers of unit variance, but those of {process.name!r} "
            "have another; leave volatility out to have it estimated"
        )
    steps = paths.increments(paths.points[:, :1])
    stated = np.sqrt(np.sum(values[:-1][paths.is_step] ** 2 * steps, axis=0) / steps.sum())
    realised = np.sqrt(np.sum(paths.increments(prices) ** 2, axis=0) / steps.sum())
    if paths.n_steps >= 20 and np.any((stated > 2.5 * realised) | (realised > 2.5 * stated)):
        raise ValueError(
            f"volatility is √(d[S]/dt) in the price's units, which y puts near {realised}, got "
            f"about {stated}; multiply a relative volatility (0.2, not 20) by the price"
        )
    return values
