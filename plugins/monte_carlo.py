"""The Monte Carlo pricer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count
from sigalg._typing import FloatArray
from sigalg.models import SigModel
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.terms import check_choice
from sigalg.pricing import Pricer, PriceResult
from sigalg.pricing.bumps import CoefficientBumps, SpotBump
from sigalg.pricing.estimates import N_SCRAMBLES, Estimate, estimate, without_grid_bias
from sigalg.pricing.paths import draw, monitoring_times
from sigalg.pricing.units import discount

if TYPE_CHECKING:
    from sigalg.simulation import Batch

_MAX_PATHS = 10**10
_MAX_BUMPED_POINTS = 2e9


@dataclass(frozen=True)
class MonteCarlo(Pricer):
    """Any payoff, on scrambled Sobol paths, with a standard error from independent scrambles.

    Parameters
    ----------
    n_paths : int
        At least 64; a power of two is best. Memory does not grow with it.
    steps : int
        The fineness of the time grid, which also holds every date of the payoff. Any process
        but Brownian motion is also run on a finer grid, and the two prices are extrapolated.
    sampling : {"sobol", "pseudo"}
    random_state : int, Generator or None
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

    def price(self, model: SigModel, payoff: Payoff, maturity: float) -> PriceResult:
        mean, stderr, variance = self._estimate(model, [payoff], maturity)
        factor = discount(model, maturity)
        return PriceResult(
            factor * float(mean[0]), factor * float(stderr[0]), factor**2 * float(variance[0])
        )

    def price_vanillas(
        self, model: SigModel, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        from sigalg.simulation import vanilla_prices

        if self.sampling != "sobol":
            return super().price_vanillas(model, maturity, strike)

        def run(refine: int, seed: int) -> Estimate:
            values, stderrs = vanilla_prices(
                model, maturity, strike, n_paths=self.n_paths, seed=seed, steps=refine * self.steps
            )
            return Estimate(values, stderrs, np.full_like(values, np.nan))

        values, stderrs, _ = without_grid_bias(model, run, as_seed(self.random_state))
        return np.maximum(values, 0), stderrs

    def delta(self, model: SigModel, payoff: Payoff, maturity: float) -> tuple[float, float]:
        times, bump = monitoring_times(model, payoff, maturity), SpotBump(model, payoff)
        mean, stderr, _ = self._average(bump, model, times, payoff.needs_volatility)
        factor = discount(model, maturity)
        return factor * float(mean[0]), factor * float(stderr[0])

    def gradient(
        self, model: SigModel, payoff: Payoff, maturity: float
    ) -> tuple[FloatArray, FloatArray]:
        bumps, volatility = CoefficientBumps(model, payoff, maturity), payoff.needs_volatility
        if (size := self.n_paths * bumps.points_per_path) > _MAX_BUMPED_POINTS:
            raise ValueError(
                f"paths x dates x coefficients may be at most {_MAX_BUMPED_POINTS:.0e} for "
                f"sensitivities, got {size:.1e}; lower n_paths, or pass coef=False"
            )
        result = self._average(
            bumps, model, bumps.times, volatility, features=True, words=volatility
        )
        mean, stderr = discount(model, maturity) * np.reshape(result[:2], (2, *model.coef.shape))
        return mean, stderr

    def _estimate(self, model: SigModel, payoffs: list[Payoff], maturity: float) -> Estimate:
        """Estimate the undiscounted means of payoffs that read the same times."""
        times = monitoring_times(model, payoffs[0], maturity)
        volatility = payoffs[0].needs_volatility
        return self._average(lambda _, paths: amounts(payoffs, paths), model, times, volatility)

    def _average(
        self,
        function: Callable[["Batch", Paths], FloatArray],
        model: SigModel,
        times: FloatArray,
        volatility: bool,
        **outputs: bool,
    ) -> Estimate:
        def run(refine: int, seed: int) -> Estimate:
            batches = self._draw(model, times, volatility, refine=refine, seed=seed, **outputs)
            return estimate((batch.scramble, function(batch, paths)) for batch, paths in batches)

        return without_grid_bias(model, run, as_seed(self.random_state))

    def _draw(
        self, model: SigModel, times: FloatArray, volatility: bool, **changes: Any
    ) -> Iterator[tuple["Batch", Paths]]:
        options: dict[str, Any] = {
            "n_paths": self.n_paths,
            "n_scrambles": N_SCRAMBLES,
            "steps": self.steps,
            "sampling": self.sampling,
        }
        return draw(model, times, volatility, **(options | changes))


def amounts(payoffs: list[Payoff], paths: Paths) -> FloatArray:
    """Return what each payoff pays on each path, shape (n_paths, n_payoffs)."""
    columns = [np.asarray(payoff(paths), dtype=float) for payoff in payoffs]
    if columns[0].shape != paths.price.shape[:1]:
        raise ValueError(
            f"a payoff returns one amount for each of the {len(paths.price)} paths, but "
            f"{payoffs[0]!r} gave the shape {columns[0].shape}"
        )
    return np.column_stack(columns)
