"""Payoffs of the highest or lowest price.

Between two simulated times, continuous monitoring treats the price as a Brownian bridge with
the path's own variance over that step. That is exact for a constant volatility, and otherwise
leaves a bias of the order of the step, which is at most a trading day.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import (
    Bounds,
    Paths,
    Payoff,
    SmoothPayoff,
    fixings,
    intrinsic,
    option_bounds,
)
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

    Parameters
    ----------
    strike, barrier : float
        A barrier that the first price has already passed counts as touched.
    knock : {"down-and-out", "down-and-in", "up-and-out", "up-and-in"}
    kind : {"call", "put"}
    dates : int or sequence of float or date, optional
        A number of evenly spaced monitoring dates, or a list. By default
        monitoring is continuous, by the bridge's probability of touching between steps.
    rebate : float
        Paid at maturity in place of an option that was knocked out, or never in.
    """

    strike: float
    barrier: float
    knock: Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"]
    kind: Literal["call", "put"] = "call"
    dates: Dates = None
    rebate: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("strike", "barrier", "rebate"):
            store_number(self, name)
        check_choice("knock", self.knock, KNOCKS)

    def knock_level(self) -> float:
        return self.barrier

    def value_bounds(self, forward: Paths) -> Bounds:
        _, option = option_bounds(self.kind, forward.price[0, -1], self.strike)
        return min(self.rebate, 0.0), option + max(self.rebate, 0.0)

    def __call__(self, paths: Paths) -> FloatArray:
        untouched = self._untouched(paths)
        alive = untouched if self.knock.endswith("out") else 1 - untouched
        option = intrinsic(self.kind, paths.price[:, -1], self.strike)
        return alive * option + (1 - alive) * self.rebate

    def _untouched(self, paths: Paths) -> FloatArray:
        """The probability, given the simulated prices, that the barrier was not touched."""
        side = 1.0 if self.knock.startswith("down") else -1.0
        if self.dates is not None:
            nearest = _extreme(fixings(paths, self.dates), highest=side < 0)
            return np.asarray(side * (nearest - self.barrier) > 0, dtype=float)
        from sigalg.payoffs.bridges import untouched

        chances = np.empty(len(paths.price))
        untouched(*_steps(paths), self.barrier, side, chances)
        return chances


@dataclass(frozen=True)
class Lookback(_Monitored, SmoothPayoff):
    """An option on the best price seen, the first price included.

    Parameters
    ----------
    strike : float, optional
        With a strike, a call pays max(highest - strike, 0) and a put max(strike - lowest, 0).
        Without, a call pays S_T - lowest and a put highest - S_T.
    kind : {"call", "put"}
    dates : int or sequence of float or date, optional
        A number of evenly spaced monitoring dates, or a list. By default
        monitoring is continuous, by drawing each step's extreme from the bridge's law.
    """

    strike: float | None = None
    kind: Literal["call", "put"] = "call"
    dates: Dates = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strike is not None:
            store_number(self, "strike")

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
    return price, volatility, np.diff(np.asarray(paths.times, float))


@lru_cache(maxsize=1)
def _exponentials(seed: int, n_paths: int, n_steps: int) -> FloatArray:
    """Kept, and drawn to a round length, for the other bumps and trades on the same paths."""
    return np.random.default_rng(seed).standard_exponential((n_paths, n_steps))
