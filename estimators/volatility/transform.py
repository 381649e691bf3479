"""Options that start today, priced by Fourier transform: no noise, and no sensitivities."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Candidate, Lazy, Valuer, no_slopes
from sigalg.transforms import transform_prices


class Transform(Valuer):
    def prices(self, candidate: Candidate) -> tuple[FloatArray, Lazy]:
        prices, _ = transform_prices(candidate.model(), self.tenors, self.strikes, tolerance=None)
        return np.asarray(prices), no_slopes
