"""VIX futures and options by quadrature: the VIX is a function of the factors at expiry."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from sigalg._typing import FloatArray, IntArray
from sigalg.calculus.monomials import Monomials
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.volatility.law import Law, smoothing
from sigalg.market.black import implied_vol
from sigalg.models import SigVolModel

_WIDENING = 1.6  # far calls are struck at several times the future
_FIT_NODES, _FRESH_NODES = 2**12, 2**16


def vix_smile(
    model: SigVolModel, maturity: float, moneyness: FloatArray
) -> tuple[float, FloatArray]:
    """A fitted model's future, in points, and its Black volatilities, on nodes of their own."""
    curve = model.variance_curve
    mean, covariance = curve.law(maturity)
    normals, weights = _nodes(len(mean), _FRESH_NODES, seed=1)
    points = mean[:, None] + _root(covariance) @ normals
    vix = curve.vix(curve.vix_squared(np.array([maturity]))[0], points)
    future = float(vix @ weights)
    prices = _prices(vix / future, weights, moneyness)
    vols = implied_vol(prices, 1.0, moneyness, maturity, moneyness >= 1)
    return future, np.where(prices > 0, vols, 0.0)


class VixPricer:
    """Options at the smiles' knots, over the future, and then the futures, as fractions.

    The generator of the factors is diagonal on the Hermite polynomials of their long-run law.
    That makes the map from σ² to VIX² cheap enough to rebuild whenever a speed moves.
    """

    def __init__(self, smiles: Sequence[Smile], breaks: FloatArray, law: Law) -> None:
        self._smiles = smiles
        squares, self._products, self._values, self._weights = _tables(len(law.speeds), law.degree)
        self._to_hermite = smoothing(squares, law.covariance)
        from_hermite = smoothing(squares, -law.covariance)
        rates = np.maximum(squares.powers @ law.speeds, 1e-9)
        self._windows = []
        for smile in smiles:
            edges = np.clip(np.r_[0.0, breaks, np.inf] - smile.maturity, 0, VIX_WINDOW)
            inside = np.flatnonzero(np.diff(edges))
            decays = -np.diff(np.expm1(-np.outer(edges, rates)), axis=0) / (rates * VIX_WINDOW)
            grown = -np.expm1(-smile.maturity * (law.speeds[:, None] + law.speeds))
            to_nodes = from_hermite @ squares.substituted(_root(law.covariance * grown))
            self._windows.append((range(inside[0], inside[-1] + 1), decays[inside], to_nodes))

    def prices(self, coef: FloatArray) -> tuple[FloatArray, FloatArray]:
        vix = self._vix(coef, self._multipliers(coef))
        futures = vix @ self._weights
        prices = [
            _prices(levels / future, self._weights, smile.knots)
            for levels, future, smile in zip(vix, futures, self._smiles, strict=True)
        ]
        return np.concatenate(prices), futures

    def jacobian(self, coef: FloatArray) -> Iterator[tuple[FloatArray, range]]:
        """By expiry, the derivatives (n_knots + 1, n_slices, n_terms), the future's last."""
        multipliers, weights = self._multipliers(coef), self._weights
        expiries = zip(self._vix(coef, multipliers), self._smiles, self._windows, strict=True)
        for vix, smile, (slices, decays, to_nodes) in expiries:
            future = vix @ weights
            # Puts and calls have one slope, since the mean of VIX / future is fixed.
            above = vix > future * smile.knots[:, None]
            by_vix = (above - (above @ (weights * vix) / future)[:, None]) / future
            by_square = np.vstack([by_vix, np.ones(len(vix))]) * (weights / vix)
            rows = by_square @ self._values.T @ to_nodes.T
            yield (rows @ (multipliers[slices] * decays[:, None]).mT).transpose(1, 0, 2), slices

    def _multipliers(self, coef: FloatArray) -> FloatArray:
        """Each slice's σ times each monomial, in Hermite polynomials: half the slope of σ²."""
        n_terms = coef.shape[1]
        table = self._to_hermite[self._products].reshape(n_terms, -1)
        return (coef @ table).reshape(len(coef), n_terms, -1)

    def _vix(self, coef: FloatArray, multipliers: FloatArray) -> FloatArray:
        variance = np.einsum("st,sth->sh", coef, multipliers)
        squared = [(variance[own] * decays).sum(axis=0) @ to for own, decays, to in self._windows]
        return np.asarray(np.sqrt(np.maximum(np.array(squared) @ self._values, 1e-8)))


def _prices(levels: FloatArray, weights: FloatArray, strikes: FloatArray) -> FloatArray:
    """Out-of-the-money options on a variable of mean 1."""
    order = np.argsort(levels)
    terms = np.array([weights, weights * levels])[:, order]
    cut = np.searchsorted(levels[order], strikes)
    below = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))[:, cut]
    above = np.pad(terms[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))[:, len(levels) - cut]
    puts, calls = strikes * below[0] - below[1], above[1] - strikes * above[0]
    return np.asarray(np.where(strikes < 1, puts, calls))


def _root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root, which moves smoothly with the speeds."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)) @ directions.T)


@lru_cache(maxsize=4)
def _tables(n_factors: int, degree: int) -> tuple[Monomials, IntArray, FloatArray, FloatArray]:
    """The monomials of σ², the place of each product in them, their values, and the weights."""
    powers = Monomials.up_to(n_factors, degree).powers
    squares, (normals, weights) = (
        Monomials.up_to(n_factors, 2 * degree),
        _nodes(n_factors, _FIT_NODES, 0),
    )
    return squares, squares.positions(powers[:, None] + powers), squares.values(normals), weights


@lru_cache(maxsize=4)
def _nodes(n_variables: int, n_nodes: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """Widened Sobol points (n_variables, n_nodes), and weights that make them standard normal."""
    from scipy.stats import qmc

    points = _WIDENING * ndtri(qmc.Sobol(n_variables, rng=seed).random(n_nodes)).T
    weights = np.exp(-(points**2).sum(axis=0) * (1 - _WIDENING**-2) / 2)
    return points, weights / weights.sum()
