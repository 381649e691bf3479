"""VIX futures and options by quadrature: the VIX is a function of the factors at expiry.

The nodes are Sobol points. A Gauss rule would converge slowly across the payoffs' kinks.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from sigalg._typing import FloatArray
from sigalg.market.black import implied_vol
from sigalg.models import SigVolModel

_WIDENING = 1.6  # far calls are struck at several times the future
_FRESH_NODES = 2**16


def vix_smile(
    model: SigVolModel, maturity: float, moneyness: FloatArray
) -> tuple[float, FloatArray]:
    """A fitted model's future, in points, and its Black volatilities, on nodes of their own."""
    curve = model.variance_curve
    mean, covariance = curve.law(maturity)
    normals, weights = normal_nodes(len(mean), _FRESH_NODES, seed=1)
    points = mean[:, None] + symmetric_root(covariance) @ normals
    vix = curve.vix(curve.vix_squared(np.array([maturity]))[0], points)
    future = float(vix @ weights)
    prices = option_prices(vix / future, weights, moneyness)
    vols = implied_vol(prices, 1.0, moneyness, maturity, moneyness >= 1)
    return future, np.where(prices > 0, vols, 0.0)


def option_prices(levels: FloatArray, weights: FloatArray, strikes: FloatArray) -> FloatArray:
    """Out-of-the-money options on a variable of mean 1."""
    order = np.argsort(levels)
    terms = np.array([weights, weights * levels])[:, order]
    cut = np.searchsorted(levels[order], strikes)
    below = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))[:, cut]
    above = np.pad(terms[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))[:, len(levels) - cut]
    puts, calls = strikes * below[0] - below[1], above[1] - strikes * above[0]
    return np.asarray(np.where(strikes < 1, puts, calls))


def symmetric_root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root, which moves smoothly with the speeds."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)


@lru_cache(maxsize=4)
def normal_nodes(n_variables: int, n_nodes: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """Widened Sobol points (n_variables, n_nodes), and weights that make them standard normal."""
    from scipy.stats import qmc

    points = _WIDENING * ndtri(qmc.Sobol(n_variables, rng=seed).random(n_nodes)).T
    weights = np.exp(-(points**2).sum(axis=0) * (1 - _WIDENING**-2) / 2)
    return points, weights / weights.sum()
