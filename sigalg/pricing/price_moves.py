"""How a model's process moves with its price: in the next instant, and by the next close.

Hedges and the skew-stickiness ratio both price again after rises and falls of the price, with the
process X moved by its regression on the price. In an instant that is d[X, S] / d[S], whatever the
clock. Up to the next close it is measured on paths, since a fast factor forgets part of a shock
within the night, and an event moves the price but not X.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.pricing.sampler import Sampler, covariance_at

_SAME_TIME = 1e-9
# A night has few steps, so these cost less than one price. Its returns have heavy tails.
_NIGHT_PATHS = 2**15
# Each node costs a pricing. On a fitted index three leave R 6% too low, and six 2%.
_NODES = hermegauss(6)[0]
# Below this share of the return's variance, what the process does not tell of it is left out.
_NEGLIGIBLE = 0.01
# Factors of one noise move as one in a night; what tells them apart would only add noise to u.
_COLLINEAR = 1e-2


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


def after_night(model: Model, night: float, seed: int) -> list[tuple[float, Model]]:
    """Return weights, and the model at the time `night` in a few states; none if it cannot move.

    For a smooth quantity f, Σ weight × f(model) is the slope of f's regression on the log return r.
    The process is taken along u, the part of r that is linear in it, and f is the polynomial
    through its values at the nodes of u. Two states on a line would not do: r and f both bend in
    u, and the bends' covariance is a tenth of the slope in a model fitted to an index.
    """
    if not can_restart(model):
        return []
    sampler = Sampler(_NIGHT_PATHS, seed, n_scrambles=1)
    batches = [batch for batch, _ in sampler.draw(model, np.array([night]), Outputs(state=True))]
    price = np.concatenate([batch.price[:, 0] for batch in batches])
    state = np.concatenate([batch.state[:, 0] for batch in batches])  # (n_paths, dimension)
    if price.min() <= 0 or not np.ptp(price):
        return []
    log_price, centre = np.log(price), state.mean(axis=0)
    r, moves = log_price - log_price.mean(), state - centre
    u = moves @ np.linalg.lstsq(moves, r, rcond=_COLLINEAR)[0]
    u /= u.std() or 1.0
    direction = u @ moves / len(u)

    powers, at_nodes = np.vander(u, len(_NODES)), np.vander(_NODES)
    log_price_of = np.linalg.lstsq(powers, log_price)[0]  # a polynomial in u
    weights = np.linalg.solve(at_nodes.T, r @ powers) / (r @ r)
    points = [(weight, float(node), 0.0) for weight, node in zip(weights, _NODES, strict=True)]
    # An event's jump moves the price, and leaves the process where it is.
    rest = float(np.std(log_price - powers @ log_price_of))
    if (share := rest**2 / r.var()) > _NEGLIGIBLE:
        points += [(share / (2 * jump), 0.0, jump) for jump in (-rest, rest)]

    def restarted(node: float, jump: float) -> Model:
        end = model.process.clip(centre + node * direction)
        history = np.array([[0, *model.process.initial], [night, *end]], dtype=float)
        return model.restarted(float(np.exp(np.polyval(log_price_of, node) + jump)), history)

    return [(float(weight), restarted(node, jump)) for weight, node, jump in points]
