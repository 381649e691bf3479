"""The one-month skew of later months, as a multiple of today's. Quotes say little about it.

Here a skew is the fall in volatility from one standard deviation below the money to one above,
over the volatility at the money.
"""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Candidate, Options, Target
from sigalg.estimators.volatility.calendar import Calendar

_TENOR = 1 / 12
# Each start costs a simulation of its own, and between them the shapes change slowly.
# The first is minutes away, so that it too leaves out the jumps.
_STARTS = np.array([1e-4, 1.5, 3, 4.5, 6, 9, 12, 18]) / 12
# This gap in skew costs as much as a basis point on an expiry. Less would cost the quotes accuracy.
_UNIT = 0.035
# VIX options pull the skew of their months down, to half of today's unless it is held harder.
_UNIT_WITH_VIX = 0.02


class ForwardSkew(Target):
    def __init__(self, calendar: Calendar, multiple: float, with_vix: bool = False) -> None:
        starts = _starts(calendar.last_expiry)
        levels = calendar.forward_vol(starts, starts + _TENOR)
        strikes = np.exp(np.outer(levels, [-1, 1]) * np.sqrt(_TENOR))
        self.options = [
            Options(start + _TENOR, pair, np.full(2, level), start)
            for start, pair, level in zip(starts, strikes, levels, strict=True)
        ]
        skews = np.kron(np.diag(1 / levels), [1, -1])  # (n_starts, n_options)
        unit = _UNIT_WITH_VIX if with_vix else _UNIT
        self._gaps = (skews[1:] - multiple * skews[:1]) / unit

    def values(self, candidate: Candidate, vols: FloatArray) -> FloatArray:
        return np.asarray(self._gaps @ vols)

    def sensitivities(
        self, candidate: Candidate, vols: FloatArray, vol_slopes: FloatArray
    ) -> FloatArray:
        return np.asarray(self._gaps @ vol_slopes)


def _starts(last_expiry: float) -> FloatArray:
    """The last month is among them, since the model goes on as it is then."""
    last = last_expiry - _TENOR
    starts = _STARTS[max(last, _TENOR) > _STARTS]
    return np.append(starts, last) if last > starts[-1] + _TENOR else starts
