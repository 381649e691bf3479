"""The passing of time at a fixed spot, which gives theta.

When h years pass, a date t keeps the share 1 - h / max(t, reach) of its time, its interest and its
carry, and the same share in variance time of its variance between events. So implied volatilities
hold on the model's clock, whose rate is taken up to the next close: a weekend costs little.

Listed dates all come nearer by h, and have a reach of 0. Dates that are spread up to the maturity
stay evenly spread, and have the maturity as their reach.

Theta is the slope in h. But a slope cannot see a fixing or an event that falls by the next close.
Then h is the whole time to that close, the fixing is today's spot, and the jump is gone.
"""

from dataclasses import dataclass

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.running import history_of
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.price_moves import can_restart, next_close
from sigalg.pricing.risk.scenarios import Curves, Move, accumulated, cash_slope, reshaped
from sigalg.pricing.risk.volatilities import Variances
from sigalg.pricing.sampler import Sampler, amounts, outputs_for
from sigalg.pricing.units import discount

# Taking a day from a short period is noisy. So that is done only for a dividend or a jump above
# this share of the price's deviation, and from no less than this share of the maturity.
_LEAST_JUMP, _SHORTEST_REACH = 0.04, 1 / 8
# What a date that has come keeps of its time: a payoff needs increasing times.
_LEFT = 1e-8
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Ageing:
    """How a contract's times come nearer.

    Attributes
    ----------
    horizon : float
        Years to the next close, or to the maturity if that is sooner.
    rolls : bool
        Whether a fixing or an event falls by then.
    spans : ndarray of shape (n_times - 1,)
        max(t, reach) of each positive time.
    """

    horizon: float
    rolls: bool
    spans: FloatArray

    @classmethod
    def of(cls, model: Model, payoff: Payoff, times: FloatArray, deviation: float) -> "Ageing":
        maturity = float(times[-1])
        horizon = min(next_close(model), maturity)
        reach = _reach(model, payoff, maturity, deviation)
        is_fixing_due = reach == 0 and len(times) > 2 and times[1] <= horizon * _ROUNDING
        rolls = bool(is_fixing_due or n_due(model, horizon))
        return cls(horizon, rolls, np.maximum(times[1:], reach and max(reach, horizon)))

    def loss(self, model: Model | None = None) -> FloatArray:
        """Return the share that each positive time loses a year; with a model, on its clock."""
        horizon, spans = self.horizon, self.spans
        if model is not None:
            horizon, spans = model.variance_time(horizon), model.variance_time(spans)
        share = horizon / spans
        return np.asarray((np.minimum(share, 1 - _LEFT) if self.rolls else share) / self.horizon)

    def curve_slopes(self, model: Model, base: Curves) -> Curves:
        """Return the slopes of an asset's curves. A cash dividend is paid in full however near."""
        change = -np.append(0, self.loss())
        interest = change * base.log_discount
        carry = change * (base.log_gross - base.log_gross[0])
        return Curves(change * base.times, carry, interest, cash_slope(model, base.times, interest))

    def move(self, model: Model, base: Curves, variances: Variances) -> Move:
        """Return one asset's move for each year that passes."""
        stretch = variances.stretch(-self.loss(model) * variances.diffusive[1:] / 2)
        return Move(stretch, curves=self.curve_slopes(model, base))

    def rolled(
        self, move: Move, base: Curves, paths: Paths, returns: FloatArray, convexity: FloatArray
    ) -> Paths:
        """Return paths, given without the jumps that are due, as they are at the `horizon`.

        `returns` are the log returns between events, less their `convexity`.
        """
        assert move.stretch is not None
        assert move.curves is not None
        steps = np.sqrt(np.maximum(1 + 2 * self.horizon * move.stretch, 0))
        # A return x, of mean -c, becomes s x + (s - s²) c, which keeps the martingale exactly.
        ratio = np.exp(accumulated(returns + (1 - steps) * convexity, steps - 1))
        return reshaped(paths, base, ratio, steps, base.moved(move.curves, self.horizon))


def n_due(model: Model, horizon: float) -> int:
    """Return the number of events up to the horizon."""
    return sum(event.time <= horizon * _ROUNDING for event in model.events)


def _reach(model: Model, payoff: Payoff, maturity: float, deviation: float) -> float:
    if payoff.continuous:
        # Its times must follow the dividends and the events, which all come nearer.
        jumps = [(event.time, event.deviation) for event in model.events]
        if market := model.market:
            jumps += [(day, cash / market.spot) for day, cash in market.dividends]
        first = min([maturity, *(day for day, size in jumps if size > _LEAST_JUMP * deviation)])
        return max(first, _SHORTEST_REACH * maturity)
    if history_of(payoff) is not None:
        return 0.0
    now, later = (payoff.observation_times(t)[1:] for t in (maturity, maturity * (1 + 1e-7)))
    return maturity if len(now) != len(later) or (now != later).all() else 0.0


def vix_theta(
    model: Model, payoff: Payoff, maturity: float, sampler: Sampler
) -> tuple[float, float]:
    """Return theta and its error for a payoff of the VIX, whose variance no stretch reaches.

    So its maturity really moves. Weekends and events keep their days, so a model that has them is
    restarted at the next close from today's state.
    """

    def price(priced: Model, years: float) -> FloatArray:
        times, outputs = monitoring_times(model, payoff, years), outputs_for(payoff)
        mean = sampler.average(lambda _, paths: amounts([payoff], paths), priced, times, outputs)
        return np.asarray(discount(model, years) * mean.by_scramble[:, 0])

    if (model.clock is not None or model.events) and can_restart(model):
        step = min(next_close(model), maturity * (1 - _LEFT))
        still = np.array([[t, *model.process.initial] for t in (0, step)], dtype=float)
        later = model.restarted(model.spot, still).replace(market=model.market)
        slopes = (price(later, maturity - step) - price(model, maturity)) / step
    else:
        step = maturity / 8
        slopes = (price(model, maturity - step) - price(model, maturity + step)) / (2 * step)
    return float(slopes.mean()), float(slopes.std() / np.sqrt(len(slopes) - 1))
