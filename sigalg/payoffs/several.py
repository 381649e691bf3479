"""Payoffs on several assets: any payoff, read on one level that is made of their performances.

An asset's performance is its price over its initial price, so the level starts at 1, and strikes
and barriers are shares such as 0.9 or "90%". A `sigalg.Basket` prices them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.on_paths import as_payoff
from sigalg.payoffs.terms import check_number

# Weights typed to two digits, as thirds are, miss 1 by no more than this.
_ROUNDED_WEIGHTS = 0.015


class OnSeveral(ABC):
    """A payoff, and the rule that makes one level of several performances."""

    payoff: Any
    initial: Mapping[str, float] | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "payoff", as_payoff(self.payoff))
        if self.payoff.needs_vix or self.payoff.needs_state:
            raise ValueError(
                f"{self.payoff!r} reads one model's VIX or state, which a level of several assets "
                "does not have; price it with that model"
            )
        if self.initial is not None:
            object.__setattr__(self, "initial", _by_asset("initial", self.initial))

    @abstractmethod
    def assets_among(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return the assets that it reads, given those of a basket. Arguments follow this order."""

    @abstractmethod
    def level(self, performances: Sequence[FloatArray]) -> FloatArray:
        """Return the level, from one array for each asset."""

    @abstractmethod
    def volatility(
        self,
        performances: Sequence[FloatArray],
        volatilities: Sequence[FloatArray],
        correlation: FloatArray,
    ) -> FloatArray:
        """Return the level's absolute volatility, from those of the performances."""

    def escrow(self, escrows: Sequence[FloatArray]) -> FloatArray | None:
        """Return the level's riskless part, from each performance's, if all paths share it."""
        return None

    def performance_at(self, level: float, performances: FloatArray, asset: int) -> float:
        """Return the performance at which one asset alone would take the level there."""
        return level


@dataclass(frozen=True)
class _Extreme(OnSeveral):
    payoff: Any
    assets: Sequence[str] | None = None
    _: KW_ONLY
    initial: Mapping[str, float] | None = None

    _pick: ClassVar[np.ufunc]

    def __post_init__(self) -> None:
        super().__post_init__()
        if (names := self.assets) is None:
            return
        is_list = isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)
        if not is_list or not 0 < len(set(names)) == len(names):
            raise ValueError(
                f"assets is a list of distinct names, such as ['SPX', 'NDX'], got {names!r:.200}"
            )
        object.__setattr__(self, "assets", tuple(names))

    def assets_among(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.assets or names)

    def level(self, performances: Sequence[FloatArray]) -> FloatArray:
        return reduce(self._pick, performances)

    def volatility(
        self,
        performances: Sequence[FloatArray],
        volatilities: Sequence[FloatArray],
        correlation: FloatArray,
    ) -> FloatArray:
        level, chosen = self.level(performances), volatilities[0]
        for performance, volatility in zip(performances[1:], volatilities[1:], strict=True):
            chosen = np.where(performance == level, volatility, chosen)
        return chosen


class WorstOf(_Extreme):
    """A payoff on the lowest performance, min_i S_i(t) / S_i(0), which starts at 1.

    Parameters
    ----------
    payoff : Payoff, SigPayoff or callable
        Its levels are shares of the initial prices, such as 0.7 or "70%".
    assets : sequence of str, optional
        By default all of the basket's.
    initial : mapping of str to float, optional
        Each asset's initial price. By default its fixing on the trade date, or today's spot. No
        greek moves it.

    References
    ----------
    Stulz (1982), Options on the minimum or the maximum of two risky assets.

    Examples
    --------
    >>> from sigalg import Basket, SigVolModel, get_process
    >>> from sigalg.payoffs import Put
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.2])
    >>> basket = Basket({"A": model, "B": model}, correlation=0.5)
    >>> round(basket.price(WorstOf(Put(1.0)), 1.0, n_paths=2**12).value, 2)
    0.12
    """

    _pick = np.minimum


class BestOf(_Extreme):
    """A payoff on the highest performance, max_i S_i(t) / S_i(0), which starts at 1.

    Parameters
    ----------
    payoff, assets, initial
        As for `WorstOf`.

    Examples
    --------
    >>> from sigalg import Basket, SigVolModel, get_process
    >>> from sigalg.payoffs import Put
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.2])
    >>> basket = Basket({"A": model, "B": model}, correlation=0.5)
    >>> round(basket.price(BestOf(Put(1.0)), 1.0, n_paths=2**12).value, 2)
    0.04
    """

    _pick = np.maximum


@dataclass(frozen=True)
class WeightedBasket(OnSeveral):
    """A payoff on the weighted performance, Σ_i w_i S_i(t) / S_i(0), which starts at 1.

    Parameters
    ----------
    payoff : Payoff, SigPayoff or callable
        Its levels are shares of the initial level, such as 0.9 or "90%".
    weights : mapping of str to float, optional
        Positive, with the sum 1. By default equal, over all of the basket's assets.
    initial : mapping of str to float, optional
        As for `WorstOf`.

    Examples
    --------
    >>> from sigalg import Basket, SigVolModel, get_process
    >>> from sigalg.payoffs import Put
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.2])
    >>> basket = Basket({"A": model, "B": model}, correlation=0.5)
    >>> put = WeightedBasket(Put(1.0), {"A": 0.6, "B": 0.4})
    >>> round(basket.price(put, 1.0, n_paths=2**12).value, 2)
    0.07
    """

    payoff: Any
    weights: Mapping[str, float] | None = None
    _: KW_ONLY
    initial: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            return
        weights = _by_asset("weights", self.weights)
        if abs((total := sum(weights.values())) - 1) > _ROUNDED_WEIGHTS:
            raise ValueError(
                f"weights add up to 1, so that the level starts there, got the sum {total:g}; "
                "divide them by it"
            )
        object.__setattr__(self, "weights", {name: w / total for name, w in weights.items()})

    def assets_among(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(self.weights or names)

    def _shares(self, n_assets: int) -> list[float]:
        return list(self.weights.values()) if self.weights else [1 / n_assets] * n_assets

    def level(self, performances: Sequence[FloatArray]) -> FloatArray:
        # Summed as changes, performances of 1 give exactly 1, which may be a trigger.
        pairs = zip(self._shares(len(performances)), performances, strict=True)
        return np.asarray(1 + sum(share * (performance - 1) for share, performance in pairs))

    def volatility(
        self,
        performances: Sequence[FloatArray],
        volatilities: Sequence[FloatArray],
        correlation: FloatArray,
    ) -> FloatArray:
        parts = np.stack(volatilities, axis=-1) * self._shares(len(volatilities))
        return np.asarray(np.sqrt(np.einsum("...i,...i->...", parts @ correlation, parts)))

    def escrow(self, escrows: Sequence[FloatArray]) -> FloatArray:
        return self.level(escrows)

    def performance_at(self, level: float, performances: FloatArray, asset: int) -> float:
        gap = level - float(self.level(list(performances)))
        return float(performances[asset] + gap / self._shares(len(performances))[asset])


def _by_asset(name: str, values: Any) -> dict[str, float]:
    if not (hasattr(values, "items") and len(values)):
        raise ValueError(
            f"{name} maps each asset's name to a number, as a dict does, got {values!r:.200}"
        )
    return {
        asset: check_number(f"{name}[{asset!r}]", value, positive=True)
        for asset, value in values.items()
    }
