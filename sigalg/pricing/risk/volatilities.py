"""How a move of the market's implied volatilities reaches the paths.

Vega has two parts. The options that best replicate the payoff have Black's vega, each at its own
strike and expiry. What they leave of it is moved by stretching the returns of each period, so that
the at-the-money volatilities move as asked. With a flat smile both ways agree; on a skewed one
stretching alone would move the wings more or less than the money.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfinv, ndtr

from sigalg._typing import FloatArray, IntArray
from sigalg.market.black import black_vega, implied_vol

_LOWEST_PRICE = 0.01
_STRIKE_QUANTILES = ndtr(np.linspace(-2, 2, 9))


def expiry_weights(times: FloatArray, expiries: FloatArray) -> FloatArray:
    """Return how the volatility at each positive time follows each expiry's, (n_expiries, n_times).

    Total variance is linear between expiries, so each column sums to 1.
    """
    knots, hats = np.append(0, expiries), np.pad(np.diag(expiries), [(0, 0), (1, 0)])
    return np.array([np.interp(times, knots, hat) / times for hat in hats])


def log_returns(relative: FloatArray) -> FloatArray:
    """Return those of prices over their forward; an arithmetic model's stop near zero."""
    return np.diff(np.log(np.maximum(relative, _LOWEST_PRICE)))


@dataclass(frozen=True)
class StepVariances:
    """The model's variance through time, measured on some paths.

    Attributes
    ----------
    times : ndarray of shape (n_steps,)
        The end of each step.
    convexity : ndarray of shape (n_steps,)
        Half the variance of each log return: what a stretch must give back to keep the forward.
    at_the_money : ndarray of shape (n_steps,)
        Black's volatility.
    """

    times: FloatArray
    convexity: FloatArray
    at_the_money: FloatArray

    @classmethod
    def measure(cls, times: FloatArray, relative: FloatArray, nodes: FloatArray) -> "StepVariances":
        """Measure on prices over their forward, at `times` from 0."""
        x, before = log_returns(relative), np.maximum(relative[:, :-1], _LOWEST_PRICE)
        # The mean of S x, less terms of mean zero that would only add noise.
        convexity = np.mean(before * (x + (x - 1) * np.expm1(x)), axis=0)
        overall = np.sqrt(2 * np.cumsum(convexity) / times[1:]) + 1e-12
        straddle = np.minimum(np.abs(relative[:, 1:] - 1).mean(axis=0) / 2, 0.999)
        ratio = np.sqrt(8 / times[1:]) * erfinv(straddle) / overall
        # From one close date to the next, the ratio would change by noise alone.
        smooth = np.interp(times[1:], nodes, np.interp(nodes, times[1:], ratio))
        return cls(times[1:], convexity, overall * smooth + 1e-12)

    @property
    def deviations(self) -> FloatArray:
        """Black's deviation at the end of each step."""
        return np.asarray(self.at_the_money * np.sqrt(self.times))

    def stretch(self, relative_change: FloatArray) -> FloatArray:
        """Return each step's stretch, which changes the volatility to each time by this share."""
        change = np.diff(relative_change * np.cumsum(self.convexity), prepend=0)
        moves = self.convexity > 1e-12 * self.convexity.sum()
        return np.asarray(np.divide(change, self.convexity, np.zeros_like(change), where=moves))


@dataclass(frozen=True)
class StaticHedge:
    """The forwards and out-of-the-money options, at a few dates, that best replicate a payoff.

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
    def regress(
        cls, relative: FloatArray, paid: FloatArray, dates: IntArray, levels: FloatArray
    ) -> "StaticHedge":
        """Fit to amounts. `levels` are strikes that the last date must have."""
        grids = [_strikes(relative[:, k], levels if k == dates[-1] else levels[:0]) for k in dates]
        columns = np.repeat(dates, [len(grid) for grid in grids])
        blank = cls(columns, np.concatenate([np.empty(0), *grids]), np.empty(0))
        options = blank.payoffs(relative)
        units = np.linalg.lstsq(options - options.mean(axis=0), paid, rcond=1e-9)[0]
        return cls(blank.columns, blank.strikes, units)

    @property
    def _signs(self) -> FloatArray:
        return np.where((self.strikes >= 1) | (self.strikes == 0), 1.0, -1.0)

    def payoffs(self, relative: FloatArray) -> FloatArray:
        """Return what one of each pays, shape (n_paths, n_options)."""
        return np.maximum(self._signs * (relative[:, self.columns] - self.strikes), 0)

    def exposures(self, payoffs: FloatArray, dates: IntArray) -> FloatArray:
        """Return the hedge's slope in the log price at each date, shape (n_paths, n_dates)."""
        slopes = payoffs + (payoffs > 0) * (self._signs * self.strikes)
        return np.asarray(slopes @ (self.units[:, None] * (self.columns[:, None] == dates)))

    def vegas(self, prices: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return Black's vega of each holding and its volatility, from the means of `payoffs`."""
        maturity = times[self.columns]
        vol = implied_vol(prices, 1.0, self.strikes, maturity, self.strikes >= 1)
        vega = self.units * black_vega(1.0, self.strikes, maturity, vol)
        return np.nan_to_num(vega), np.nan_to_num(vol)


def _strikes(relative: FloatArray, levels: FloatArray) -> FloatArray:
    """Zero, the levels and some quantiles, without those at which no volatility gives the price."""
    quantiles = np.quantile(relative, _STRIKE_QUANTILES)
    gaps = np.abs(quantiles[:, None] - levels).min(axis=1, initial=np.inf)
    strikes = np.union1d(levels, quantiles[gaps > np.ptp(quantiles) / 32])
    puts = np.maximum(strikes - relative[:, None], 0).mean(axis=0)
    return np.append(0.0, strikes[(strikes > 0) & (puts < 0.9 * strikes)])
