"""A day's smiles as curves: their level and slope, and the volatility at any strike.

Slopes come from a least-squares spline with few knots, because the difference of two neighbouring
quotes is mostly their rounding. Values at a strike come from a curve through the quotes themselves,
so that an option which is quoted keeps its own volatility.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import Akima1DInterpolator, make_lsq_spline
from scipy.special import ndtr

from sigalg._typing import FloatArray
from sigalg.reading import Quotes

_FEWEST_STRIKES = 3
# Beyond this delta quotes are a few ticks, and would bend the spline.
_SMALLEST_DELTA = 0.01
# More knots follow the bend of the call wing; fewer average more of the quotes' noise.
_QUOTES_PER_KNOT, _MOST_KNOTS = 4, 6


@dataclass(frozen=True, eq=False)
class Smile:
    """One expiry's quotes, by increasing strike. `expiry` is NaT in a grid of fixed maturities."""

    maturity: float
    expiry: np.datetime64
    forward: float
    strike: FloatArray
    vol: FloatArray

    @cached_property
    def log_moneyness(self) -> FloatArray:
        return np.log(self.strike / self.forward)

    @cached_property
    def smoothed(self) -> Any:
        """The volatility by log moneyness; ``smoothed(k, 1)`` is its slope."""
        k, degree = self.log_moneyness, min(3, len(self.strike) - 1)
        n_inner = min((len(k) - degree - 1) // _QUOTES_PER_KNOT, _MOST_KNOTS)
        places = np.linspace(0, len(k) - 1, n_inner + 2)
        knots = np.pad(np.interp(places, np.arange(len(k)), k), degree, mode="edge")
        return make_lsq_spline(k, self.vol, knots, degree)

    @property
    def spans_the_money(self) -> bool:
        return bool(self.strike[0] <= self.forward <= self.strike[-1])

    def vol_at(self, strike: FloatArray) -> FloatArray:
        """NaN beyond the quoted strikes."""
        return np.asarray(self._through_quotes(np.log(strike)))

    @cached_property
    def _through_quotes(self) -> Any:
        return Akima1DInterpolator(np.log(self.strike), self.vol, method="makima")


def call_delta(log_moneyness: FloatArray, maturity: Any, vol: FloatArray) -> FloatArray:
    """Black's delta against the forward."""
    deviation = vol * np.sqrt(maturity)
    return np.asarray(ndtr(deviation / 2 - log_moneyness / deviation))


def smiles_of(quotes: Quotes) -> list[Smile]:
    """The expiries that have enough strikes for a slope, from the nearest."""
    names = ("maturity", "expiry", "forward", "strike", "mid_vol")
    maturity, expiry, forward, strike, vol = (quotes.table[name].to_numpy() for name in names)
    delta = call_delta(np.log(strike / forward), maturity, vol)
    is_usable = np.minimum(delta, 1 - delta) >= _SMALLEST_DELTA
    smiles = []
    for time in np.unique(maturity):
        rows = np.flatnonzero(is_usable & (maturity == time))
        rows = rows[np.unique(strike[rows], return_index=True)[1]]
        if len(rows) >= _FEWEST_STRIKES:
            day = expiry[rows[:1]].astype("datetime64[D]")[0]
            smiles.append(Smile(time, day, forward[rows[0]], strike[rows], vol[rows]))
    return smiles
