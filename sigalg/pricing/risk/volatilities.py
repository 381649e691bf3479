"""How a move of the market's implied volatilities reaches the paths.

Vega has two parts. The options that best replicate the payoff have Black's vega, each at its own
strike and expiry. What they leave of it is moved by stretching the returns of each period, so that
the at-the-money volatilities move as asked. With a flat smile both ways agree; on a skewed one
stretching alone would move the wings more or less than the money. An event's jump is never
stretched, so the returns between the events take the whole move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import scipy

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Event
from sigalg.market.black import black_price, black_vega, implied_vol
from sigalg.payoffs import Paths

_LOWEST_PRICE = 0.01
_STRIKE_QUANTILES = np.array([NormalDist().cdf(z) for z in np.linspace(-2, 2, 9)])


def expiry_weights(times: FloatArray, expiries: FloatArray) -> FloatArray:
    """Return how the volatility at each positive time follows each expiry's, (n_expiries, n_times).

    Total variance is linear between expiries, so each column sums to 1.
    """
    knots = np.append(0, expiries)
    position = np.interp(times, knots, np.arange(len(knots)))
    hats = np.maximum(1 - np.abs(position - np.arange(1, len(knots))[:, None]), 0)
    return np.asarray(hats * expiries[:, None] / times)


def log_price(relative: FloatArray) -> FloatArray:
    """Return that of prices over their forward; an arithmetic model's stops near zero."""
    return np.log(np.maximum(relative, _LOWEST_PRICE))


@dataclass(frozen=True)
class Variances:
    """A model's variance up to each time, measured on some paths. Arrays have the shape (n_times,).

    Attributes
    ----------
    times : ndarray
        From 0.
    diffusive, jumps : ndarray
        Half the variance of the log price between events, and at them. The first is what a stretch
        must give back to keep the forward.
    straddle : ndarray
        The undiscounted price of an option struck at the forward, over the forward.
    """

    times: FloatArray
    diffusive: FloatArray
    jumps: FloatArray
    straddle: FloatArray

    @classmethod
    def measure(
        cls, times: FloatArray, relative: FloatArray, logs: FloatArray, events: Sequence[Event]
    ) -> "Variances":
        """Measure on prices over their forward, and on their `log_price` without the jumps."""
        x, before = np.diff(logs), np.exp(logs[:, :-1])
        # The mean of S x, less terms of mean zero that would only add noise.
        by_step = np.mean(before * (x + (x - 1) * np.expm1(x)), axis=0)
        jumps = np.zeros(len(times))
        for event in events:
            sizes = np.array(event.sizes)
            jumps[times >= event.time] += (sizes * np.log(sizes)) @ event.chances
        straddle = np.minimum(np.abs(relative - 1).mean(axis=0) / 2, 0.999)
        return cls(times, np.append(0, np.cumsum(by_step)), jumps, straddle)

    def at(self, columns: IntArray) -> "Variances":
        """Return those at some of the times, of which the first is 0."""
        return Variances(*(values[columns] for values in vars(self).values()))

    @property
    def convexity(self) -> FloatArray:
        """`diffusive` of each step."""
        return np.diff(self.diffusive)

    @property
    def total(self) -> FloatArray:
        """Half the whole variance up to each positive time."""
        return (self.diffusive + self.jumps)[1:]

    def at_the_money(self, nodes: FloatArray) -> FloatArray:
        """Return Black's volatility at each positive time."""
        times = self.times[1:]
        overall = np.sqrt(2 * self.total / times) + 1e-12
        ratio = np.sqrt(8 / times) * scipy.special.erfinv(self.straddle[1:]) / overall
        # From one close date to the next, the ratio would change by noise alone.
        smooth = np.interp(times, nodes, np.interp(nodes, times, ratio))
        return np.asarray(overall * smooth + 1e-12)

    def stretch(self, change: FloatArray, knots: FloatArray | None = None) -> FloatArray:
        """Return each step's stretch, which adds twice `change` to `diffusive` up to each time.

        With `knots`, that holds at those times alone, and the steps between two are stretched
        alike. A weekend or a jump has too little variance of its own to take its calendar share.
        """
        convexity, change = self.convexity, np.append(0, change)
        if knots is not None:
            at_knots = [np.interp([0, *knots], self.times, y) for y in (self.diffusive, change)]
            change = np.interp(self.diffusive, *at_knots)
        moves = convexity > 1e-12 * self.diffusive[-1]
        return np.asarray(np.divide(np.diff(change), convexity, np.zeros(len(moves)), where=moves))


@dataclass(frozen=True)
class StaticHedge:
    """One asset's forwards and out-of-the-money options, at a few dates, that replicate a payoff.

    Attributes
    ----------
    columns, strikes, units : ndarray of shape (n_options,)
        The column of each option's date, its strike over the forward, and how many are held.
        A strike of 0 stands for the forward.
    """

    columns: IntArray
    strikes: FloatArray
    units: FloatArray

    @classmethod
    def candidates(cls, paths: Paths, dates: IntArray, levels: FloatArray) -> "StaticHedge":
        """Choose options, of which none is held yet. The last date has the strikes `levels`."""
        forward = np.asarray(paths.forward)
        grids = [
            _strikes(
                paths.price[:, k] / forward[k], levels[: None if k == dates[-1] else 0] / forward[k]
            )
            for k in dates
        ]
        columns = np.repeat(dates, [len(grid) for grid in grids])
        return cls(columns, np.concatenate([np.empty(0), *grids]), np.zeros(len(columns)))

    @property
    def _signs(self) -> FloatArray:
        return np.where((self.strikes >= 1) | (self.strikes == 0), 1.0, -1.0)

    def payoffs(self, paths: Paths) -> FloatArray:
        """Return what one of each pays over the forward, shape (n_options, n_paths)."""
        dates, rows = np.unique(self.columns, return_inverse=True)
        relative = paths.price.T[dates] / np.asarray(paths.forward)[dates, None]
        paid = np.ascontiguousarray(relative)[rows]
        paid -= self.strikes[:, None]
        paid *= self._signs[:, None]
        return np.asarray(np.maximum(paid, 0, out=paid))

    def exposures(self, payoffs: FloatArray, dates: IntArray) -> FloatArray:
        """Return the hedge's slope in the log price at each date, shape (n_dates, n_paths)."""
        held = self.units * (self.columns == dates[:, None])
        is_in_the_money = (payoffs > 0).astype(float)
        return np.asarray(held @ payoffs + (held * self._signs * self.strikes) @ is_in_the_money)

    def volatilities(self, prices: FloatArray, times: FloatArray) -> FloatArray:
        """Return Black's of each option from the means of `payoffs`, or NaN for a forward."""
        return implied_vol(prices, 1.0, self.strikes, times[self.columns], self.strikes >= 1)

    def vegas(self, vols: FloatArray, times: FloatArray) -> FloatArray:
        """Return Black's vega of each holding."""
        return _or_zero(self.units * black_vega(1.0, self.strikes, times[self.columns], vols))

    def values(self, vols: FloatArray, times: FloatArray) -> FloatArray:
        """Return Black's value of each holding of options."""
        maturity = times[self.columns]
        return _or_zero(
            self.units * black_price(1, self.strikes, maturity, vols, self.strikes >= 1)
        )


def replicate(
    hedges: Sequence[StaticHedge], assets: Sequence[Paths], paid: FloatArray
) -> list[StaticHedge]:
    """Hold the units that best give the amounts `paid`.

    All assets are regressed at once. One at a time, each would also stand in for the others.
    """
    options = np.vstack([hedge.payoffs(p) for hedge, p in zip(hedges, assets, strict=True)])
    options -= options.mean(axis=1, keepdims=True)
    units = np.linalg.lstsq(options @ options.T, options @ (paid - paid.mean()), rcond=1e-13)[0]
    parts = np.split(units, np.cumsum([len(hedge.units) for hedge in hedges])[:-1])
    return [replace(hedge, units=part) for hedge, part in zip(hedges, parts, strict=True)]


def _or_zero(values: FloatArray) -> FloatArray:
    return np.where(np.isfinite(values), values, 0.0)


def _strikes(relative: FloatArray, levels: FloatArray) -> FloatArray:
    """Zero, the levels and some quantiles, without those at which no volatility gives the price."""
    ordered = np.sort(relative)
    quantiles = ordered[(_STRIKE_QUANTILES * len(ordered)).astype(int)]
    gaps = np.abs(quantiles[:, None] - levels).min(axis=1, initial=np.inf)
    strikes = np.union1d(levels, quantiles[gaps > (quantiles[-1] - quantiles[0]) / 32])
    n_below = np.searchsorted(ordered, strikes)
    puts = (strikes * n_below - np.append(0, np.cumsum(ordered))[n_below]) / len(ordered)
    return np.append(0.0, strikes[(strikes > 0) & (puts < 0.9 * strikes)])
