"""The slopes of a payoff in a model's coefficients, path by path.

A slice's coefficients act on the moves of that slice alone: of the price, or of its logarithm if
the model is exponential. So a bumped model's path is the simulated one moved by a multiple of a
feature, and one simulation serves every slice.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import word
from sigalg.interface import Engine, Model, Outputs, Stepping
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.pricing.bumps import price_move
from sigalg.pricing.formulas import as_linear
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.sampler import outputs_for, total_volatility
from sigalg.pricing.units import unit

if TYPE_CHECKING:
    from sigalg.simulation import Batch

_STEP = 1e-7
_TINY = 1e-300


class _Linearised(Model):
    """A model with features by differences: each column of `coef` is bumped in all slices at once.

    Its `elements` are likewise the slopes of the integrand, relative to the price if the model is
    exponential.
    """

    is_linear = True

    def __init__(self, model: Model) -> None:
        for name in ("process", "spot", "market", "n_drivers", "breaks", "coef", "clock", "events"):
            setattr(self, name, getattr(model, name))
        self._model = model
        self._bumped = [
            model.replace(coef=model.coef + _STEP * e) for e in np.eye(model.coef.shape[1])
        ]

    @property
    def stepping(self) -> Stepping:
        return self._model.stepping

    def engine(self, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type) -> Engine:
        plain = outputs._replace(features=False, elements=())
        base = self._model.engine(grid, times, plain, dtype)
        others = [m.engine(grid, times, Outputs(outputs.volatility), dtype) for m in self._bumped]

        def run(normals: FloatArray) -> FloatArray:
            values = base(normals)
            slopes = np.stack([self._levels(other(normals), outputs) for other in others], axis=3)
            slopes -= self._levels(values, outputs)[:, :, :, None]
            slopes /= _STEP
            return np.dstack([values, slopes.reshape(*values.shape[:2], -1, values.shape[3])])

        return run

    def _levels(self, values: FloatArray, outputs: Outputs) -> FloatArray:
        """What the coefficients act on: the price, and perhaps the integrands."""
        levels = values[:, :, : 1 + outputs.volatility * self.n_drivers]
        if not self._model.is_exponential:
            return levels
        price = np.maximum(levels[:, :, :1] + self.spot, _TINY)
        return np.dstack([np.log(price), levels[:, :, 1:] / price])


class CoefficientBumps:
    """The slopes of a payoff in the slices of `coef` up to the maturity.

    It reads batches of `simulated` with `outputs`, at `times`. The first sets the sizes of the
    bumps.
    """

    def __init__(self, model: Model, payoff: Payoff, maturity: float) -> None:
        self._model, self._payoff = model, payoff
        observed = monitoring_times(model, payoff, maturity)
        edges = [0.0, *model.breaks[model.breaks < maturity], maturity]
        self.times = np.union1d(observed, edges)
        self.shape = len(edges) - 1, model.coef.shape[1]
        self._edges = np.searchsorted(self.times, edges)
        self._columns = np.searchsorted(self.times, observed)
        self._unit, self._move = unit(model, observed), 0.0
        self._steps: FloatArray | None = None
        # With fewer dates than coefficients, it is cheaper to bump the dates.
        self._by_date = not payoff.needs_volatility and len(observed) <= np.prod(self.shape)
        self.points_per_path = len(observed) * int(
            len(observed) if self._by_date else np.prod(self.shape)
        )
        if model.is_linear:
            self.simulated, words = model, [word(*w) for w in as_linear(model).words]
        else:
            self.simulated, words = _Linearised(model), [word()] * (model.n_drivers * self.shape[1])
        elements = tuple(words) if payoff.needs_volatility else ()
        self.outputs = outputs_for(payoff)._replace(features=True, elements=elements)

    def __call__(self, batch: "Batch", paths: Paths) -> FloatArray:
        """Return shape (n_paths, n_slices * n_terms)."""
        scale = self._model.spot if self._model.is_exponential else 1.0
        self._move = self._move or price_move(batch) / scale
        observed = paths.at(self._columns)
        if self._by_date:
            return self._through_dates(batch, observed)
        if self._steps is None:
            sizes = np.diff(batch.features[:, self._edges], axis=1).std(axis=0)
            self._steps = self._move / np.where(sizes > 0, sizes, 1.0)
        slopes = np.zeros((self._steps.size, len(batch.price)))
        for row, (index, step) in enumerate(np.ndenumerate(self._steps)):
            up, down = (self._bumped(batch, paths, observed, index, h) for h in (step, -step))
            slopes[row] = (self._pay(up) - self._pay(down)) / (2 * step)
        return slopes.T

    def _pay(self, paths: Paths) -> FloatArray:
        return self._payoff(escrowed(paths))

    def _shifted(self, observed: Paths, shift: FloatArray) -> Paths:
        if self._model.is_exponential:
            return replace(observed, price=observed.price * np.exp(shift))
        return replace(observed, price=observed.price + self._unit * shift)

    def _through_dates(self, batch: "Batch", observed: Paths) -> FloatArray:
        """The slope in the move up to each date, times what each coefficient adds to that move."""
        moves = self._move * np.triu(np.ones((len(self._columns),) * 2))[1:]
        changes = [
            self._pay(self._shifted(observed, move)) - self._pay(self._shifted(observed, -move))
            for move in moves
        ]
        by_step = np.repeat(
            np.transpose(changes) / (2 * self._move), np.diff(self._columns), axis=1
        )
        parts = np.diff(batch.features, axis=1) * by_step[:, :, None]
        return np.add.reduceat(parts, self._edges[:-1], axis=1).reshape(len(parts), -1)

    def _bumped(
        self, batch: "Batch", paths: Paths, observed: Paths, index: tuple[int, ...], step: float
    ) -> Paths:
        model, (part, feature) = self._model, index
        start, end = self._edges[part : part + 2]
        integral = batch.features[:, :, feature]
        gain = integral[:, np.clip(self._columns, start, end)] - integral[:, start, None]
        bumped = self._shifted(observed, step * gain)
        if paths.volatility is None:
            return bumped
        inside, integrands = slice(start + (part > 0), end + 1), batch.volatility.copy()
        if model.is_linear:
            driver, column = divmod(feature, batch.elements.shape[2])
            integrands[:, inside, driver] += step * batch.elements[:, inside, column]
        else:
            level = batch.price[:, inside, None] if model.is_exponential else 1.0
            integrands[:, inside] += (
                step * level * batch.elements[:, inside, feature :: self.shape[1]]
            )
        volatility = (
            self._unit * total_volatility(model.process, integrands, paths.state)[:, self._columns]
        )
        if model.is_exponential:
            volatility *= np.exp(step * gain)
        return replace(bumped, volatility=volatility)
