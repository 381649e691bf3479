"""Central differences of a payoff, path by path.

The price is linear in the coefficients, so a bumped model's path is the simulated one plus a
multiple of a feature, and one simulation serves every bump.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs import Barrier, Paths, Payoff
from sigalg.pricing.paths import monitoring_times, total_volatility
from sigalg.pricing.units import unit

if TYPE_CHECKING:
    from sigalg.models import SigModel
    from sigalg.simulation import Batch

# A bump moves the last price by this share of its standard deviation: wide enough for a
# digital's jump, while the bias, of the order of its square, stays near 1e-4.
_SHARE = 0.02


def _price_move(batch: "Batch") -> float:
    return _SHARE * float(batch.price[:, -1].std() or 0.01 * abs(batch.price[0, 0]) or 0.01)


def short_of_barrier(payoff: Payoff, price: float, step: float) -> float:
    """Shorten a bump of `price` that would cross a barrier, where the value kinks or jumps."""
    gap = abs(price - payoff.barrier) if isinstance(payoff, Barrier) else 0.0
    return min(step, gap / 2) if gap else step


class SpotBump:
    """The slope of a payoff in the spot. The first batch sets the size of the bump."""

    def __init__(self, model: "SigModel", payoff: Payoff) -> None:
        self._model, self._payoff, self._step = model, payoff, 0.0

    def __call__(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, 1)."""
        self._step = step = self._step or _price_move(batch) * float(unit(self._model, 0.0))
        if self._payoff.continuous:
            step = short_of_barrier(self._payoff, paths.price[0, 0], step)
        up, down = (self._payoff(self._bumped(paths, h)) for h in (step, -step))
        return (up - down)[:, None] / (2 * step)

    def _bumped(self, paths: Paths, step: float) -> Paths:
        volatility = paths.volatility
        if self._model.market is None:
            price = paths.price + step
        else:
            ratio = 1 + step / self._model.market.spot
            price = ratio * paths.price
            volatility = None if volatility is None else ratio * volatility
        if isinstance(self._payoff, Barrier) and not self._payoff.continuous:
            # Its jumps on later dates need the wide bump, which must not knock it today.
            price[:, 0] = paths.price[:, 0]
        return replace(paths, price=price, volatility=volatility)


class CoefficientBumps:
    """The slopes of a payoff in ``model.coef.ravel()``, from batches with features at `times`."""

    def __init__(self, model: "SigModel", payoff: Payoff, maturity: float) -> None:
        self._model, self._payoff = model, payoff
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
        price = paths.price[:, self._columns] + step * self._unit * gain
        if paths.volatility is None:
            return Paths(self._observed, price, seed=paths.seed)
        n_words = len(self._model.words)
        driver, index = divmod(feature, n_words)
        inside = slice(start + (part > 0), end + 1)
        integrands = batch.volatility.copy()
        integrands[:, inside, driver] += step * batch.elements[:, inside, index - n_words]
        volatility = total_volatility(self._model.process, integrands, paths.state)
        return Paths(
            self._observed, price, self._unit * volatility[:, self._columns], seed=paths.seed
        )
