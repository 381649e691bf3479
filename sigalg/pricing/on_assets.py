"""A contract on several assets, as an ordinary payoff of their joint model's paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs.base import Decision, Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.payoffs.running import history_of
from sigalg.payoffs.several import OnSeveral
from sigalg.payoffs.wrapper import Wrapper
from sigalg.pricing.joint import JointModel, mean_discount
from sigalg.pricing.units import forward


class Assets(ABC):
    """What `price` and `greeks` take in place of one model."""

    @abstractmethod
    def contract(
        self, payoff: Any, maturity: Any, trade_date: Any = None, fixings: Any = None
    ) -> tuple[Model, Payoff, float]:
        """Return the model to simulate, the payoff of its paths, and the years to the maturity."""

    def check_numeric(self) -> None:
        """Refuse to stand for one model, for every function that takes one starts with this."""
        raise ValueError(
            "a Basket serves price, greeks and price_book, and this takes one model; give it one "
            "of basket.models"
        )


def on_one_model(
    model: Model | Assets, payoff: Any, maturity: Any, trade_date: Any, fixings: Any
) -> tuple[Model, tuple[Any, Any, Any, Any]]:
    """Return the model to simulate and the other arguments, which for one model are unchanged."""
    if isinstance(model, Assets):
        joint, contract, years = model.contract(payoff, maturity, trade_date, fixings)
        return joint, (contract, years, None, None)
    if isinstance(payoff, OnSeveral):
        raise ValueError(
            f"{type(payoff).__name__} is on several assets, but got one model; price it with "
            "Basket({name: model, ...}, correlation)"
        )
    return model, (payoff, maturity, trade_date, fixings)


@dataclass(frozen=True, eq=False, repr=False)
class OnAssets(Wrapper):
    """A payoff of the level that `terms` makes of the members of `model`.

    Attributes
    ----------
    payoff : Payoff
        That of `terms` as of today, so `Running` if it has a past.
    initial : ndarray of shape (n_assets,)
        Held here, where no bump reaches them.
    """

    payoff: Payoff
    terms: OnSeveral
    model: JointModel
    initial: FloatArray

    def __repr__(self) -> str:
        return f"{type(self.terms).__name__}({self.terms.payoff!r})"

    @property
    def needs_state(self) -> bool:
        return True

    @property
    def terminal(self) -> bool:
        return False  # it is no function of the joint model's own last price

    @cached_property
    def performances(self) -> FloatArray:
        """Each asset's, today."""
        return np.array([forward(member, 0.0) for member in self.model.members]) / self.initial

    def price_levels(self) -> dict[str, float]:
        return {}

    def decided(self, past: Paths) -> Decision | None:
        return None  # the layer inside has seen the past

    def asset_price(self, level: float, asset: int) -> float:
        """Return the price at which one asset alone would take the level there."""
        return float(
            self.terms.performance_at(level, self.performances, asset) * self.initial[asset]
        )

    def seen(self, paths: Paths) -> Paths:
        return self.level(self.model.split(paths))

    def __call__(self, paths: Paths) -> FloatArray:
        return self.on(self.model.split(paths))

    def on(self, assets: Sequence[Paths]) -> FloatArray:
        """Return the amounts, given each asset's paths."""
        return self.payoff(self.level(assets))

    def level(self, assets: Sequence[Paths]) -> Paths:
        """Return the paths that the payoff reads, given each asset's."""
        scaled = list(zip(map(escrowed, assets), self.initial, strict=True))
        performances = [paths.price / initial for paths, initial in scaled]
        price, first = self.terms.level(performances), assets[0]
        volatility = escrow = None
        if self.needs_volatility:
            each = [paths.known_volatility() / initial for paths, initial in scaled]
            volatility = self.terms.volatility(performances, each, self.model.correlation)
        if any(paths.escrow is not None for paths, _ in scaled):
            none = np.zeros(len(first.times))
            escrow = self.terms.escrow(
                [none if p.escrow is None else p.escrow / s for p, s in scaled]
            )
        if self._starts_today:
            price[:, 0] = self.terms.level(list(self.performances))
        return replace(
            first,
            price=price,
            volatility=volatility,
            discount=mean_discount([np.asarray(paths.discount) for paths in assets]),
            forward=None,
            dividends=None,
            escrow=escrow,
        )

    @cached_property
    def _starts_today(self) -> bool:
        """Whether the payoff reads today's level as its first fixing, which no bump may move."""
        return self.payoff.reads_first_price and history_of(self.payoff) is None
