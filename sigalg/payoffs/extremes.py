"""Payoffs of the highest or lowest price.

Between two simulated times, continuous monitoring treats the price as a Brownian bridge with
the path's own variance over that step. That is exact for a constant volatility, and otherwise
leaves a bias of the order of the step, which is at most a trading day.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import (
    Dates,
    Paths,
    Payoff,
    check_choice,
    check_dates,
    fixings,
    intrinsic,
    store_number,
)

KNOCKS = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")


class _Monitored(Payoff):
    kind: str

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("call", "put"))
        object.__setattr__(self, "dates", check_dates(self.dates))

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
    dates : int or sequence of float, optional
        A number of evenly spaced monitoring dates, or their times in years. By default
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

    def __call__(self, paths: Paths) -> FloatArray:
        untouched = self._untouched(paths)
        alive = untouched if self.knock.endswith("out") else 1 - untouched
        option = intrinsic(self.kind, paths.price[:, -1], self.strike)
        return alive * option + (1 - alive) * self.rebate

    def _untouched(self, paths: Paths) -> FloatArray:
        """The probability, given the simulated prices, that the barrier was not touched."""
        price = fixings(paths, self.dates)
        gap = price - self.barrier if self.knock.startswith("down") else self.barrier - price
        clear = np.asarray(gap.min(axis=1) > 0, dtype=float)
        if self.dates is not None:
            return clear
        exponent = np.abs(gap[:, 1:] * gap[:, :-1])
        exponent *= -2
        exponent /= np.maximum(paths.step_variance(), 1e-200)
        return np.asarray(clear * np.abs(np.expm1(exponent, out=exponent).prod(axis=1)))


@dataclass(frozen=True)
class Lookback(_Monitored):
    """An option on the best price seen, the first price included.

    Parameters
    ----------
    strike : float, optional
        With a strike, a call pays max(highest - strike, 0) and a put max(strike - lowest, 0).
        Without, a call pays S_T - lowest and a put highest - S_T.
    kind : {"call", "put"}
    dates : int or sequence of float, optional
        A number of evenly spaced monitoring dates, or their times in years. By default
        monitoring is continuous, by drawing each step's extreme from the bridge's law.
    """

    strike: float | None = None
    kind: Literal["call", "put"] = "call"
    dates: Dates = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strike is not None:
            store_number(self, "strike")

    def __call__(self, paths: Paths) -> FloatArray:
        is_call = self.kind == "call"
        if self.strike is None:
            return intrinsic(self.kind, paths.price[:, -1], self._extreme(paths, not is_call))
        return intrinsic(self.kind, self._extreme(paths, is_call), self.strike)

    def _extreme(self, paths: Paths, highest: bool) -> FloatArray:
        sign = 1.0 if highest else -1.0
        peaks = sign * fixings(paths, self.dates)
        if self.dates is None:
            reach = paths.step_variance()
            reach *= 2 * np.random.default_rng(paths.seed).standard_exponential(reach.shape)
            reach += np.diff(peaks) ** 2
            peaks = (peaks[:, 1:] + peaks[:, :-1] + np.sqrt(reach, out=reach)) / 2
        return np.asarray(sign * peaks.max(axis=1))
