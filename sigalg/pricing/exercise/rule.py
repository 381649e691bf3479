"""Longstaff and Schwartz's backward regression, and the dual bound from its hedge.

Any rule, applied to fresh paths, gives a lower bound. Any martingale M gives the upper bound
E max_t (exercise value - M_t), which is tight if M is the gain of the perfect hedge. That hedge
is regressed along with the rule, so no simulation is nested. It is also the control variate of
the lower bound, which therefore needs few paths.
"""

from dataclasses import dataclass, replace

import numpy as np

from sigalg._checks import check_memory
from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.payoffs.terms import filled_in
from sigalg.pricing.bumps import scaled
from sigalg.pricing.exercise.regressors import Gauge, Place, least_squares, remaining_deviation
from sigalg.pricing.paths import monitoring_times, with_jumps
from sigalg.pricing.results import PriceResult
from sigalg.pricing.sampler import Sampler, outputs_for
from sigalg.pricing.units import discount, forward_path

# One hedged path takes the place of this many plain ones.
_PATHS_SAVED = 8
_FEWEST_PATHS, _MOST_TRAINING_PATHS = 2**11, 2**14
# The hedge trades this often, however few the exercise dates.
_FEWEST_STEPS = 64
# Training starts from spots this many deviations apart, so that the rule holds for bumped ones.
_DISPERSION = 0.3
# Correlated noises differ by little, and a hedge must not make much of that.
_HEDGE_RIDGE = 1e-3
_POINTS_PER_BLOCK = 2**13


@dataclass(frozen=True, eq=False, repr=False)
class Exercised(Payoff):
    """What an exercisable payoff pays under a rule, less its hedge's gains, which have mean zero.

    Attributes
    ----------
    columns : ndarray
        Which of `gauge.times` are the payoff's own.
    waiting, hedge : ndarray of shape (n_steps, 1, n_functions)
        The coefficients of the two `Place.bases`. Waiting is valued in the money of its own time,
        so that a bump of the rates leaves the rule alone, and the hedge in that of the maturity.
    """

    payoff: Payoff
    columns: IntArray
    gauge: Gauge
    waiting: FloatArray
    hedge: FloatArray

    def __repr__(self) -> str:
        return repr(self.payoff)

    @property
    def needs_state(self) -> bool:
        return True

    @property
    def needs_volatility(self) -> bool:
        return self.gauge.noises is not None

    def price_levels(self) -> dict[str, float]:
        return self.payoff.price_levels()

    def observation_times(self, maturity: float) -> FloatArray:
        return self.gauge.times

    def __call__(self, paths: Paths) -> FloatArray:
        return self.with_regret(paths)[:, 0]

    def unhedged(self) -> "Exercised":
        """Return the payoff that pays what exercise does, and no more."""
        return replace(self, hedge=np.zeros_like(self.hedge))

    def with_regret(self, paths: Paths) -> FloatArray:
        """Return the amounts, and what hindsight would add to them, shape (n_paths, 2)."""
        paths = escrowed(paths)
        size = max(1, _POINTS_PER_BLOCK // len(paths.times))
        blocks = (paths.select(slice(i, i + size)) for i in range(0, len(paths.price), size))
        return np.vstack([self._with_regret(block) for block in blocks])

    def _with_regret(self, paths: Paths) -> FloatArray:
        values = _exercise_values(self.payoff, self.columns, paths)
        basis, gains = self.gauge(paths).bases()
        # Exercise for nothing is never better than waiting, so it does not count.
        counts = values > 0
        counts[-1] = True
        stops = counts.copy()
        stops[:-1] &= values[:-1] >= (self.waiting @ basis)[:, 0]
        values *= paths.growth()[:, None]
        values[1:] -= np.cumsum((self.hedge @ gains)[:, 0], axis=0)
        paid = values[stops.argmax(axis=0), np.arange(len(paths.price))]
        return np.column_stack([paid, values.max(axis=0, where=counts, initial=-np.inf) - paid])


def price_with_bound(
    model: Model, payoff: Payoff, maturity: float, sampler: Sampler
) -> PriceResult:
    """Price an exercisable payoff, with its `upper_bound`."""
    exercised, fresh = with_rule(model, payoff, maturity, sampler)
    times, factor = exercised.gauge.times, float(discount(model, maturity))
    both = fresh.average_amounts(
        lambda _, paths: exercised.with_regret(paths), model, times, outputs_for(exercised)
    )
    result = PriceResult.of(both.checked(), factor)
    at_once = payoff.exercise_values(forward_path(model, times[exercised.columns]))[0, 0]
    value = max(result.value, float(at_once))
    return replace(result, value=value, upper_bound=value + factor * float(both.mean[1]))


def with_rule(
    model: Model, payoff: Payoff, maturity: float, sampler: Sampler
) -> tuple[Exercised, Sampler]:
    """Regress the rule for exercise; return it with a sampler of fresh paths."""
    if model.spot <= 0:
        raise ValueError(
            f"a rule for exercise reads relative moves, which need a positive spot, got "
            f"{model.spot:g}; shift the spot and the strike alike"
        )
    n_paths = max(sampler.n_paths // _PATHS_SAVED, _FEWEST_PATHS)
    training = sampler.apart(min(n_paths, _MOST_TRAINING_PATHS), stream=2)
    dates = monitoring_times(model, payoff, maturity)
    # A jump gets a step of its own, in which it is hedged.
    times = with_jumps(model, filled_in(dates, maturity / _FEWEST_STEPS)[0], of_volatility=False)
    columns = np.searchsorted(times, dates)
    sampler.check_size(model, times)
    check_memory(
        32 * training.n_paths * len(times) * (model.process.dimension + 2) ** 2,
        f"a rule for exercise on {len(times):,} dates",
        "give fewer dates",
    )
    outputs = Outputs(volatility=model.process.has_formulas, state=True)
    paths = escrowed(training.collect(model, times, outputs))
    draws = np.random.default_rng(training.seed).standard_normal((training.n_paths, 1))
    paths = scaled(paths, np.exp(_DISPERSION * np.median(remaining_deviation(paths)[0]) * draws))
    strike = payoff.price_levels().get("strike", float(np.abs(paths.price[:, 0]).mean()))
    gauge = Gauge.fit(model, strike, paths.select(slice(_FEWEST_PATHS)))
    growth = paths.growth()[:, None]
    waiting, hedge = _regress(gauge(paths), growth * _exercise_values(payoff, columns, paths))
    fresh = replace(sampler, n_paths=min(n_paths, sampler.n_paths))
    return Exercised(payoff, columns, gauge, waiting / growth[:-1, None], hedge), fresh


def _exercise_values(payoff: Payoff, columns: IntArray, paths: Paths) -> FloatArray:
    """What exercise pays, shape (n_times, n_paths)."""
    values = np.zeros(paths.price.shape[::-1])
    values[columns] = payoff.exercise_values(paths.at(columns)).T
    return values


def _regress(place: Place, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Go backwards through the steps; return the coefficients of waiting and of the hedge."""
    # `paid` is what the rule gets on each path less its hedge's gains, and so has little noise.
    # `worth` is the regressed value, whose move over one step shows the hedge.
    paid, worth = values[-1].copy(), values[-1]
    waiting, hedge = [], []
    for k in reversed(range(len(values) - 1)):
        (basis,), (gains,) = Place(*(field[k : k + 1] for field in place)).bases()
        both, n = np.vstack([basis, gains]), len(basis)
        gram, volatility = both @ both.T, n - place.features.shape[1]
        gram[n:, n:] += np.diag(_HEDGE_RIDGE * (gram.diagonal()[n:] + gram.diagonal()[n:].mean()))
        hedge.append(least_squares(gram, both @ worth, volatility)[n:])
        paid -= hedge[-1] @ gains
        waiting.append(least_squares(gram[:n, :n], basis @ paid, volatility))
        worth = waiting[-1] @ basis
        stop = (values[k] > 0) & (values[k] >= worth)
        paid[stop] = worth[stop] = values[k, stop]
    return np.array(waiting[::-1])[:, None], np.array(hedge[::-1])[:, None]
