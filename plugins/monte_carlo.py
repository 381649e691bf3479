"""The Monte Carlo pricer."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count
from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Payoff
from sigalg.payoffs.terms import check_choice
from sigalg.pricing import Greeks, Pricer, PriceResult
from sigalg.pricing.bumps import SpotBump
from sigalg.pricing.estimates import N_SCRAMBLES, Estimate, without_grid_bias
from sigalg.pricing.exercise import price_with_bound, with_rule
from sigalg.pricing.gradient import CoefficientBumps
from sigalg.pricing.notes import note_columns, note_in, note_statistics
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.risk import simulate_greeks
from sigalg.pricing.sampler import Sampler, amounts, outputs_for
from sigalg.pricing.shared_paths import Contract, in_groups, price_together
from sigalg.pricing.units import discount

_MAX_PATHS = 10**10
_MAX_BUMPED_POINTS = 2e9


@dataclass(frozen=True)
class MonteCarlo(Pricer):
    """Any payoff, on scrambled Sobol paths, with a standard error from independent scrambles.

    Parameters
    ----------
    n_paths : int, default 2**16
        At least 64; a power of two is best. Memory does not grow with it.
    steps : int, default 16
        The fineness of the time grid, which also holds every date of the payoff. Any process
        but Brownian motion is also run on a finer grid, and the two prices are extrapolated.
    sampling : {"sobol", "pseudo"}, default "sobol"
    random_state : int, Generator or None, default 0
    """

    name = "monte_carlo"

    n_paths: int = 2**16
    steps: int = 16
    sampling: str = "sobol"
    random_state: Any = 0

    def __post_init__(self) -> None:
        if check_count("n_paths", self.n_paths, 2 * N_SCRAMBLES) > _MAX_PATHS:
            raise ValueError(f"n_paths must be at most {_MAX_PATHS:,}, got {self.n_paths:,}")
        check_count("steps", self.steps)
        check_choice("sampling", self.sampling, ("sobol", "pseudo"))

    @property
    def sampler(self) -> Sampler:
        """The settings of one run; each access draws a new seed from a generator."""
        return Sampler(self.n_paths, as_seed(self.random_state), self.steps, self.sampling)

    def price(self, model: Model, payoff: Payoff, maturity: float) -> PriceResult:
        if payoff.is_exercisable:
            return price_with_bound(model, payoff, maturity, self.sampler)
        factor = float(discount(model, maturity))
        if note_in(payoff) is None:
            return PriceResult.of(self._estimate(model, [payoff], maturity).checked(), factor)
        times, outputs = monitoring_times(model, payoff, maturity), outputs_for(payoff)
        means = self.sampler.average_amounts(
            lambda _, paths: note_columns(payoff, paths), model, times, outputs
        )
        note = note_statistics(payoff, maturity, factor, means.checked())
        return replace(PriceResult.of(means, factor), note=note)

    def price_many(
        self, model: Model, contracts: Sequence[Contract], progress: Callable[[float], None]
    ) -> list[PriceResult | ValueError]:
        results: dict[int, PriceResult | ValueError] = {}
        for group in in_groups(contracts):

            def report(share: float, done: int = len(results), size: int = len(group)) -> None:
                progress((done + share * size) / len(contracts))

            shared: list[PriceResult | None] = [None] * len(group)
            if len(group) > 1:
                with suppress(ValueError):
                    members = [contracts[i] for i in group]
                    sampler = replace(self.sampler, is_quiet=True)
                    shared = price_together(model, members, sampler, report)
            # What fails in company is priced alone, which gives its own error if it has one.
            for i, result in zip(group, shared, strict=True):
                results[i] = result or super().price_many(model, [contracts[i]], lambda _: None)[0]
            report(1.0)
        return [results[i] for i in range(len(contracts))]

    def price_vanillas(
        self, model: Model, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        from sigalg.simulation import vanilla_prices

        if self.sampling != "sobol":
            return super().price_vanillas(model, maturity, strike)

        def run(refine: int, seed: int) -> Estimate:
            values, stderrs = vanilla_prices(
                model, maturity, strike, n_paths=self.n_paths, seed=seed, steps=refine * self.steps
            )
            return Estimate(values, stderrs, np.empty(0), np.empty(0))

        result = without_grid_bias(model, run, as_seed(self.random_state))
        return np.maximum(result.mean, 0), result.stderr

    def delta(self, model: Model, payoff: Payoff, maturity: float) -> tuple[float, float]:
        payoff, sampler = self._prepared(model, payoff, maturity)
        times, bump = monitoring_times(model, payoff, maturity), SpotBump(model, payoff)
        result = sampler.average(bump, model, times, outputs_for(payoff)).checked()
        slope = PriceResult.of(result, float(discount(model, maturity)))
        return slope.value, slope.stderr

    def gradient(
        self, model: Model, payoff: Payoff, maturity: float
    ) -> tuple[FloatArray, FloatArray]:
        if payoff.needs_vix or not model.coef.size:
            return super().gradient(model, payoff, maturity)
        payoff, sampler = self._prepared(model, payoff, maturity)
        bumps = CoefficientBumps(model, payoff, maturity)
        if (size := sampler.n_paths * bumps.points_per_path) > _MAX_BUMPED_POINTS:
            raise ValueError(
                f"paths x dates x coefficients may be at most {_MAX_BUMPED_POINTS:.0e} for "
                f"sensitivities, got {size:.1e}; lower n_paths, or pass coef=False"
            )
        result = sampler.average(bumps, bumps.simulated, bumps.times, bumps.outputs).checked()
        slopes = np.zeros((2, *model.coef.shape))
        slopes[:, : bumps.shape[0]] = np.reshape(result[:2], (2, *bumps.shape))
        mean, stderr = discount(model, maturity) * slopes
        return mean, stderr

    def greeks(self, model: Model, payoff: Payoff, maturity: float) -> Greeks:
        return simulate_greeks(model, payoff, maturity, self.sampler)

    def _prepared(self, model: Model, payoff: Payoff, maturity: float) -> tuple[Payoff, Sampler]:
        """Give an exercisable payoff its rule, which bumps then leave as it is."""
        if payoff.is_exercisable:
            return with_rule(model, payoff, maturity, self.sampler)
        return payoff, self.sampler

    def _estimate(self, model: Model, payoffs: list[Payoff], maturity: float) -> Estimate:
        """Estimate the undiscounted means of payoffs that read the same times."""
        times, outputs = monitoring_times(model, payoffs[0], maturity), outputs_for(*payoffs)
        return self.sampler.average_amounts(
            lambda _, paths: amounts(payoffs, paths), model, times, outputs
        )
