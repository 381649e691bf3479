"""Early exercise on several assets, by Longstaff and Schwartz's backward regression.

The value of waiting is regressed, on the paths in the money, on the level, the performances in
their order and the level's volatility. The rule then runs on other paths, so the price is a lower
bound. One asset's rule does not serve: it reads one price, and hedges with one model's noises.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sigalg._checks import check_memory
from sigalg._typing import FloatArray, IntArray
from sigalg.payoffs import Paths
from sigalg.payoffs.dividends import escrowed
from sigalg.pricing.bumps import scaled
from sigalg.pricing.exercise.regressors import least_squares
from sigalg.pricing.on_assets import OnAssets
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.sampler import Sampler, outputs_for

# More paths give a better rule, and take more memory.
_TRAINING_PATHS = 2**14
# Training starts from spots this many deviations apart, so that the rule holds for bumped ones.
_DISPERSION = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class ExercisedOnAssets(OnAssets):
    """What an exercisable payoff pays under a rule.

    Attributes
    ----------
    times : ndarray of shape (n_times,)
    waiting : ndarray of shape (n_times - 1, n_functions)
        The coefficients of the value of waiting, in the money of its own time.
    """

    times: FloatArray
    waiting: FloatArray

    @property
    def is_exercisable(self) -> bool:
        return False

    @property
    def continuous(self) -> bool:
        return False

    @property
    def has_jumps(self) -> bool:
        return True

    @property
    def needs_volatility(self) -> bool:
        return True

    def observation_times(self, maturity: float) -> FloatArray:
        return self.times * (maturity / self.times[-1] if self.payoff.continuous else 1.0)

    def on(self, assets: Sequence[Paths]) -> FloatArray:
        level = self.level(assets)
        values, growth = self.payoff.exercise_values(level), level.growth()
        paid, performances = values[:, -1].copy(), self._performances(assets)
        for k in reversed(range(len(self.waiting))):
            rows = np.flatnonzero(values[:, k] > 0)
            rows = rows[values[rows, k] >= self.waiting[k] @ _basis(level, performances, rows, k)]
            paid[rows] = values[rows, k] * growth[k]
        return paid

    def _performances(self, assets: Sequence[Paths]) -> list[FloatArray]:
        return [escrowed(paths).price / s for paths, s in zip(assets, self.initial, strict=True)]


def with_rule(contract: OnAssets, maturity: float) -> ExercisedOnAssets:
    """Regress the rule for exercise, on paths that no pricer draws."""
    model = contract.model
    times = monitoring_times(model, contract, maturity)
    check_memory(
        64 * _TRAINING_PATHS * len(times) * len(model.members),
        f"a rule for exercise on {len(times):,} dates of {len(model.members)} assets",
        "give fewer dates",
    )
    terms = contract.payoff, contract.terms, model, contract.initial, times
    blank = ExercisedOnAssets(*terms, np.empty(0))
    sampler = Sampler(_TRAINING_PATHS, 0).apart(_TRAINING_PATHS, stream=2)
    rng, assets = np.random.default_rng(0), []
    for paths in model.split(sampler.collect(model, times, outputs_for(blank))):
        deviation = min(float(np.std(paths.price[:, -1] / paths.price[0, 0])), 1.0)
        starts = np.exp(_DISPERSION * deviation * rng.standard_normal((_TRAINING_PATHS, 1)))
        assets.append(scaled(paths, starts))
    level, performances = blank.level(assets), blank._performances(assets)
    values, growth = contract.payoff.exercise_values(level), level.growth()
    paid, waiting = values[:, -1].copy(), []
    for k in reversed(range(len(times) - 1)):
        rows = np.flatnonzero(values[:, k] > 0)
        basis = _basis(level, performances, rows, k)
        if len(rows) > 4 * len(basis):
            moments = basis @ paid[rows] / growth[k]
            waiting.append(least_squares(basis @ basis.T, moments, volatility=len(basis) - 1))
        else:  # too few paths to tell, so it waits
            waiting.append(np.eye(len(basis))[0] * np.finfo(float).max)
        rows = rows[values[rows, k] >= waiting[-1] @ basis]
        paid[rows] = values[rows, k] * growth[k]
    return ExercisedOnAssets(*terms, np.array(waiting[::-1]))


def _basis(level: Paths, performances: list[FloatArray], rows: IntArray, k: int) -> FloatArray:
    """Some paths' regressors at one time, (n_functions, n_rows): from 1 to the volatility."""
    x = np.sort([performance[rows, k] for performance in performances], axis=0) - 1
    change, volatility = level.price[rows, k] - 1, level.known_volatility()[rows, k]
    powers = np.vander(change, 5, increasing=True).T
    return np.vstack([powers, x, x**2, x * change, volatility])
