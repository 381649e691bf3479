"""The valuer that corrects a search: many paths, stepped as the pricer steps them, and not kept."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Lazy, Options, Valuer, no_slopes
from sigalg.pricing.estimates import Estimate, without_grid_bias


class FreshPaths(Valuer):
    def __init__(self, options: Sequence[Options], n_paths: int, steps: int, seed: int) -> None:
        super().__init__(options)
        self.n_paths, self._steps, self._seed = n_paths, steps, seed

    @abstractmethod
    def simulate(self, candidate: Any, steps: int, seed: int) -> FloatArray:
        """The prices on one time grid."""

    def prices(self, candidate: Any) -> tuple[FloatArray, Lazy]:
        def run(refine: int, seed: int) -> Estimate:
            unknown = np.empty(0)
            return Estimate(self.simulate(candidate, refine * self._steps, seed), *[unknown] * 3)

        return without_grid_bias(candidate.model(), run, self._seed).mean, no_slopes
