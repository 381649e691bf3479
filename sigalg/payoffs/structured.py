"""Structured products, on a notional of 1."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.payoffs.base import Decision, Paths, Payoff, SmoothPayoff, fixings
from sigalg.payoffs.levels import (
    Level,
    Levels,
    check_level,
    in_money,
    percent_levels,
    share_of,
    store_level,
)
from sigalg.payoffs.terms import Dates, store_dates, store_flag, store_number

# A simulated price is the spot plus a change, so below this share of it only rounding is left.
_AS_GOOD_AS_ZERO = 1e-12


def _check_share(payoff: Payoff, name: str, limit: float) -> None:
    if (typed := share_of(getattr(payoff, name))) is not None:
        object.__setattr__(payoff, name, typed)
    if abs(share := store_number(payoff, name)) > limit:
        raise ValueError(
            f"{name} is a share of the notional, such as 0.05, and at most {limit:g} in size, "
            f"got {share:g}; divide a percentage by 100"
        )


@dataclass(frozen=True)
class Cliquet(SmoothPayoff):
    """Pays at maturity the sum of the clipped returns between its dates, on a notional of 1.

    That is clip(Σ clip(S_i / S_{i-1} - 1, local_floor, local_cap), global_floor, global_cap). A
    price that falls to zero has a return of -1, and later returns are zero.

    Parameters
    ----------
    dates : int or sequence of float or date
        A number of evenly spaced dates that end at maturity, or a list. The first return starts
        on the trade date.
    local_cap, local_floor : float, optional
        Bounds of each return, such as 0.05 and -0.05.
    global_floor, global_cap : float, optional
        Bounds of the sum.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Cliquet(2, local_cap=0.25)(paths)
    array([0.15])
    """

    name = "cliquet"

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
        zero = _AS_GOOD_AS_ZERO * np.abs(price[:, :1])
        if price.min() <= zero.max():
            ended = np.logical_or.accumulate(before <= zero, axis=1)
            before, after = np.where(ended, 1.0, before), np.where(ended, 1.0, np.maximum(after, 0))
        returns = after / before - 1
        total = _clip(returns, self.local_floor, self.local_cap).sum(axis=1)
        return _clip(total, self.global_floor, self.global_cap)


def _clip(values: FloatArray, low: float | None, high: float | None) -> FloatArray:
    return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)


class Redemption(NamedTuple):
    """How a note ends on each path. Amounts are in money of the maturity.

    Attributes
    ----------
    call : ndarray of int
        The column of the date at which it is called, or 0.
    is_loss : ndarray of bool
        Whether it repays less than 1.
    principal, annuity : ndarray
        What it repays, and what it pays for each unit of coupon.
    """

    call: IntArray
    is_loss: BoolArray
    principal: FloatArray
    annuity: FloatArray


@dataclass(frozen=True)
class Autocall(Payoff):
    """A note that ends early, with its coupons, once the price is at or above a trigger.

    At the first date i, counted from 1, with S >= trigger it pays 1 + i * coupon. If there is
    none, at maturity it pays 1, or S_T / initial, but never less than 0, where S_T < barrier.
    Its price has a `note`, with the chances of each ending and the coupon that gives par.

    Parameters
    ----------
    dates : int or sequence of float or date
        A number of evenly spaced dates that end at maturity, or a list.
    trigger : float or str, or a sequence of them
        A price, or a share of the initial one, as "100%"; or one for each date, with inf for a
        date on which the note cannot be called.
    coupon : float or str
        For each date, as 0.02 or "2%".
    barrier : float or str
        A price, or a share of the initial one, as "70%".
    initial : float, optional
        The price at which the note was struck. By default the first fixing: that of the trade
        date, or today's spot. No greek moves it.
    coupon_barrier : float or str, optional
        With it, each date up to the note's end pays one coupon if S >= coupon_barrier, and a call
        repays 1.
    memory : bool, default False
        Whether such a date also pays the coupons that were missed.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Autocall(2, "100%", "2%", "70%")(paths)
    array([1.04])
    """

    name = "autocall"

    dates: Dates = field()
    trigger: Levels = field()
    coupon: float = field()
    barrier: Level = field()
    initial: float | None = None
    coupon_barrier: Level | None = None
    memory: bool = False

    def __post_init__(self) -> None:
        store_dates(self, required=True)
        _check_share(self, "coupon", 0.99)
        self._store_trigger()
        store_level(self, "barrier")
        store_flag(self, "memory")
        if self.coupon_barrier is not None:
            store_level(self, "coupon_barrier")
        if self.initial is not None:
            initial = store_number(self, "initial", positive=True)
            for name, level in percent_levels(self).items():
                object.__setattr__(self, name, in_money(level, initial))

    def _store_trigger(self) -> None:
        if np.ndim(self.trigger) == 0:
            store_level(self, "trigger", positive=True)
            return
        levels = tuple(
            np.inf if level == np.inf else check_level("each trigger", level, positive=True)
            for level in self.trigger
        )
        if len(levels) != self.n_dates:
            raise ValueError(
                f"trigger is one level, or one for each of the {self.n_dates} dates, got "
                f"{len(levels)}"
            )
        object.__setattr__(self, "trigger", levels)

    @property
    def n_dates(self) -> int:
        """The number of dates on which it may be called."""
        return self.dates if isinstance(self.dates, int) else np.size(np.array(self.dates, object))

    @property
    def reads_first_price(self) -> bool:
        return self.initial is None

    @property
    def needs_initial(self) -> bool:
        return self.initial is None

    def struck(self, initial: float) -> Self:
        return replace(self, initial=initial) if self.initial is None else self

    def price_levels(self) -> dict[str, float]:
        triggers = self.trigger if isinstance(self.trigger, tuple) else (self.trigger,)
        last = next((level for level in reversed(triggers) if level != np.inf), None)
        levels = {"trigger": last, "barrier": self.barrier, "coupon_barrier": self.coupon_barrier}
        return {name: level for name, level in levels.items() if isinstance(level, float)}

    def decided(self, past: Paths) -> Decision | None:
        calls = self._calls(past)[0]
        return Decision(int(calls.argmax()) + 1, "called") if calls.any() else None

    def __call__(self, paths: Paths) -> FloatArray:
        ending = self.redemption(paths)
        return ending.principal + self.coupon * ending.annuity

    def redemption(self, paths: Paths) -> Redemption:
        """Return how the note ends on each path."""
        growth, last, calls = paths.growth(), paths.price[:, -1], self._calls(paths)
        is_called = calls.any(axis=1)
        call = (calls.argmax(axis=1) + 1) * is_called
        initial = paths.price[:, 0] if self.initial is None else self.initial
        is_breached = last < self._level(self.barrier, paths)[:, 0]
        at_maturity = np.where(is_breached, np.maximum(last, 0) / initial, 1.0)
        principal = np.where(is_called, growth[call], at_maturity)
        annuity = call * growth[call] if self.coupon_barrier is None else self._annuity(paths, call)
        return Redemption(call, ~is_called & (at_maturity < 1), principal, annuity)

    def _level(self, level: Levels, paths: Paths) -> FloatArray:
        """A level, or each, as a row; or a row for each path, if the note is not yet struck."""
        first = paths.price[:, 0]
        listed = level if isinstance(level, tuple) else (level,)
        shares = [share_of(each) for each in listed]
        if all(share is None for share in shares):
            return np.array([listed])
        columns = [x if s is None else s * first for x, s in zip(listed, shares, strict=True)]
        return np.column_stack(np.broadcast_arrays(*columns))

    def _calls(self, paths: Paths) -> BoolArray:
        prices = fixings(paths, self.dates)[:, 1:]
        return prices >= self._level(self.trigger, paths)[:, : prices.shape[1]]

    def _annuity(self, paths: Paths, call: IntArray) -> FloatArray:
        prices = fixings(paths, self.dates)[:, 1:]
        number = np.arange(1, prices.shape[1] + 1)
        is_alive = (call[:, None] == 0) | (number <= call[:, None])
        n_coupons = is_alive & (prices >= self._level(self.coupon_barrier, paths))
        if self.memory:
            paid_up_to = np.maximum.accumulate(n_coupons * number, axis=1)
            n_coupons = np.diff(paid_up_to, axis=1, prepend=0)
        return np.asarray(n_coupons @ paths.growth()[number])
