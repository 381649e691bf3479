"""Payoffs of averages and of returns between dates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Bounds, Paths, SmoothPayoff, fixings, intrinsic, option_bounds
from sigalg.payoffs.levels import Level, store_level
from sigalg.payoffs.terms import (
    Dates,
    Day,
    as_years,
    check_choice,
    check_date,
    store_dates,
    store_flag,
    store_number,
)


@dataclass(frozen=True)
class Asian(SmoothPayoff):
    """A call, put or forward on the arithmetic average of the price.

    With A the mean of the fixings, or (1/T) ∫ S dt, a call pays max(A - strike, 0).

    Parameters
    ----------
    strike : float or str
        A price, or a share of the initial one, as "95%".
    kind : {"call", "put", "forward"}, default "call"
    dates : int or sequence of float or date, optional
        A number of evenly spaced fixings that end at maturity, or a list.
        By default the average is continuous.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Asian(100, dates=2)(paths)
    array([5.])
    """

    name = "asian"

    strike: Level
    kind: Literal["call", "put", "forward"] = "call"
    dates: Dates = None

    def __post_init__(self) -> None:
        store_level(self, "strike")
        check_choice("kind", self.kind, ("call", "put", "forward"))
        store_dates(self)

    @property
    def affine(self) -> bool:
        return self.kind == "forward"

    @property
    def continuous(self) -> bool:
        return self.dates is None

    @property
    def reads_first_price(self) -> bool:
        return self.continuous

    def value_bounds(self, forward: Paths) -> Bounds:
        if self.affine:
            return super().value_bounds(forward)
        return option_bounds(self.kind, self._average(forward)[0], self.strike)

    def __call__(self, paths: Paths) -> FloatArray:
        average = self._average(paths)
        return average - self.strike if self.affine else intrinsic(self.kind, average, self.strike)

    def _average(self, paths: Paths) -> FloatArray:
        if self.dates is not None:
            return np.asarray(fixings(paths, self.dates)[:, 1:].mean(axis=1))
        trapezoid = np.convolve(np.diff(paths.times), [0.5, 0.5]) / paths.times[-1]
        return np.asarray(np.einsum("ij,j->i", paths.price, trapezoid))


@dataclass(frozen=True)
class ForwardStart(SmoothPayoff):
    """A call or put whose strike is set to `moneyness` times the price at the time `start`.

    A call pays max(S_T - moneyness S_start, 0). It takes no ratio of prices, so it is defined on
    paths below zero too.

    Parameters
    ----------
    start : float or date
        When the strike is set.
    moneyness : float, default 1
        The strike over the price at the start.
    kind : {"call", "put"}, default "call"

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> ForwardStart(0.5)(paths)
    array([30.])
    """

    name = "forward-start"

    start: float | Day
    moneyness: float = 1.0
    kind: Literal["call", "put"] = "call"

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", check_date("start", self.start))
        check_choice("kind", self.kind, ("call", "put"))
        if store_number(self, "moneyness", positive=True) > 10:
            raise ValueError(
                f"moneyness is the strike over the price at the start, such as 1.05, got "
                f"{self.moneyness!r}; divide a percentage by 100"
            )

    @property
    def reads_first_price(self) -> bool:
        return False

    def in_years(self, years: Callable[[Day], float]) -> Self:
        return replace(self, start=years(self.start)) if isinstance(self.start, Day) else self

    def value_bounds(self, forward: Paths) -> Bounds:
        return option_bounds(self.kind, forward.price[0, -1], self.moneyness * forward.price[0, 1])

    def observation_times(self, maturity: float) -> FloatArray:
        if (start := as_years(self.start)) >= maturity:
            raise ValueError(
                f"start must come before the maturity {maturity:g}, got {start:g}; "
                "both are in years"
            )
        return np.array([0.0, start, maturity])

    def __call__(self, paths: Paths) -> FloatArray:
        return intrinsic(self.kind, paths.price[:, -1], self.moneyness * paths.price[:, 1])


@dataclass(frozen=True)
class VarianceSwap(SmoothPayoff):
    """Pays the annualised sum of squared returns, less the strike.

    That is (1/T) Σ log(S_i / S_{i-1})² - strike. Logarithms need a positive price, and the
    model's can reach zero. So with log returns a path that falls to `floor` times its first price
    stops there: the return down to the floor counts, and later returns are zero.

    Parameters
    ----------
    strike : float, default 0
        A variance: 0.04 for a volatility of 20%.
    dates : int or sequence of float or date, optional
        A number of evenly spaced fixings, or a list. By default 252 a year.
    returns : {"log", "absolute"}, default "log"
        "absolute" divides each change by the first price, and needs no floor.
    floor : float, default 0.05
        The share of the first price at which a path stops, between 0 and 1.
    cap : float, optional
        The most variance that is paid.
    count_dividends : bool, default False
        Whether the drop at a cash dividend is a return. If not, returns are those of the price
        less the dividends to come, whose variance is the one that options imply.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 110.0, 110.0]]))
    >>> VarianceSwap(dates=2, returns="absolute")(paths)
    array([0.01])
    """

    name = "variance-swap"

    strike: float = 0.0
    dates: Dates = None
    returns: Literal["log", "absolute"] = "log"
    floor: float = 0.05
    cap: float | None = None
    count_dividends: bool = False

    def __post_init__(self) -> None:
        if not 0 <= store_number(self, "strike") < 5:
            raise ValueError(
                f"the strike of a variance swap is a variance from 0 to 5, got {self.strike!r}; "
                "for a volatility of 20% give 0.04"
            )
        if not 0 < store_number(self, "floor") < 1:
            raise ValueError(f"floor is a share of the first price, in (0, 1), got {self.floor!r}")
        if self.cap is not None:
            store_number(self, "cap", positive=True)
        check_choice("returns", self.returns, ("log", "absolute"))
        store_flag(self, "count_dividends")
        store_dates(self)

    def price_levels(self) -> dict[str, float]:
        return {}

    def variance_strike(self) -> float | None:
        is_plain = (self.dates, self.returns, self.cap) == (None, "log", None)
        return self.strike if is_plain else None

    def __call__(self, paths: Paths) -> FloatArray:
        if np.any(paths.price[:, 0] <= 0):
            raise ValueError(
                f"returns need a positive first price, got {paths.price[:, 0].min():g}; "
                "give the model a positive spot"
            )
        if not self.count_dividends:
            paths = replace(paths, price=paths.risky_price())
        level = fixings(paths, self.dates) / paths.price[:, :1]
        if self.returns == "log":
            fallen = level.min(axis=1) <= self.floor
            stopped = np.logical_or.accumulate(level[fallen] <= self.floor, axis=1)
            level[fallen] = np.where(stopped, self.floor, level[fallen])
            np.log(level, out=level)
        changes = np.diff(level)
        variance = np.einsum("ij,ij->i", changes, changes) / paths.times[changes.shape[1]]
        return np.asarray(np.minimum(variance, self.cap or np.inf) - self.strike)
