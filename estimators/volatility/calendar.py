"""The volatility model's clock, and when the level and the shape of its volatility change.

The market's forward variance at the money is split in two: a smooth trend, which is σ², and the
rest, which is the clock's rate. Weekends, holidays, nights and days of news thus slow or speed the
factors along with the price. Were they in σ, a weekend would move the factors as much as two
weekdays do but the price far less, and the smile would seem to react wildly to the price.
"""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.clock import variance_time
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.estimators.calibration.weekends import find_weekends

_DAY = 1 / 365
# Shapes are free at knots this ratio apart, on a clock that started a few days ago. A smaller
# ratio fits closer, at the cube of the knots' number in time.
_KNOT_RATIO, _HEAD_START = 1.35, 0.01
# The trend is the mean over a week, or this share of the time either way. A wider window would
# put the slope of the term structure into the clock.
_TREND_DAYS, _TREND_SHARE = 3.5, 0.3
# Beyond these the quotes have arbitrage or an event, which is left to the levels.
_SLOWEST, _FASTEST = 0.1, 10.0
# Shapes are in units of the spread that a factor of this speed has reached, so that a smile of
# a day needs no larger parameters than one of years. The floor keeps rounding out of the moments.
_TYPICAL_SPEED, _LEAST_SPREAD = 25.0, 0.4
_STATIONARY_AFTER = 0.1  # years, for that speed
# The factors start without spread, so a convex shape starts below its mean over the night, and the
# hedge of an instant would overstate the smile's move. A level for the first hour lets the fit undo
# that. A longer one would change the first expiry's smile.
_OPENING = 1e-4


class Calendar:
    """The model's slices, in blocks that share a level and a shape.

    A block ends at each expiry, and where the window of a quoted VIX starts or ends. Weekends cut
    it into slices without adding parameters. The last block goes on after the last expiry. The
    first hour is a block too, but has the shape and the spread of the next.

    Parameters
    ----------
    maturities, vols : ndarray of shape (n_expiries,)
        The market's volatilities at the money, without the jumps at events.
    vix_maturities : ndarray

    Attributes
    ----------
    breaks : ndarray of shape (n_slices - 1,)
    block_of, clock, trend, spread : ndarray of shape (n_slices,)
        Each slice's block, its clock's rate, the market's volatility in variance time, and the
        factors' standard deviation over their stationary one.
    ends : ndarray of shape (n_blocks,)
    knots : ndarray of shape (n_knots,)
        The times at which shapes are free.
    blend : ndarray of shape (n_blocks, n_knots)
        The weights of the knots' shapes in that of a block.
    spacing : float
        The distance between two knots, in the logarithm of time.
    """

    def __init__(self, maturities: FloatArray, vols: FloatArray, vix_maturities: FloatArray):
        self._maturities, self._vols, self.last_expiry = maturities, vols, float(maturities[-1])
        windows = np.append(vix_maturities, vix_maturities + VIX_WINDOW)
        ends = _with_cuts(maturities, windows, days_apart=1.5)
        self.ends = np.append(min(_OPENING, ends[0] / 4), ends)
        weekends, weight = find_weekends(maturities, vols**2 * maturities)
        cuts = _with_cuts(self.ends, weekends[(weekends > 0) & (weekends < self.ends[-1])], 0.4)
        activity = _activity(cuts, weekends, weight)
        block_of = np.searchsorted(self.ends, cuts)
        trend, bumps = self._split_variance(cuts, activity)

        # Past the quotes the clock is the calendar, and the factors may still be spreading out.
        later = self.ends[-1] * 2.0 ** np.arange(1, 30)
        later = later[later < _STATIONARY_AFTER]
        self.breaks = np.append(cuts, later)
        self.block_of = np.append(block_of, np.full(len(later) + 1, block_of[-1]))
        self.clock = np.append(activity * bumps[block_of], np.ones(len(later) + 1))
        self.trend = np.sqrt(trend[self.block_of])
        ages = self.variance_time(np.append(self.ends[np.maximum(block_of, 1)], later))
        self.spread = spread_by(np.append(ages, np.inf))
        self._place_knots()

    def variance_time(self, t: FloatArray | float) -> FloatArray:
        return np.asarray(variance_time(t, self.breaks, self.clock))

    def edges(self, start: float, end: float) -> FloatArray:
        """The variance time since `start` at the slices' edges, held between the two times."""
        edges = self.variance_time(np.clip(np.r_[0.0, self.breaks, end], start, end))
        return np.asarray(edges - edges[0])

    def forward_vol(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """The market's volatility at the money between these times; flat after the last expiry."""
        times = np.array([starts, ends])
        known = np.append(0, self._maturities), np.append(0, self._vols**2 * self._maturities)
        before, after = np.interp(times, *known) * np.maximum(times / self.last_expiry, 1)
        return np.asarray(
            np.sqrt(np.maximum((after - before) / (ends - starts), self._floor(ends)))
        )

    def _floor(self, times: FloatArray) -> FloatArray:
        """It keeps a block's variance free to move where the quotes have calendar arbitrage."""
        return np.asarray((0.3 * np.interp(times, self._maturities, self._vols)) ** 2)

    def _split_variance(self, cuts: FloatArray, activity: FloatArray) -> tuple[FloatArray, ...]:
        """By block, the trend of the forward variance, and the forward variance over it."""
        business = np.cumsum(activity * np.diff(cuts, prepend=0))  # time, less weekends' lulls
        expiries = np.append(0, np.interp(self._maturities, cuts, business))
        variances = np.append(0, self._vols**2 * self._maturities)

        def mean_variance(starts: FloatArray, ends: FloatArray) -> FloatArray:
            times = np.array([starts, ends])
            before, after = np.interp(times, expiries, variances) * np.fmax(times / expiries[-1], 1)
            return np.asarray((after - before) / (ends - starts))

        ends = np.interp(self.ends, cuts, business)
        starts = np.append(0, ends[:-1])
        middles = (starts + ends) / 2
        reach = np.maximum(_TREND_DAYS * _DAY, _TREND_SHARE * middles)
        high = np.minimum(np.maximum(middles + reach, 2 * reach), ends[-1])
        trend = mean_variance(np.maximum(high - 2 * reach, 0), high)
        trend = np.maximum(trend, self._floor(self.ends))
        return trend, np.clip(mean_variance(starts, ends) / trend, _SLOWEST, _FASTEST)

    def _place_knots(self) -> None:
        middles = self.ends - np.diff(self.ends, prepend=0) / 2
        logs = np.log(middles + _HEAD_START)
        logs[0] = logs[1]
        n_knots = 1 + int(np.ceil((logs[-1] - logs[0]) / np.log(_KNOT_RATIO)))
        knots = np.linspace(logs[0], logs[-1], n_knots)
        self.knots = np.exp(knots) - _HEAD_START
        self.spacing = float(knots[1] - knots[0] if n_knots > 1 else np.log(_KNOT_RATIO))
        self.blend = np.array([np.interp(logs, knots, unit) for unit in np.eye(n_knots)]).T


def spread_by(variance_time: FloatArray) -> FloatArray:
    """A typical factor's standard deviation by then, over its stationary one."""
    spread = np.sqrt(-np.expm1(-2 * _TYPICAL_SPEED * variance_time))
    return np.asarray(np.maximum(spread, _LEAST_SPREAD))


def _activity(cuts: FloatArray, weekends: FloatArray, weight: float) -> FloatArray:
    """The variance of the slices that end at `cuts`, over that of a whole week."""
    middles = cuts - np.diff(cuts, prepend=0) / 2
    is_weekend = np.searchsorted(weekends.ravel(), middles) % 2
    activity = np.where(is_weekend, weight, 1.0) * 7 / (5 + 2 * weight)
    return np.where(middles < weekends.max(initial=-np.inf) + 5 * _DAY, activity, 1.0)


def _with_cuts(times: FloatArray, cuts: FloatArray, days_apart: float) -> FloatArray:
    """Add the cuts that are not close to a time already there."""
    for cut in np.sort(cuts):
        if np.abs(np.append(times, 0) - cut).min() > days_apart * _DAY:
            times = np.union1d(times, [cut])
    return times
