"""What a payoff sees, and what it must tell a pricer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.terms import Dates, Day, check_dates, continuous_times, schedule

Bounds = tuple[float, float]

_BY_PATH = ("price", "volatility", "state", "vix")
_BY_TIME = ("times", "discount", "forward")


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
    vix : ndarray of shape (n_paths, n_times) or None
        In points.
    discount : ndarray of shape (n_times,) or None
        Today's value of 1 paid at each time. None stands for no interest.
    forward : ndarray of shape (n_times,) or None
        The mean of the price, up to a constant factor. None stands for a flat curve.
    """

    times: FloatArray
    price: FloatArray
    volatility: FloatArray | None = None
    state: FloatArray | None = None
    seed: int = 0
    vix: FloatArray | None = None
    discount: FloatArray | None = None
    forward: FloatArray | None = None

    def arrays(self) -> dict[str, Any]:
        """Return the fields that are there and have a row for each path, by name."""
        return {name: a for name in _BY_PATH if (a := getattr(self, name)) is not None}

    def select(self, rows: Any) -> "Paths":
        """Return some of the paths, given a slice, indices or a mask."""
        return replace(self, **{name: a[rows] for name, a in self.arrays().items()})

    def at(self, columns: Any) -> "Paths":
        """Return the paths at some of their times, given a slice, indices or a mask."""
        arrays = {name: a[:, columns] for name, a in self.arrays().items()}
        curves = {n: c[columns] for n in _BY_TIME if (c := getattr(self, n)) is not None}
        return replace(self, **arrays, **curves)

    def growth(self) -> FloatArray:
        """Return what 1 paid at each time has grown to by the last, shape (n_times,)."""
        if self.discount is None:
            return np.ones(len(self.times))
        return np.asarray(self.discount / self.discount[-1])

    def known_volatility(self) -> FloatArray:
        """Return `volatility`, or refuse paths that lack it."""
        if self.volatility is None:
            raise ValueError("a continuously monitored payoff needs paths with their volatility")
        return self.volatility

    def step_variance(self) -> FloatArray:
        """Quadratic variation over each step by the trapezoid rule, (n_paths, n_times - 1)."""
        rate = self.known_volatility() ** 2
        variance: FloatArray = rate[:, 1:] + rate[:, :-1]
        variance *= np.diff(self.times) / 2
        return variance


class Payoff(ABC):
    """Base class of payoffs: an amount at maturity, as a function of the price path.

    A subclass implements `__call__`. All else that a pricer asks has a default that is safe. One
    that pays earlier multiplies each payment by ``paths.growth()`` at its date, so that
    discounting from the maturity discounts it from that date.
    """

    dates: Dates = None
    """A number of evenly spaced dates, their times or calendar dates, or None for 252 a year."""

    @property
    def terminal(self) -> bool:
        """Whether the amount depends on the last values alone."""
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
    def has_jumps(self) -> bool:
        """Whether a small move of the path may change the amount by much, so bumps must be wide."""
        return True

    @property
    def is_exercisable(self) -> bool:
        """Whether the holder chooses when to be paid `exercise_values`."""
        return False

    @property
    def needs_volatility(self) -> bool:
        """Whether `__call__` reads `paths.volatility`."""
        return False

    @property
    def needs_state(self) -> bool:
        """Whether `__call__` reads `paths.state`."""
        return False

    @property
    def needs_vix(self) -> bool:
        """Whether `__call__` reads `paths.vix`."""
        return False

    def price_levels(self) -> dict[str, float]:
        """Return the terms that are in the units of the price, by name."""
        terms = {name: getattr(self, name, None) for name in ("strike", "barrier")}
        return {name: float(value) for name, value in terms.items() if isinstance(value, Real)}

    def knock_level(self) -> float | None:
        """Return the level that decides the amount if even the first price has touched it."""
        return None

    def variance_strike(self) -> float | None:
        """Return K if the amount is meant to be the whole variance of the log price, less K."""
        return None

    def value_bounds(self, forward: Paths) -> Bounds:
        """Return the bounds of the mean amount if prices are positive and admit no arbitrage.

        `forward` has one path, the forward curve at `observation_times`.
        """
        return -np.inf, np.inf

    def observation_times(self, maturity: float) -> FloatArray:
        """Return the times at which the price is read: increasing, from 0 to `maturity`."""
        if self.terminal:
            return schedule(1, maturity)
        return continuous_times(maturity) if self.continuous else schedule(self.dates, maturity)

    def in_years(self, years: Callable[[Day], float]) -> Self:
        """Return the payoff with each calendar date replaced by its `years`."""
        dates = self.dates
        if not (isinstance(dates, list | tuple) and any(isinstance(d, Day) for d in dates)):
            return self
        placed = copy.copy(self)
        times = [years(date) if isinstance(date, Day) else date for date in dates]
        object.__setattr__(placed, "dates", check_dates(times))
        return placed

    def exercise_values(self, paths: Paths) -> FloatArray:
        """Return what exercise pays at each time, (n_paths, n_times); 0 where it is not allowed."""
        raise ValueError(f"{self!r} cannot be exercised early")

    @abstractmethod
    def __call__(self, paths: Paths) -> FloatArray:
        """Return the amounts, of shape (n_paths,), of paths given at `observation_times`."""


class SmoothPayoff(Payoff):
    """A payoff whose amount is a continuous function of the path."""

    @property
    def has_jumps(self) -> bool:
        return False


def fixings(paths: Paths, dates: Dates) -> FloatArray:
    """Return the first price and those on the dates, without a maturity that is none of them."""
    return (
        paths.price if dates is None or isinstance(dates, int) else paths.price[:, : len(dates) + 1]
    )


def intrinsic(kind: str, price: FloatArray, strike: float | FloatArray) -> FloatArray:
    """Return what a call or a put pays."""
    return np.maximum(price - strike if kind == "call" else strike - price, 0.0)


def option_bounds(kind: str, forward: float, strike: float) -> Bounds:
    """Return the bounds of a call's or a put's mean, on something positive with this mean."""
    if strike <= 0:
        return 0.0, np.inf
    if kind == "call":
        return max(forward - strike, 0.0), forward
    return max(strike - forward, 0.0), strike
