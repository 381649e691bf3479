"""A ceiling on the variance swaps: the strip of the quoted options, soberly extended.

    total variance to T = Σ over slices coefᵀ (∫ E[m mᵀ] dτ) coef  ≤  2 ∫ price(K) / K² dK

for the monomials m. The left side is exact, so it sees the tails that no simulated path visits.
Beyond the quotes the strip's implied variance goes on linearly in the log strike, which is the
steepest growth that is free of arbitrage (Lee, 2004). Quotes hold the variance up, so there is no
floor.
"""

from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Target
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.market.black import black_price

# A strip needs puts this many standard deviations out; with fewer it is mostly extension.
_LEAST_REACH = 1.5
# The slope of a wing is measured over this share of its width. Less would catch the last tick.
_WING_SHARE = 0.25
# By the standard deviations that the puts reach, the factor on that slope. An index's wing keeps
# steepening beyond the liquid puts, and the last ticks of a whole chain overstate it.
_STEEPENING = (2.2, 3.2), (1.4, 0.9)
# An excess of this share of the volatility costs as much as a basis point on an expiry. Less would
# cost the liquid quotes accuracy where the extension is wrong.
_UNIT = 0.004


class VarianceSwaps(Target):
    """The values are the scaled excesses of the swaps' volatilities over the strips'."""

    def __init__(self, quotes: Surface, calendar: Calendar) -> None:
        smiles = [s for s in quotes.smiles if s.knots[0] < 1 < s.knots[-1]]
        smiles = [s for s in smiles if s.deviations[0] > _LEAST_REACH and len(s.knots) > 4]
        self.maturities = np.array([smile.maturity for smile in smiles])
        self._strips = np.array([_strip(smile, quotes) for smile in smiles])
        self._edges = calendar.edges(0.0, calendar.last_expiry)
        ends = np.append(calendar.breaks, np.inf)
        self._holds: FloatArray = (ends <= self.maturities[:, None]).astype(float)

    def values(self, candidate: Any, vols: FloatArray) -> FloatArray:
        return np.asarray((np.sqrt(self._variances(candidate)[0] / self._strips) - 1) / _UNIT)

    def sensitivities(self, candidate: Any, vols: FloatArray, vol_slopes: FloatArray) -> FloatArray:
        variances, half_slopes = self._variances(candidate)
        weights = self._holds / (np.sqrt(variances * self._strips) * _UNIT)[:, None]
        return np.asarray(candidate.chain(weights[:, :, None] * half_slopes))

    def loss(self, values: FloatArray) -> float:
        return super().loss(np.maximum(values, 0))

    def linearise_loss(
        self, values: FloatArray, sensitivities: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return np.maximum(values, 0), (values > 0)[:, None] * sensitivities

    def _variances(self, candidate: Any) -> tuple[FloatArray, FloatArray]:
        """The log contract at each maturity, and half of each slice's slope in its coefficients."""
        grams = candidate.factors.integrated_moments(self._edges)
        half_slopes = np.einsum("sij,sj->si", grams, candidate.coef)
        variances = self._holds @ (half_slopes * candidate.coef).sum(axis=1)
        for event in candidate.events:
            variances -= 2 * event.log_moment(1) * (event.time <= self.maturities)
        return np.maximum(variances, 1e-12), half_slopes


def _strip(smile: Smile, quotes: Surface) -> float:
    logs, variances = np.log(quotes.moneyness[smile.rows]), quotes.vol[smile.rows] ** 2
    deviation = smile.at_the_money * np.sqrt(smile.maturity)
    grid = deviation * np.sinh(np.linspace(-5, 3.5, 400))
    extended = np.interp(grid, logs, variances)
    steepening = np.interp(smile.deviations[0], *_STEEPENING)
    for end in (0, -1):
        width = _WING_SHARE * logs[end]
        slope = (variances[end] - np.interp(logs[end] - width, logs, variances)) / abs(width)
        beyond = np.maximum((grid - logs[end]) * np.sign(width), 0)
        extended += np.clip(steepening * slope, 0, 1 / smile.maturity) * beyond
    prices = black_price(1.0, np.exp(grid), smile.maturity, np.sqrt(extended), grid >= 0)
    return 2 * float(np.trapezoid(prices * np.exp(-grid), grid))
