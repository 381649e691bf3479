"""The price model's two valuers: stored features for the search, and fresh paths to correct it."""

from collections.abc import Sequence

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.fresh_paths import FreshPaths
from sigalg.estimators.calibration.interfaces import Candidate, Lazy, Options, Valuer
from sigalg.estimators.surface.parametrisation import Window
from sigalg.simulation import vanilla_prices
from sigalg.simulation.sample import FeatureSample


class StoredFeatures(Valuer):
    """The price is linear in a window's coefficients, so its paths are simulated only once."""

    def __init__(
        self,
        options: Sequence[Options],
        window: Window,
        n_paths: int,
        steps: int,
        seed: tuple[int, ...],
    ) -> None:
        super().__init__(options)
        if any(smile.start for smile in self.smiles):
            raise ValueError(
                "the price model is fitted to options that start today, but a target has one that "
                "starts later; use SigVolCalibrator"
            )
        self._sample = FeatureSample(
            window(window.start).model(),
            window.whole.slices_of(window.blocks).start,
            np.array([smile.end for smile in self.smiles]),
            [smile.strikes for smile in self.smiles],
            n_paths=n_paths,
            seed=seed,
            steps=steps,
        )

    def prices(self, candidate: Candidate) -> tuple[FloatArray, Lazy]:
        prices, buckets = self._sample.prices(candidate.coef)
        return prices, lambda: np.vstack(list(map(candidate.chain, self._sample.jacobian(buckets))))


class FreshFeatures(FreshPaths):
    def simulate(self, candidate: Candidate, steps: int, seed: int) -> FloatArray:
        settings = {"n_paths": self.n_paths, "n_scrambles": 1, "steps": steps, "seed": seed}
        return vanilla_prices(candidate.model(), self.tenors, self.strikes, **settings)[0]
