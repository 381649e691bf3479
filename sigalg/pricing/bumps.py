"""Central differences of a payoff, path by path.

The price is linear in the coefficients, so a bumped model's path is the simulated one plus a
multiple of a feature, and one simulation serves every bump.
"""

from typing import TYPE_CHECKING

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.paths import total_volatility
from sigalg.pricing.units import forward, unit

if TYPE_CHECKING:
    from sigalg.models import SigModel
    from sigalg.simulation import Batch

# A bump moves the last price by this share of its standard deviation: wide enough for a
# digital's jump, while the bias, of the order of its square, stays near 1e-4.
_SHARE = 0.02


class Bumps:
    """The slopes of a payoff in the spot, then in each entry of ``model.coef.ravel()``."""

    def __init__(self, model: "SigModel", payoff: Payoff, maturity: float) -> None:
        self._model, self._payoff = model, payoff
        self._observed = payoff.observation_times(maturity)
        edges = [0.0, *model.breaks[model.breaks < maturity], maturity]
        self.times = np.union1d(self._observed, edges)
        self._edges = np.searchsorted(self.times, edges)
        self._columns = np.searchsorted(self.times, self._observed)
        self._unit = unit(model, self._observed)
        self._steps: tuple[float, FloatArray] | None = None

    def slopes(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, 1 + model.coef.size); the batch needs its features."""
        self._steps = self._steps or self._choose_steps(batch)
        spot_step, coef_steps = self._steps
        slopes = np.zeros((len(batch.price), 1 + self._model.coef.size))
        slopes[:, 0] = self._spot_slope(paths, spot_step)
        for column, ((part, feature), step) in enumerate(np.ndenumerate(coef_steps), 1):
            up, down = (self._bumped(batch, paths, part, feature, h) for h in (step, -step))
            slopes[:, column] = (self._payoff(up) - self._payoff(down)) / (2 * step)
        return slopes

    def _choose_steps(self, batch: "Batch") -> tuple[float, FloatArray]:
        move = _SHARE * (float(batch.price[:, -1].std()) or 0.01 * abs(self._model.spot) or 0.01)
        sizes = np.diff(batch.features[:, self._edges], axis=1).std(axis=0)
        return move, move / np.where(sizes > 0, sizes, 1.0)

    def _spot_slope(self, paths: Paths, step: float) -> FloatArray:
        price = paths.price[:, self._columns]
        volatility = None if paths.volatility is None else paths.volatility[:, self._columns]

        def pay(change: float) -> FloatArray:
            if self._model.market is None:
                return self._payoff(
                    Paths(self._observed, price + change, volatility, seed=paths.seed)
                )
            ratio = 1 + change / float(forward(self._model, 0.0))
            scaled = None if volatility is None else ratio * volatility
            return self._payoff(Paths(self._observed, ratio * price, scaled, seed=paths.seed))

        step *= float(self._unit[0])
        return (pay(step) - pay(-step)) / (2 * step)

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
