"""The Monte Carlo pricer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed
from sigalg._typing import FloatArray
from sigalg.models import SigModel
from sigalg.pricing import Pricer, PriceResult


@dataclass(frozen=True)
class MonteCarlo(Pricer):
    """Any payoff, on scrambled Sobol paths, with a standard error from independent scrambles."""

    name = "monte_carlo"

    n_paths: int = 2**16
    steps: int = 16
    random_state: Any = 0

    def price(self, model: SigModel, payoff: Any, maturity: float) -> PriceResult:
        raise NotImplementedError

    def price_vanillas(
        self, model: SigModel, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        from sigalg.simulation import vanilla_prices

        return vanilla_prices(
            model,
            np.asarray(maturity, float),
            np.asarray(strike, float),
            n_paths=self.n_paths,
            seed=as_seed(self.random_state),
            steps=self.steps,
        )
