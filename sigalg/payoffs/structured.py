"""Structured products, on a notional of 1."""

from dataclasses import dataclass, field

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Paths, Payoff, SmoothPayoff, fixings
from sigalg.payoffs.terms import Dates, store_dates, store_number


def _check_share(payoff: Payoff, name: str, limit: float) -> None:
    if abs(share := store_number(payoff, name)) > limit:
        raise ValueError(
            f"{name} is a share of the notional, such as 0.05, and at most {limit:g} in size, "
            f"got {share:g}; divide a percentage by 100"
        )


@dataclass(frozen=True)
class Cliquet(SmoothPayoff):
    """Pays at maturity the sum of the clipped returns between its dates, on a notional of 1.

    A price that falls to zero has a return of -1, and later returns are zero.

    Parameters
    ----------
    dates : int or sequence of float or date
        A number of evenly spaced dates that end at maturity, or a list. The first return starts
        today.
    local_cap, local_floor : float, optional
        Bounds of each return, such as 0.05 and -0.05.
    global_floor, global_cap : float, optional
        Bounds of the sum.
    """

    dates: Dates = field()
    local_cap: float | None = None
    local_floor: float | None = None
    global_floor: float | None = None
    global_cap: float | None = None

    def __post_init__(self) -> None:
        store_dates(self, required=True)
        for scope, limit in (("local", 1), ("global", 10)):
            names = [
                f"{scope}_{s}"
                for s in ("floor", "cap")
                if getattr(self, f"{scope}_{s}") is not None
            ]
            for name in names:
                _check_share(self, name, limit)
            if (bounds := [getattr(self, name) for name in names]) != sorted(bounds):
                raise ValueError(
                    f"{scope}_floor must not exceed {scope}_cap, got {bounds[0]:g} and "
                    f"{bounds[1]:g}; give them by name"
                )

    def __call__(self, paths: Paths) -> FloatArray:
        price = fixings(paths, self.dates)
        before, after = price[:, :-1], price[:, 1:]
        if price.min() <= 0:
            ended = np.logical_or.accumulate(before <= 0, axis=1)
            before, after = np.where(ended, 1.0, before), np.where(ended, 1.0, np.maximum(after, 0))
        returns = after / before - 1
        total = _clip(returns, self.local_floor, self.local_cap).sum(axis=1)
        return _clip(total, self.global_floor, self.global_cap)


def _clip(values: FloatArray, low: float | None, high: float | None) -> FloatArray:
    return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)


@dataclass(frozen=True)
class Autocall(Payoff):
    """A note that ends early, with its coupons, once the price is at or above a trigger.

    At the first date i, counted from 1, with S >= trigger it pays 1 + i * coupon. If there is
    none, at maturity it pays 1, or S_T / S_0, but never less than 0, where S_T < barrier.

    Parameters
    ----------
    dates : int or sequence of float or date
        A number of evenly spaced dates that end at maturity, or a list.
    trigger : float
        In the units of the price.
    coupon : float
        For each date, such as 0.02.
    barrier : float
        In the units of the price.
    """

    dates: Dates = field()
    trigger: float = field()
    coupon: float = field()
    barrier: float = field()

    def __post_init__(self) -> None:
        store_dates(self, required=True)
        _check_share(self, "coupon", 0.99)
        store_number(self, "trigger", positive=True)
        store_number(self, "barrier")

    def price_levels(self) -> dict[str, float]:
        return {"trigger": self.trigger, "barrier": self.barrier}

    def __call__(self, paths: Paths) -> FloatArray:
        growth, last = paths.growth(), paths.price[:, -1]
        above = fixings(paths, self.dates)[:, 1:] >= self.trigger
        date = above.argmax(axis=1) + 1
        redemption = np.where(last < self.barrier, np.maximum(last, 0) / paths.price[:, 0], 1.0)
        return np.where(above.any(axis=1), (1 + date * self.coupon) * growth[date], redemption)
