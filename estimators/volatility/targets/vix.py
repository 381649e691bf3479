"""VIX options and futures.

    (VIX / 100)² = (Σ over slices ∫ E[σ² | X at expiry] dτ - 2 Σ over events E[log J]) / 30 days

That is a polynomial in the factors at expiry, and quadratic in the coefficients. So prices and
their derivatives are sums over the nodes of a quadrature, and no path is simulated.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.monomials import Monomials
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.estimators.calibration.interfaces import Lazy, Target, Valuer
from sigalg.estimators.calibration.losses import Loss
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.factors import OUFactors
from sigalg.estimators.volatility.vix_quadrature import normal_nodes, option_prices, symmetric_root
from sigalg.estimators.volatility.vix_quotes import VixQuotes

_N_NODES = 2**12  # fewer would show as noise in the far calls
# Each of these errors costs as much as a basis point on one of the index's expiries. They balance
# the two markets so that both end about as far inside their spreads.
_OPTION_UNIT, _FUTURE_UNIT, _OPTION_WEIGHT = 0.002, 1e-4, 2.5


class Vix(Target):
    """The values are the volatilities at the smiles' knots, then the futures' scaled errors."""

    def __init__(self, quotes: VixQuotes, weight: float, index_vol: float) -> None:
        self._smiles = Smiles(quotes.options.smiles, _loss(quotes.options, weight))
        self._valuer, self._futures = _Quadrature(self._smiles.options), quotes.futures / 100
        self._future_scale = np.sqrt(weight) / _FUTURE_UNIT
        self._to_index = index_vol / np.median(quotes.options.vol)

    def values(self, candidate: Any, vols: FloatArray) -> FloatArray:
        futures = self._valuer.levels(candidate) @ _nodes(candidate.factors)[1]
        return np.append(self._valuer(candidate)[0], self._future_scale * (futures - self._futures))

    def sensitivities(self, candidate: Any, vols: FloatArray, vol_slopes: FloatArray) -> FloatArray:
        futures = self._valuer.future_slopes(candidate)
        return np.vstack([self._valuer(candidate)[1](), self._future_scale * futures])

    def loss(self, values: FloatArray) -> float:
        vols, futures = self._split(values)
        return self._smiles.loss(vols) + float(futures @ futures)

    def linearise_loss(
        self, values: FloatArray, sensitivities: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        (vols, futures), (vol_rows, future_rows) = self._split(values), self._split(sensitivities)
        slope, weighted = self._smiles.linearise_loss(vols, vol_rows)
        return np.append(slope, futures), np.vstack([weighted, future_rows])

    def quote_errors(self, values: FloatArray) -> FloatArray:
        """Each expiry's mean error, scaled to the index's volatility, and its future's."""
        (vols, futures), quotes = self._split(values), self._smiles.quote_loss
        errors = self._to_index * np.abs(self._smiles.at_quotes(vols) - quotes.vol)
        expiry = np.unique(quotes.maturity, return_inverse=True)[1]
        by_expiry = np.bincount(expiry, errors) / np.bincount(expiry)
        return np.append(by_expiry, np.abs(futures) / self._future_scale)

    def _split(self, rows: FloatArray) -> list[FloatArray]:
        return np.split(rows, [-len(self._futures)])


class _Window(NamedTuple):
    """The 30 days after one expiry, as a linear map from σ² to VIX²."""

    slices: slice
    decays: FloatArray  # (n_slices, n_squares): the mean decay of each eigenfunction
    to_normals: FloatArray  # from eigenfunctions to monomials in the standardised factors


class _Quadrature(Valuer):
    """Options on the VIX over its future."""

    _candidate: Any = None
    _levels: FloatArray

    def levels(self, candidate: Any) -> FloatArray:
        """The VIX as a fraction, (n_expiries, n_nodes)."""
        if candidate is self._candidate:
            return self._levels
        factors, coef = candidate.factors, candidate.coef
        if self._candidate is None or factors is not self._candidate.factors:
            self._windows = [_window(s.end, candidate.calendar, factors) for s in self.smiles]
        # Each slice's σ times each monomial, in eigenfunctions: half the slope of σ².
        table = factors.to_hermite[factors.products].reshape(coef.shape[1], -1)
        self._half_slopes = (coef @ table).reshape(*coef.shape, -1)
        variance = np.einsum("st,sth->sh", coef, self._half_slopes)
        polynomials = [(variance[w.slices] * w.decays).sum(0) @ w.to_normals for w in self._windows]
        squared = np.array(polynomials) @ _nodes(factors)[0]
        for event in candidate.events:
            is_inside = [0 < event.time - smile.end <= VIX_WINDOW for smile in self.smiles]
            squared[is_inside] -= 2 * event.log_moment(1) / VIX_WINDOW
        self._candidate, self._levels = candidate, np.sqrt(np.maximum(squared, 1e-8))
        return np.asarray(self._levels)

    def prices(self, candidate: Any) -> tuple[FloatArray, Lazy]:
        weights = _nodes(candidate.factors)[1]
        levels = self.levels(candidate)
        futures = levels @ weights
        expiries = list(zip(levels / futures[:, None], futures, self.smiles, strict=True))

        def slopes() -> FloatArray:
            by_level = []
            for ratio, future, smile in expiries:
                # Puts and calls have one slope, since the mean of VIX / future is fixed.
                above = ratio > smile.strikes[:, None]
                by_level.append((above - (above @ (weights * ratio))[:, None]) / future)
            return self._chain(candidate, by_level)

        prices = [option_prices(ratio, weights, smile.strikes) for ratio, _, smile in expiries]
        return np.concatenate(prices), slopes

    def future_slopes(self, candidate: Any) -> FloatArray:
        return self._chain(candidate, [np.ones((1, _N_NODES))] * len(self.smiles))

    def _chain(self, candidate: Any, by_level: list[FloatArray]) -> FloatArray:
        """Turn payoffs' slopes in the VIX at each node into those of their means in x."""
        (monomials, weights), levels, rows = _nodes(candidate.factors), self.levels(candidate), []
        for slopes, vix, window in zip(by_level, levels, self._windows, strict=True):
            # d VIX = ½ d VIX² / VIX, and `_half_slopes` holds the half.
            by_monomial = (slopes * (weights / vix)) @ monomials.T
            by_eigenfunction = by_monomial @ window.to_normals.T  # (n_payoffs, n_squares)
            decayed = self._half_slopes[window.slices] * window.decays[:, None]
            by_coef = (decayed @ by_eigenfunction.T).transpose(2, 0, 1)
            rows.append(candidate.chain(by_coef, window.slices.start))
        return np.vstack(rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_candidate", "_levels", "_windows", "_half_slopes"))


def _window(expiry: float, calendar: Calendar, factors: OUFactors) -> _Window:
    edges = calendar.edges(expiry, expiry + VIX_WINDOW)
    inside = np.flatnonzero(np.diff(edges))
    slices = slice(inside[0], inside[-1] + 1)
    speeds = factors.speeds[:, None] + factors.speeds
    covariance = factors.covariance * -np.expm1(-calendar.variance_time(expiry) * speeds)
    standardise = factors.square_monomials.substituted(symmetric_root(covariance))
    decays = factors.decays(edges)[slices] / VIX_WINDOW
    return _Window(slices, decays, factors.from_hermite @ standardise)


def _nodes(factors: OUFactors) -> tuple[FloatArray, FloatArray]:
    """The monomials of σ² at standard normal nodes, and the nodes' weights."""
    return _tabulate(factors.square_monomials)


@lru_cache(maxsize=4)
def _tabulate(monomials: Monomials) -> tuple[FloatArray, FloatArray]:
    normals, weights = normal_nodes(monomials.powers.shape[1], _N_NODES, 0)
    return monomials.values(normals), weights


def _loss(options: Surface, weight: float) -> Loss:
    """Spreads differ tenfold between expiries, so a wide one counts for less."""
    loss, unit = options.loss("vol"), np.full(len(options.vol), _OPTION_UNIT)
    if options.spread is not None and (width := options.spread[1] - options.spread[0]).any():
        unit *= np.sqrt(np.maximum(width / np.median(width[width > 0]), 0.3))
    return replace(loss, weight=_OPTION_WEIGHT * weight * loss.weight, unit=unit)
