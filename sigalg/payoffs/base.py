"""What a payoff must tell a pricer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import ClassVar, NamedTuple, Self

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.levels import in_money, percent_levels
from sigalg.payoffs.paths import Paths as Paths
from sigalg.payoffs.terms import Dates, Day, check_dates, continuous_times, schedule
from sigalg.registry.hooks import PayoffKind

Bounds = tuple[float, float]


class Decision(NamedTuple):
    """The fixing after which no other past one matters, and what it did, as in "knocked out"."""

    column: int
    outcome: str


class Payoff(ABC, PayoffKind):
    """Base class of payoffs: an amount at maturity, as a function of the price path.

    A subclass implements `__call__`. All else that a pricer asks has a default that is safe. One
    that pays earlier multiplies each payment by ``paths.growth()`` at its date, so that
    discounting from the maturity discounts it from that date. Time 0 is the trade's first day, so
    the same code serves a trade that has begun. To be registered, it sets `name`.

    Examples
    --------
    >>> class Range(Payoff):
    ...     dates = 2
    ...     def __call__(self, paths):
    ...         return np.ptp(paths.price, axis=1)
    >>> Range()(Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]])))
    array([30.])
    """

    name: ClassVar[str]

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
    def daily(self) -> bool:
        """Whether the payoff reads every close, however many there are."""
        has_own_times = type(self).observation_times is not Payoff.observation_times
        return self.dates is None and not (self.terminal or self.continuous or has_own_times)

    @property
    def reads_past(self) -> bool:
        """Whether a trade that has begun needs its fixings."""
        return True

    @property
    def reads_first_price(self) -> bool:
        """Whether those include the fixing of the trade date."""
        return self.reads_past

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
        """Return the level, if any, at which the value kinks or jumps as today's price nears it."""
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

    @property
    def needs_initial(self) -> bool:
        """Whether `struck` has anything to set."""
        return bool(percent_levels(self))

    def struck(self, initial: float) -> Self:
        """Return the payoff with levels such as "70%" in money, where no bump moves them."""
        if not (levels := percent_levels(self)):
            return self
        struck = copy.copy(self)
        for name, level in levels.items():
            object.__setattr__(struck, name, in_money(level, initial))
        return struck

    def decided(self, past: Paths) -> Decision | None:
        """Say whether the first fixings, as one path, have ended or knocked the trade."""
        return None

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
