"""Implied volatilities from a pricer, and the report on a fit."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sigalg._checks import check_memory
from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.verdict import judge
from sigalg.market.black import black_vega, implied_vol
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.simulation import vanilla_prices
from sigalg.simulation.horizons import horizon_of
from sigalg.transforms.prices import prices_at_level

# Strikes to fall back on, in standard deviations from the money.
_FALLBACKS = np.arange(0, 16.1, 0.25)
# A pricer holds tables for each maturity, so it gets this many at a time.
_MATURITIES_PER_PASS = 128
_BYTES_PER_OPTION = 300
# Each level, and the mean error that it may leave: 0.5 bp at the money, then simulation's 2.5.
_TRANSFORM_LEVELS = (1, 2e-5), (2, 1e-4)


@dataclass(frozen=True, eq=False)
class FitReport:
    """A fit, re-priced by the transform, or on fresh random numbers and a finer time grid.

    Attributes
    ----------
    fitted_vol, vol_stderr : ndarray of shape (n_quotes,)
        The model's volatilities, and their standard errors or the transform's estimated ones.
    mean_error_bp, max_error_bp : float
        Absolute errors over all quotes, unweighted, in basis points of volatility.
    monte_carlo_error_bp : float
        The root mean square of `vol_stderr`.
    share_below_zero : float
        The share of paths whose price is negative at the last expiry.
    share_inside_spread : float or None
        The share of `fitted_vol` between bid and ask, if those were given.
    warnings : tuple of str
        A sentence for each way in which the fit is poor, with the likely cause and the remedy.
    """

    fitted_vol: FloatArray = field(repr=False)
    vol_stderr: FloatArray = field(repr=False)
    mean_error_bp: float
    max_error_bp: float
    monte_carlo_error_bp: float
    share_below_zero: float
    share_inside_spread: float | None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Repricer:
    """Black volatilities of a model; `typical_vol` sets the scale of far strikes."""

    model: Any
    pricer: Pricer
    typical_vol: float
    more_paths: dict[int, int]  # by horizon
    by_transform: bool = False

    def of(self, model: Any) -> "Repricer":
        return replace(self, model=model)

    def vols(
        self, maturity: FloatArray, moneyness: FloatArray, n_wanted: int | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Volatilities and standard errors; the smile is flat beyond the strikes it resolves.

        That draws a warning only within the first `n_wanted` rows.
        """
        _check_size(len(maturity))
        vol, stderr, resolved = self._invert(maturity, moneyness)
        if resolved.all():
            return vol, stderr
        far = np.flatnonzero(~resolved)
        _check_size(len(far) * len(_FALLBACKS))
        logs = np.log(moneyness[far])
        wings, wing_of = np.unique(
            np.column_stack([maturity[far], np.sign(logs)]), axis=0, return_inverse=True
        )
        times, signs = wings.T[:, :, None]
        nearer = signs * _FALLBACKS * self.typical_vol * np.sqrt(times)
        inverted = self._invert(np.repeat(times, len(_FALLBACKS)), np.exp(nearer).ravel())
        vols, stderrs, usable = (each.reshape(nearer.shape)[wing_of.ravel()] for each in inverted)
        usable = usable & (np.abs(nearer[wing_of.ravel()]) <= np.abs(logs)[:, None])
        last = np.arange(len(far)), np.maximum(np.cumprod(usable, axis=1).sum(axis=1) - 1, 0)
        vol[far], stderr[far] = vols[last], stderrs[last]
        if n_wanted is not None and far[0] >= n_wanted:
            return vol, stderr
        warnings.warn(
            f"{len(far)} of {len(vol)} options, such as maturity {maturity[far[0]]:g} at moneyness "
            f"{moneyness[far[0]]:g}, are too far from the money for the pricer's paths or have no "
            "Black volatility; they get that of the last strike that has one, or NaN if none has",
            stacklevel=3,
        )
        return vol, stderr

    def _invert(
        self, maturity: FloatArray, moneyness: FloatArray
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        price, stderr = self._prices(maturity, moneyness)
        vol = implied_vol(price, 1.0, moneyness, maturity, moneyness >= 1)
        vega = np.maximum(black_vega(1.0, moneyness, maturity, vol), 1e-300)
        return vol, stderr / vega, (vol > 0) & (stderr <= 0.7 * price)

    def _prices(self, maturity: FloatArray, moneyness: FloatArray) -> tuple[FloatArray, FloatArray]:
        # Where the transform cannot vouch for its prices, simulation can.
        for level, limit in _TRANSFORM_LEVELS if self.by_transform else ():
            prices, errors = prices_at_level(self.model, maturity, moneyness, level, True)
            if np.mean(errors / np.sqrt(maturity)) < limit:
                return prices, errors
        price, stderr = np.empty((2, len(maturity)))
        for horizon, rows in _passes(self.model.variance_time(maturity)):
            pricer = self.pricer
            if horizon in self.more_paths:
                pricer = pricer.with_options(n_paths=self.more_paths[horizon])
            price[rows], stderr[rows] = pricer.price_vanillas(
                self.model, maturity[rows], moneyness[rows]
            )
        return price, stderr

    def report(
        self, quotes: Surface, fitted: FloatArray, stderr: FloatArray, seed: int, more_freedom: str
    ) -> FitReport:
        """`fitted` and `stderr` are the quotes' `vols`."""
        error, used = 1e4 * np.abs(fitted - quotes.vol), quotes.weight > 0
        below_zero = self._share_below_zero(quotes.maturity.max(), seed)
        return FitReport(
            fitted_vol=fitted,
            vol_stderr=stderr,
            mean_error_bp=float(error.mean()),
            max_error_bp=float(error.max()),
            monte_carlo_error_bp=1e4 * float(np.sqrt(np.mean(stderr**2))),
            share_below_zero=below_zero or 0.0,
            share_inside_spread=quotes.share_inside(fitted),
            warnings=judge(quotes.used(), fitted[used], stderr[used], below_zero, more_freedom),
        )

    def _share_below_zero(self, maturity: float, seed: int) -> float | None:
        """None for a model whose price is an exponential."""
        if not isinstance(self.model, SigModel):
            return None
        # A put spread around zero is the chance of ending below it.
        puts, _ = vanilla_prices(self.model, maturity, [-0.005, 0.005], n_paths=2**14, seed=seed)
        return float(max(puts[1] - puts[0], 0) / 0.01)


def _passes(maturity: FloatArray) -> Iterator[tuple[int, IntArray]]:
    """Split the rows into sets of a few maturities, each within one horizon."""
    order = np.argsort(maturity, kind="stable")
    times, firsts = np.unique(maturity[order], return_index=True)
    horizons = horizon_of(times)
    place = np.arange(len(times)) - np.searchsorted(horizons, horizons)
    starts = np.flatnonzero(place % _MATURITIES_PER_PASS == 0)
    return zip(horizons[starts].tolist(), np.split(order, firsts[starts[1:]]), strict=True)


def _check_size(n_options: int) -> None:
    what = f"pricing {n_options:,} options"
    check_memory(n_options * _BYTES_PER_OPTION, what, "predict fewer rows at a time")
