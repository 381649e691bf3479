"""Options that start today, priced by Fourier transform: no noise, and no sensitivities."""

from collections.abc import Sequence

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Candidate, Lazy, Options, Valuer, no_slopes
from sigalg.transforms.prices import prices_at_level


class Transform(Valuer):
    """Each `level` of accuracy from 0 takes about twice as long as the one before."""

    def __init__(self, options: Sequence[Options], level: int) -> None:
        super().__init__(options)
        self._level = level

    def prices(self, candidate: Candidate) -> tuple[FloatArray, Lazy]:
        model = candidate.model()
        return prices_at_level(model, self.tenors, self.strikes, self._level, False)[0], no_slopes
