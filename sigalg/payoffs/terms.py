"""Checks of a contract's terms, and its dates."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from sigalg._checks import check_count
from sigalg._typing import FloatArray, IntArray

TRADING_DAYS = 252
MAX_DATES = 100_000
_FEWEST_STEPS = 64

Day = str | dt.date | np.datetime64
Dates = int | Sequence[float | Day] | FloatArray | None


def schedule(dates: Dates, maturity: float) -> FloatArray:
    """Return 0, the dates and the maturity: None is daily, and a count is evenly spaced."""
    if dates is None:
        dates = max(1, round(TRADING_DAYS * maturity))
    if isinstance(dates, int):
        return np.linspace(0.0, maturity, dates + 1)
    times = np.array([as_years(date) for date in dates])
    if times[-1] > maturity * (1 + 1e-12):
        raise ValueError(
            f"dates are in years and end by the maturity {maturity:g}, but the last is "
            f"{times[-1]:g}; drop it or lengthen the maturity"
        )
    return np.concatenate([[0.0], times[times < maturity * (1 - 1e-12)], [maturity]])


def continuous_times(maturity: float) -> FloatArray:
    """Return the grid that stands for continuous time."""
    return schedule(max(round(TRADING_DAYS * maturity), _FEWEST_STEPS), maturity)


def filled_in(dates: FloatArray, step: float) -> tuple[FloatArray, IntArray]:
    """Return a grid through the dates with about this step, and where they are in it."""
    counts = np.maximum(np.round(np.diff(dates) / step), 1).astype(int)
    columns = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(columns[-1] + 1), columns, dates), columns


def as_years(date: float | Day) -> float:
    """Refuse a calendar date, which only a market can place."""
    if isinstance(date, Day):
        raise ValueError(
            f"the calendar date {date} has no time without a market; price the payoff with a "
            "model, or give years"
        )
    return float(date)


def check_date(name: str, date: Any) -> float | Day:
    """Return a positive time in years, or a calendar date as it was given."""
    if not isinstance(date, Day):
        return check_number(name, date, positive=True)
    from sigalg.market.curves import as_date  # the market is slow to import

    as_date(date, name)
    return date


def check_dates(dates: Any) -> int | tuple[float | Day, ...] | None:
    """Return None, a count, or a tuple of increasing times or calendar dates."""
    if dates is None:
        return None
    if isinstance(dates, Day):
        raise ValueError(f"dates is a count or a list, got {dates!r}; put one date in a list")
    if np.ndim(dates) == 0:
        checked: int | tuple[float | Day, ...] = check_count("dates", dates)
    else:
        checked = tuple(check_date("each date", date) for date in dates)
        # Calendar dates are compared once a market has turned them into years.
        times = [date for date in checked if not isinstance(date, Day)]
        if not checked or any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError(f"dates must be increasing times in years, got {dates!r:.200}")
    if (count := checked if isinstance(checked, int) else len(checked)) > MAX_DATES:
        raise ValueError(f"a payoff has at most {MAX_DATES:,} dates, got {count:,}")
    return checked


def check_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as a float, if it is a finite real number."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_real and math.isfinite(value)) or (positive and value <= 0):
        raise ValueError(
            f"{name} must be a {'positive' if positive else 'finite'} number, got {value!r}"
        )
    return float(value)


def store_number(payoff: object, name: str, *, positive: bool = False) -> float:
    """Check a field of a frozen payoff, and keep it as a float: numpy cannot use a fraction."""
    number = check_number(name, getattr(payoff, name), positive=positive)
    object.__setattr__(payoff, name, number)
    return number


def store_flag(payoff: object, name: str) -> None:
    """Check that a field of a frozen payoff is True or False."""
    if not isinstance(value := getattr(payoff, name), bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    object.__setattr__(payoff, name, bool(value))


def store_dates(payoff: Any, *, required: bool = False) -> None:
    """Check the field `dates` of a frozen payoff, and keep a list as a tuple."""
    if required and payoff.dates is None:
        raise ValueError("dates must be a count, or a list of times or calendar dates, got None")
    object.__setattr__(payoff, "dates", check_dates(payoff.dates))


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")
