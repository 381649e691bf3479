"""A price series, which a price model with constant coefficients replicates linearly."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Candidate, Target


class PriceSeries(Target):
    """The loss is `weight` times |design @ coef - moves|²."""

    def __init__(self, design: FloatArray, moves: FloatArray, weight: float) -> None:
        # The triangular factor has the same squared errors in a few rows.
        rows = np.sqrt(weight) * np.linalg.qr(np.column_stack([design, moves]), mode="r")
        self._design, self._moves = rows[:, :-1], rows[:, -1]

    def values(self, candidate: Candidate, vols: FloatArray) -> FloatArray:
        return np.asarray(self._design @ candidate.coef[0] - self._moves)

    def sensitivities(
        self, candidate: Candidate, vols: FloatArray, vol_slopes: FloatArray
    ) -> FloatArray:
        return candidate.chain(self._design[:, None])
