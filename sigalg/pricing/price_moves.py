"""How a model's process moves with its price: in the next instant, and by the next close.

Hedges and the skew-stickiness ratio both price again after a rise and a fall of the price, with the
process X moved by its regression on the price. In an instant that is d[X, S] / d[S], whatever the
clock. Up to the next close it is measured on paths, since a fast factor forgets part of a shock
within the night, and an event moves the price but not X.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.pricing.sampler import Sampler, covariance_at

_SAME_TIME = 1e-9
# Enough for a regression over one step or two to be within 0.2%.
_NIGHT_PATHS = 2**12
# With these nodes, in deviations, a central difference is the slope of the regression on a normal
# variable, exactly so up to the fourth degree (Gauss-Hermite with three points).
_NODE = np.sqrt(3)


def can_restart(model: Model) -> bool:
    return model.process.has_formulas and type(model).restarted is not Model.restarted


def next_close(model: Model, now: float = 0.0) -> float:
    """Return the time of the next weekday's close; without a date, a day from `now`."""
    market = model.market
    if market is None or market.as_of is None:
        return now + 1 / 365
    to_first_close = market.hours_to_close / 24
    # A close that is only hours after the quotes is passed over, as a night is what is hedged.
    n_past = max(int(np.floor(365 * now - to_first_close + 1e-6)), 0)
    as_of = np.datetime64(market.as_of)
    n_days = (np.busday_offset(as_of + n_past, 1, roll="backward") - as_of).astype(int)
    return float(n_days + to_first_close) / 365


@dataclass(frozen=True, eq=False)
class PriceMove:
    """The next instant of a model whose own price is `price` at the time `now`.

    (t, X) moves by `direction` for each unit of the price, whose `variance` is per year of variance
    time. Both are 0 where the volatility is.
    """

    model: Model
    now: float
    price: float
    direction: FloatArray
    variance: float

    @classmethod
    def at(cls, model: Model, price: float, history: FloatArray) -> "PriceMove":
        """`price` and `history` are those of `Model.restarted`."""
        future = model.restarted(price, history)
        batch, _ = next(Sampler(1, 0).draw(future, np.zeros(1), Outputs(volatility=True)))
        # The output is per calendar year, and the process's covariance per year of variance time.
        integrands = batch.volatility[0, 0] / np.sqrt(future.clock_rate(0.0))
        exposure = covariance_at(model.process, history[-1, 1:], len(integrands)) @ integrands
        variance = max(float(exposure[: len(integrands)] @ integrands), 0.0)
        direction = np.append(0, exposure / (variance or np.inf))
        return cls(model, float(history[-1, 0]), price, direction, variance)

    def deviation(self, until: float) -> float:
        """The price's standard deviation at today's volatility, without jumps."""
        start, end = self.model.variance_time([self.now, until])
        return float(np.sqrt(self.variance * (end - start)))

    def with_jumps(
        self, slope: float, maturity: float, value: Callable[[Model, float], float]
    ) -> float:
        """Return the hedge of least variance up to the next close, from the `slope` between jumps.

        No one can trade within a jump, so its chord counts, weighted by its variance.
        ``value(model, price)`` is the payoff's value from now on.
        """
        end, events = min(next_close(self.model, self.now), maturity), self.model.events
        due = [each for each in events if self.now + _SAME_TIME < each.time <= end + _SAME_TIME]
        variance = self.deviation(end) ** 2
        covariance = slope * variance
        for event in due:
            rest = self.model.replace(events=[each for each in events if each is not event])
            for size, chance in zip(event.sizes, event.chances, strict=True):
                change = self.price * (size - 1)
                covariance += chance * change * value(rest, self.price + change)
                variance += chance * change**2
        return covariance / variance if due and variance > 0 else slope


def after_night(model: Model, night: float, seed: int) -> list[Model]:
    """Return the model at the time `night`, after a fall and after a rise; none if it cannot move.

    The change of a smooth quantity between the two, over that of the price, is the slope of its
    regression on the price.
    """
    if not can_restart(model):
        return []
    batches = Sampler(_NIGHT_PATHS, seed).draw(model, np.array([night]), Outputs(state=True))
    ends = np.vstack([np.column_stack([b.price[:, 0], b.state[:, 0]]) for b, _ in batches])
    if model.is_exponential:
        ends[:, 0] = np.log(ends[:, 0])
    covariances = np.cov(ends.T)[0]
    if not covariances[0] > 0:
        return []
    start, models = [0, *model.process.initial], []
    for sign in (-1, 1):
        node = ends.mean(axis=0) + sign * _NODE * covariances / np.sqrt(covariances[0])
        price = np.exp(node[0]) if model.is_exponential else node[0]
        history = np.array([start, [night, *model.process.clip(node[1:])]], dtype=float)
        models.append(model.restarted(float(price), history))
    return models
