"""Payoffs of the highest or lowest price.

Between two simulated times, continuous monitoring treats the price as a Brownian bridge with
the path's own variance over that step. That is exact for a constant volatility, and otherwise
leaves a bias of the order of the step, which is at most a trading day.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sigalg._typing import BoolArray, FloatArray
from sigalg.payoffs.base import (
    Bounds,
    Decision,
    Paths,
    Payoff,
    SmoothPayoff,
    fixings,
    intrinsic,
    option_bounds,
)
from sigalg.payoffs.levels import Level, store_level
from sigalg.payoffs.terms import Dates, check_choice, store_dates, store_number

KNOCKS = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")


class _Monitored(Payoff):
    kind: str

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("call", "put"))
        store_dates(self)

    @property
    def needs_volatility(self) -> bool:
        return self.dates is None

    @property
    def continuous(self) -> bool:
        return self.dates is None


@dataclass(frozen=True)
class Barrier(_Monitored):
    """A call or put that is knocked out, or in, when the price touches the barrier.

    A down-and-out call pays max(S_T - strike, 0) if min S > barrier, and otherwise the rebate.

    Parameters
    ----------
    strike, barrier : float or str
        A price, or a share of the initial one, as "95%".
    knock : {"down-and-out", "down-and-in", "up-and-out", "up-and-in"}
    kind : {"call", "put"}, default "call"
    dates : int or sequence of float or date, optional
        A number of evenly spaced monitoring dates, or a list; only those are watched. By default
        monitoring is continuous, from the first price on.
    rebate : float, default 0
        Paid in place of an option that was knocked out, or never in.
    rebate_at : {"maturity", "touch"}, default "maturity"
        When a knock-out pays its rebate.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Barrier(100, 95, "down-and-in", dates=2)(paths)
    array([20.])
    """

    name = "barrier"

    strike: Level
    barrier: Level
    knock: Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"]
    kind: Literal["call", "put"] = "call"
    dates: Dates = None
    rebate: float = 0.0
    rebate_at: Literal["maturity", "touch"] = "maturity"

    def __post_init__(self) -> None:
        super().__post_init__()
        store_level(self, "strike")
        store_level(self, "barrier")
        store_number(self, "rebate")
        check_choice("knock", self.knock, KNOCKS)
        check_choice("rebate_at", self.rebate_at, ("maturity", "touch"))
        if self.rebate_at == "touch" and self.knock.endswith("in"):
            raise ValueError(
                f"a {self.knock} option pays its rebate if there was no touch, so at maturity; "
                "leave out rebate_at"
            )

    @property
    def reads_first_price(self) -> bool:
        return self.continuous

    @property
    def _side(self) -> float:
        return 1.0 if self.knock.startswith("down") else -1.0

    def knock_level(self) -> float:
        return float(self.barrier)

    def decided(self, past: Paths) -> Decision | None:
        touches = self._touches(past)[0]
        outcome = "knocked out" if self.knock.endswith("out") else "knocked in"
        return Decision(int(touches.argmax()), outcome) if touches.any() else None

    def value_bounds(self, forward: Paths) -> Bounds:
        _, option = option_bounds(self.kind, forward.price[0, -1], self.strike)
        rebate = self.rebate * float(self._rebate_growth(forward).max())
        return min(rebate, 0.0), option + max(rebate, 0.0)

    def __call__(self, paths: Paths) -> FloatArray:
        untouched, touched = self._chances(paths)
        option = intrinsic(self.kind, paths.price[:, -1], self.strike)
        if self.knock.endswith("out"):
            return untouched * option + touched * self.rebate
        return touched * option + untouched * self.rebate

    def _rebate_growth(self, paths: Paths) -> FloatArray:
        return paths.growth() if self.rebate_at == "touch" else np.ones(len(paths.times))

    def _touches(self, paths: Paths) -> BoolArray:
        """Which of the given prices are watched, and at or past the barrier."""
        watched = fixings(paths, self.dates)
        touches: BoolArray = watched <= self.barrier if self._side > 0 else watched >= self.barrier
        touches[:, 0] &= self.continuous
        return touches

    def _chances(self, paths: Paths) -> tuple[FloatArray, FloatArray]:
        """Given the prices: the chance of no touch, and that of one times `_rebate_growth`."""
        growth = self._rebate_growth(paths)
        if self.dates is not None:
            touches = self._touches(paths)
            touched = touches.any(axis=1)
            return np.where(touched, 0.0, 1.0), touched * growth[touches.argmax(axis=1)]
        from sigalg.payoffs.bridges import touch_chances

        chances = np.empty((2, len(paths.price)))
        touch_chances(*_steps(paths), growth, self.barrier, self._side, chances)
        return chances[0], chances[1]


@dataclass(frozen=True)
class Lookback(_Monitored, SmoothPayoff):
    """An option on the best price seen, the first price included.

    With a strike, a call pays max(highest - strike, 0) and a put max(strike - lowest, 0).
    Without, a call pays S_T - lowest and a put highest - S_T.

    Parameters
    ----------
    strike : float or str, optional
        A price, or a share of the initial one, as "95%".
    kind : {"call", "put"}, default "call"
    dates : int or sequence of float or date, optional
        A number of evenly spaced monitoring dates, or a list. By default
        monitoring is continuous, by drawing each step's extreme from the bridge's law.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Lookback(dates=2)(paths)
    array([30.])
    """

    name = "lookback"

    strike: Level | None = None
    kind: Literal["call", "put"] = "call"
    dates: Dates = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strike is not None:
            store_level(self, "strike")

    def value_bounds(self, forward: Paths) -> Bounds:
        if self.kind == "put":
            return 0.0, np.inf if self.strike is None else option_bounds("put", 0, self.strike)[1]
        return 0.0, forward.price[0, -1] if self.strike is None else np.inf

    def __call__(self, paths: Paths) -> FloatArray:
        is_call = self.kind == "call"
        if self.strike is None:
            return intrinsic(self.kind, paths.price[:, -1], self._extreme(paths, not is_call))
        return intrinsic(self.kind, self._extreme(paths, is_call), self.strike)

    def _extreme(self, paths: Paths, highest: bool) -> FloatArray:
        if self.dates is not None:
            return _extreme(fixings(paths, self.dates), highest)
        from sigalg.payoffs.bridges import peaks

        side, (n_paths, n_times) = 1.0 if highest else -1.0, paths.price.shape
        draws = _exponentials(paths.seed, n_paths, 64 * (n_times // 64 + 1))
        best = np.empty(n_paths)
        peaks(*_steps(paths), draws, side, best)
        return side * best


def _extreme(price: FloatArray, highest: bool) -> FloatArray:
    return np.asarray(price.max(axis=1) if highest else price.min(axis=1))


def _steps(paths: Paths) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The arguments of a kernel, which checks no index."""
    price, volatility = (np.asarray(a, float) for a in (paths.price, paths.known_volatility()))
    if not price.shape == volatility.shape == (len(price), len(paths.times)):
        raise ValueError(
            f"price and volatility must have the shape (n_paths, {len(paths.times)}), got "
            f"{price.shape} and {volatility.shape}"
        )
    lengths = np.diff(np.asarray(paths.times, float))
    # The past is its fixings alone. Under theta, the step that joins it to today has a length.
    lengths[: paths.n_fixed] = 0
    return price, volatility, lengths


@lru_cache(maxsize=1)
def _exponentials(seed: int, n_paths: int, n_steps: int) -> FloatArray:
    """Kept, and drawn to a round length, for the other bumps and trades on the same paths."""
    return np.random.default_rng(seed).standard_exponential((n_paths, n_steps))
