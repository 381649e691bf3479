"""Time stamps to trading time, on which nights and weekends are short."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.series.checks import (
    check_enough_rows,
    check_increasing,
    check_values,
    warn_unless_years,
)

_TRADING_DAYS, _CALENDAR_DAYS = 252.0, 365.25
_LONG_WEEKEND = 4.5  # days
_SLOTS = 48  # in a day
_SATURDAY = 5


def trading_time(times: ArrayLike, prices: ArrayLike | None = None) -> FloatArray:
    """Years of trading since the first observation.

    Numbers are years already, and are returned as they are. For time stamps:

    - A trading day is 1/252 of a year, or 1/365.25 if the series has Saturdays.
    - Between daily rows, a weekend or a holiday counts as one day; a longer gap, or the step of
      a weekly or monthly series, counts as its calendar time.
    - Between intraday rows, a night or a weekend is one step. Given `prices`, each step lasts in
      proportion to the variance that is usual for its half-hour of the day, or for a closure of
      its length; this pattern is estimated from the whole series.

    Parameters
    ----------
    times : array-like of shape (n_rows,)
        Increasing years, or time stamps (datetimes, or text in ISO 8601).
    prices : array-like of shape (n_rows,) or (n_rows, n_assets), optional
        The first asset gives the intraday pattern.

    Returns
    -------
    ndarray of shape (n_rows,)
    """
    if np.ndim(times) != 1:
        raise ValueError(f"times must be one column, got the shape {np.shape(times)}")
    n_rows = np.shape(times)[0]
    check_enough_rows(n_rows, 2, "a series")
    dtype = getattr(times, "dtype", None) or np.asarray(times).dtype
    if dtype.kind in "iuf":
        years = check_values("times", times, n_rows)
        check_increasing(years)
        warn_unless_years(np.diff(years))
        return years

    stamps = _read_stamps(times)
    gaps = np.diff(_instants(stamps)) / np.timedelta64(1, "D")
    never_closes = (stamps.day_of_week == _SATURDAY).mean() > 0.05
    year = _CALENDAR_DAYS if never_closes else _TRADING_DAYS
    if np.median(gaps) > 0.75:
        closed = (gaps > 1) & (gaps < _LONG_WEEKEND) & (gaps.min() < 1.5) & ~never_closes
        steps = np.where(gaps < 1.5, gaps / year, gaps / _CALENDAR_DAYS)
        steps[closed] = 1 / year
    else:
        series = None if prices is None else check_values("prices", prices, n_rows)
        steps = _intraday_steps(stamps, gaps, series) / year
    return np.concatenate([[0.0], np.cumsum(steps)])


def _read_stamps(times: ArrayLike) -> Any:
    import pandas as pd

    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(times, format="ISO8601"))
    except (ValueError, TypeError):
        raise ValueError(
            "times must be years or time stamps in one time zone, with text in ISO 8601 such as "
            f"2024-01-31, got {np.asarray(times)[0]!r} first; convert them with pandas.to_datetime"
        ) from None
    if stamps.hasnans:
        raise ValueError(f"times must not be missing, got NaT at row {stamps.isna().argmax()}")
    check_increasing(_instants(stamps))
    return stamps


def _instants(stamps: Any) -> Any:
    """The stamps as a numpy array, in UTC if they have a zone: clocks change, UTC does not."""
    return (stamps if stamps.tz is None else stamps.tz_convert(None)).to_numpy()


def _intraday_steps(stamps: Any, gaps: FloatArray, prices: FloatArray | None) -> FloatArray:
    """The length of each step in trading days."""
    bar = np.median(gaps)
    closure = gaps > max(3 * bar, 1 / 24)
    bars = np.where(closure, 1.0, gaps / bar)
    day = np.unique(stamps.tz_localize(None).normalize().to_numpy()[1:], return_inverse=True)[1]
    if prices is not None:
        slot = np.asarray((stamps.hour * 60 + stamps.minute) * _SLOTS // 1440)[:-1]
        # Closures are grouped by powers of two in hours, which parts nights from weekends.
        kind = np.where(closure, _SLOTS + np.log2(np.maximum(24 * gaps, 1)).round(), slot)
        squares = np.diff(prices.reshape(len(prices), -1)[:, 0]) ** 2 / bars
        bars *= _usual_variance(squares, day, kind.astype(np.int64), closure)
    # A session that spills past midnight, or opens on Sunday evening, adds no trading day.
    counts, weekend = np.bincount(day), np.bincount(day, stamps.day_of_week[1:] >= _SATURDAY) > 0
    n_days = np.count_nonzero(~weekend | (counts > np.median(counts) / 2))
    return np.asarray(bars * n_days / bars.sum())


def _usual_variance(
    squares: FloatArray, day: IntArray, kind: IntArray, closure: BoolArray
) -> FloatArray:
    """Fit squares ≈ level[day] * pattern[kind] by alternating means; return each step's pattern."""
    # Imagined ordinary steps hold the pattern near 1 where the series shows little of it.
    prior = np.where(closure, 1.0, 10.0)
    pattern = np.ones(len(squares))
    for _ in range(5):
        level = (np.bincount(day, squares / pattern) / np.bincount(day))[day]
        ratio = np.divide(squares, level, out=pattern.copy(), where=level > 0)
        pattern = (np.bincount(kind, ratio)[kind] + prior) / (np.bincount(kind)[kind] + prior)
    return pattern
