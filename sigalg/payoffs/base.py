"""What a payoff sees, and what it must tell a pricer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sigalg._checks import check_count
from sigalg._typing import FloatArray

TRADING_DAYS = 252
MAX_DATES = 100_000
_FEWEST_STEPS = 64

Dates = int | Sequence[float] | FloatArray | None


@dataclass(frozen=True, eq=False)
class Paths:
    """Price paths, in the user's units.

    Attributes
    ----------
    times : ndarray of shape (n_times,)
        Years, from 0.
    price : ndarray of shape (n_paths, n_times)
    volatility : ndarray of shape (n_paths, n_times) or None
        Absolute volatility, the square root of d[price]/dt. Divide by `price` for Black's.
    state : ndarray of shape (n_paths, n_times, dimension) or None
        The primary process.
    seed : int
        For a payoff that draws random numbers of its own.
    """

    times: FloatArray
    price: FloatArray
    volatility: FloatArray | None = None
    state: FloatArray | None = None
    seed: int = 0

    def select(self, rows: Any) -> "Paths":
        """Return some of the paths, given a slice, indices or a mask."""
        arrays = (None if a is None else a[rows] for a in (self.volatility, self.state))
        return Paths(self.times, self.price[rows], next(arrays), next(arrays), self.seed)

    def step_variance(self) -> FloatArray:
        """Quadratic variation over each step by the trapezoid rule, (n_paths, n_times - 1)."""
        if self.volatility is None:
            raise ValueError("a continuously monitored payoff needs paths with their volatility")
        rate = self.volatility**2
        variance: FloatArray = rate[:, 1:] + rate[:, :-1]
        variance *= np.diff(self.times) / 2
        return variance


class Payoff(ABC):
    """Base class of payoffs: an amount paid at maturity, as a function of the price path."""

    dates: Dates = None
    """A number of evenly spaced dates, their times in years, or None for 252 a year."""

    @property
    def terminal(self) -> bool:
        """Whether the amount depends on the last price alone."""
        return False

    @property
    def continuous(self) -> bool:
        """Whether the payoff watches the whole path, and so accepts any grid of times."""
        return False

    @property
    def affine(self) -> bool:
        """Whether the amount is an affine function of the path, which the exact pricer needs."""
        return False

    @property
    def needs_volatility(self) -> bool:
        """Whether `__call__` reads `paths.volatility`."""
        return False

    def observation_times(self, maturity: float) -> FloatArray:
        """Return the times at which the price is read: increasing, from 0 to `maturity`."""
        if self.terminal:
            return schedule(1, maturity)
        return continuous_times(maturity) if self.continuous else schedule(self.dates, maturity)

    @abstractmethod
    def __call__(self, paths: Paths) -> FloatArray:
        """Return the amounts, of shape (n_paths,), of paths given at `observation_times`."""


def schedule(dates: Dates, maturity: float) -> FloatArray:
    """Return 0, the dates and the maturity: None is daily, and a count is evenly spaced."""
    if dates is None:
        dates = max(1, round(TRADING_DAYS * maturity))
    if isinstance(dates, int):
        return np.linspace(0.0, maturity, dates + 1)
    times = np.array(dates, dtype=float)
    if times[-1] > maturity * (1 + 1e-12):
        raise ValueError(
            f"dates are in years and end by the maturity {maturity:g}, but the last is "
            f"{times[-1]:g}; drop it or lengthen the maturity"
        )
    return np.concatenate([[0.0], times[times < maturity * (1 - 1e-12)], [maturity]])


def continuous_times(maturity: float) -> FloatArray:
    """Return the grid that stands for continuous time."""
    return schedule(max(round(TRADING_DAYS * maturity), _FEWEST_STEPS), maturity)


def fixings(paths: Paths, dates: Dates) -> FloatArray:
    """Return the first price and those on the dates, without a maturity that is none of them."""
    return (
        paths.price if dates is None or isinstance(dates, int) else paths.price[:, : len(dates) + 1]
    )


def check_dates(dates: Any) -> int | tuple[float, ...] | None:
    """Return None, a count, or a tuple of increasing positive times."""
    if dates is None:
        return None
    if np.ndim(dates) == 0:
        checked: int | tuple[float, ...] = check_count("dates", dates)
    else:
        checked = tuple(check_number("each date", date, positive=True) for date in dates)
        if not checked or np.any(np.diff(checked) <= 0):
            raise ValueError(f"dates must be increasing times in years, got {dates!r}")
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


def store_number(payoff: Payoff, name: str, *, positive: bool = False) -> float:
    """Check a field of a frozen payoff, and keep it as a float: numpy cannot use a fraction."""
    number = check_number(name, getattr(payoff, name), positive=positive)
    object.__setattr__(payoff, name, number)
    return number


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {value!r}")


def intrinsic(kind: str, price: FloatArray, strike: float | FloatArray) -> FloatArray:
    """Return what a call or a put pays."""
    return np.maximum(price - strike if kind == "call" else strike - price, 0.0)
