"""Central differences of a payoff, path by path.

The price is linear in the coefficients, so a bumped model's path is the simulated one plus a
multiple of a feature, and one simulation serves every bump.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import word
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.formulas import as_linear
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.sampler import outputs_for, total_volatility
from sigalg.pricing.units import unit

if TYPE_CHECKING:
    from sigalg.simulation import Batch

# A bump moves the last price by this share of its standard deviation: wide enough for a
# digital's jump, while the bias, of the order of its square, stays near 1e-4.
_SHARE = 0.02


def _price_move(batch: "Batch") -> float:
    return _SHARE * float(batch.price[:, -1].std() or 0.01 * abs(batch.price[0, 0]) or 0.01)


def short_of_knock(payoff: Payoff, price: float, step: float) -> float:
    """Shorten a bump of `price` that would cross a barrier, where the value kinks or jumps."""
    level = payoff.knock_level()
    return step if level is None or level == price else min(step, abs(price - level) / 2)


def scaled(paths: Paths, ratio: float | FloatArray) -> Paths:
    """Multiply the price, and its absolute volatility with it."""
    volatility = None if paths.volatility is None else ratio * paths.volatility
    return replace(paths, price=ratio * paths.price, volatility=volatility)


def unknocked(payoff: Payoff, bumped: Paths, spot: float) -> Paths:
    """Undo today's part of a bump in place, if it could knock a payoff that has dates.

    The jumps on its later dates need a wide bump, which must not decide it today.
    """
    if payoff.knock_level() is not None and not payoff.continuous:
        bumped.price[:, 0] = spot
    return bumped


class SpotBump:
    """The slope of a payoff in the spot. The first batch sets the size of the bump."""

    def __init__(self, model: Model, payoff: Payoff) -> None:
        self._model, self._payoff, self._step = model, payoff, 0.0

    def __call__(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, 1)."""
        self._step = step = self._step or _price_move(batch) * float(unit(self._model, 0.0))
        if self._payoff.continuous:
            step = short_of_knock(self._payoff, paths.price[0, 0], step)
        up, down = (self._payoff(self._bumped(paths, h)) for h in (step, -step))
        return (up - down)[:, None] / (2 * step)

    def _bumped(self, paths: Paths, step: float) -> Paths:
        spot = paths.price[0, 0]
        if self._model.market is None and not self._model.is_exponential:
            return unknocked(self._payoff, replace(paths, price=paths.price + step), spot)
        return unknocked(self._payoff, scaled(paths, 1 + step / spot), spot)


class CoefficientBumps:
    """The slopes of a payoff in ``model.coef.ravel()``, from batches with features at `times`."""

    def __init__(self, model: Model, payoff: Payoff, maturity: float) -> None:
        self._model, self._payoff = as_linear(model), payoff
        words = tuple(word(*w) for w in self._model.words if payoff.needs_volatility)
        self.outputs = outputs_for(payoff)._replace(features=True, elements=words)
        self._observed = monitoring_times(model, payoff, maturity)
        edges = [0.0, *model.breaks[model.breaks < maturity], maturity]
        self.times = np.union1d(self._observed, edges)
        self.points_per_path = len(self._observed) * (len(edges) - 1) * model.coef.shape[1]
        self._edges = np.searchsorted(self.times, edges)
        self._columns = np.searchsorted(self.times, self._observed)
        self._unit = unit(model, self._observed)
        self._steps: FloatArray | None = None

    def __call__(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, model.coef.size)."""
        if self._steps is None:
            sizes = np.diff(batch.features[:, self._edges], axis=1).std(axis=0)
            self._steps = _price_move(batch) / np.where(sizes > 0, sizes, 1.0)
        slopes = np.zeros((self._model.coef.size, len(batch.price)))
        for row, ((part, feature), step) in enumerate(np.ndenumerate(self._steps)):
            up, down = (self._bumped(batch, paths, part, feature, h) for h in (step, -step))
            slopes[row] = (self._payoff(up) - self._payoff(down)) / (2 * step)
        return slopes.T

    def _bumped(self, batch: "Batch", paths: Paths, part: int, feature: int, step: float) -> Paths:
        start, end = self._edges[part : part + 2]
        integral = batch.features[:, :, feature]
        gain = integral[:, np.clip(self._columns, start, end)] - integral[:, start, None]
        observed = paths.at(self._columns)
        price = observed.price + step * self._unit * gain
        if paths.volatility is None:
            return replace(observed, price=price)
        driver, index = divmod(feature, len(self._model.words))
        inside = slice(start + (part > 0), end + 1)
        integrands = batch.volatility.copy()
        integrands[:, inside, driver] += step * batch.elements[:, inside, index]
        volatility = total_volatility(self._model.process, integrands, paths.state)
        return replace(observed, price=price, volatility=self._unit * volatility[:, self._columns])
