"""The contract between a pricer and those who use it."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.interface import Model
from sigalg.payoffs import Call, Payoff, Put
from sigalg.pricing.results import PriceResult
from sigalg.pricing.risk_results import Greeks
from sigalg.pricing.units import forward, shift_spot
from sigalg.registry.hooks import PricerKind


class Pricer(ABC, PricerKind):
    """Base class of pricers.

    A subclass sets `name`, implements `price`, and keeps each argument of its `__init__` in an
    attribute of the same name, as a dataclass does.
    """

    name: ClassVar[str]

    @abstractmethod
    def price(self, model: Model, payoff: Payoff, maturity: float) -> PriceResult:
        """Price `payoff`, paid at `maturity` years; raise ValueError for one out of reach."""

    def price_many(
        self,
        model: Model,
        contracts: Sequence[tuple[Payoff, float]],
        progress: Callable[[float], None],
    ) -> list[PriceResult | ValueError]:
        """Price each (payoff, maturity), or give its error. Override it to share work.

        `progress` is told the share that is done.
        """
        results: list[PriceResult | ValueError] = []
        for contract in contracts:
            try:
                results.append(self.price(model, *contract))
            except ValueError as error:
                results.append(error)
            progress(len(results) / len(contracts))
        return results

    def price_vanillas(
        self, model: Model, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        """Price out-of-the-money options on the model's own price, ignoring its market.

        This is all that calibration needs. Override it to share work between the rows, but
        keep each row's answer independent of the others.

        Parameters
        ----------
        model : SigModel or SigVolModel
        maturity, strike : array-like of shape (n_options,)
            A row is a put if its strike is below `model.spot`, and otherwise a call.

        Returns
        -------
        values, stderrs : ndarray of shape (n_options,)
            Undiscounted.
        """
        bare = model.replace(market=None)
        results = [
            self.price(bare, out_of_the_money(model, k), float(t))
            for t, k in np.broadcast(np.asarray(maturity, float), np.asarray(strike, float))
        ]
        return np.array([r.value for r in results]), np.array([r.stderr for r in results])

    def delta(self, model: Model, payoff: Payoff, maturity: float) -> tuple[float, float]:
        """Return the slope of `price` in the spot, by central differences, and its error."""
        step = 1e-4 * (abs(float(forward(model, 0.0))) or 1.0)
        up, down = (self.price(shift_spot(model, h), payoff, maturity) for h in (step, -step))
        return (up.value - down.value) / (2 * step), np.nan if up.stderr else 0.0

    def gradient(
        self, model: Model, payoff: Payoff, maturity: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return the slopes of `price` in `model.coef` and their standard errors, likewise."""
        slopes, errors = np.zeros((2, *model.coef.shape))
        step = 1e-3 * (np.abs(model.coef).max(initial=0) or 1.0)
        n_felt = np.searchsorted(model.breaks, maturity + VIX_WINDOW * payoff.needs_vix) + 1
        for index in np.ndindex(slopes[:n_felt].shape):
            change = np.zeros_like(slopes)
            change[index] = step
            up, down = (
                self.price(model.replace(coef=model.coef + sign * change), payoff, maturity)
                for sign in (1, -1)
            )
            slopes[index] = (up.value - down.value) / (2 * step)
            errors[index] = np.nan if up.stderr else 0.0
        return slopes, errors

    def greeks(self, model: Model, payoff: Payoff, maturity: float) -> Greeks:
        """Return what `sigalg.pricing.greeks` does. Prices alone cannot give it."""
        raise ValueError(
            f"vega and theta come from moving simulated paths, which {type(self).__name__} does "
            "not offer; use the pricer 'monte_carlo', or sensitivities for the delta alone"
        )

    def options(self) -> dict[str, Any]:
        """Return the arguments that rebuild this pricer."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def with_options(self, **options: Any) -> Self:
        """Return a copy with those of `options` that this pricer has, ignoring the rest."""
        return type(self)(**{name: options.get(name, old) for name, old in self.options().items()})


def out_of_the_money(model: Model, strike: float) -> Payoff:
    """The option that `price_vanillas` prices at this strike."""
    return Put(strike) if strike < model.spot else Call(strike)
