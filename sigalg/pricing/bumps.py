"""Bumps of the spot, path by path."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.pricing.units import unit

if TYPE_CHECKING:
    from sigalg.simulation import Batch

# A bump moves the last price by this share of its standard deviation: wide enough for a
# digital's jump, while the bias, of the order of its square, stays near 1e-4.
_SHARE = 0.02


def price_move(batch: "Batch") -> float:
    """Return the size of a bump, in the model's own price."""
    return _SHARE * float(batch.price[:, -1].std() or 0.01 * abs(batch.price[0, 0]) or 0.01)


def short_of_knock(payoff: Payoff, price: float, step: float) -> float:
    """Shorten a bump of `price` that would cross a barrier, where the value kinks or jumps."""
    level = payoff.knock_level()
    return step if level is None or level == price else min(step, abs(price - level) / 2)


def scaled(paths: Paths, ratio: float | FloatArray) -> Paths:
    """Multiply the price, and its absolute volatility with it. An escrow stays as it is."""
    volatility = None if paths.volatility is None else ratio * paths.volatility
    price = ratio * paths.risky_price()
    if paths.escrow is not None:
        price += paths.escrow
    return replace(paths, price=price, volatility=volatility)


class SpotBump:
    """The slope of a payoff in the spot. The first batch sets the size of the bump."""

    def __init__(self, model: Model, payoff: Payoff) -> None:
        self._model, self._payoff, self._step = model, payoff, 0.0

    def __call__(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, 1)."""
        self._step = step = self._step or price_move(batch) * float(unit(self._model, 0.0))
        if self._payoff.continuous:
            step = short_of_knock(self._payoff, paths.price[0, 0], step)
        up, down = (self._payoff(self._bumped(paths, h)) for h in (step, -step))
        return (up - down)[:, None] / (2 * step)

    def _bumped(self, paths: Paths, step: float) -> Paths:
        spot = paths.price[0, 0]
        if self._model.market is None and not self._model.is_exponential:
            return replace(paths, price=paths.price + step)
        return escrowed(scaled(paths, 1 + step / spot))
