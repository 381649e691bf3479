"""From a Black delta to a strike, under the conventions of currency options."""

from dataclasses import dataclass

import numpy as np
import scipy

from sigalg._typing import FloatArray
from sigalg.market.black import black_price, black_vega


@dataclass(frozen=True)
class DeltaSmile:
    """One expiry's conventions. Strikes are fractions of the forward.

    A spot delta is the forward delta times `foreign_discount`; leave it at 1 for forward deltas.
    An `adjusted` delta includes the premium. `atm` is the strike at the money, or None for that
    of the delta-neutral straddle.
    """

    maturity: float
    foreign_discount: float = 1.0
    adjusted: bool = False
    atm: float | None = None

    def atm_strike(self, vol: float) -> float:
        half_variance = 0.5 * vol**2 * self.maturity
        return self.atm or float(np.exp(-half_variance if self.adjusted else half_variance))

    def strike(self, delta: float, vol: float) -> float:
        """The strike of a call with this delta, or of a put if it is negative; NaN if none."""
        sign, size = np.sign(delta), abs(delta) / self.foreign_discount
        deviation = vol * np.sqrt(self.maturity)
        plain = deviation**2 / 2 - sign * deviation * scipy.special.ndtri(min(size, 1.0))
        if not (np.isfinite(plain) and deviation > 0):
            return np.nan
        if not self.adjusted:
            return float(np.exp(plain))

        def excess(x: FloatArray | float) -> FloatArray:
            return np.asarray(
                x + scipy.special.log_ndtr(-sign * (x / deviation + deviation / 2)) - np.log(size)
            )

        # The strike is below the plain one. A call's delta has a peak, whose right side counts.
        grid = plain - deviation * np.linspace(0, 6, 121)
        crossed = np.flatnonzero(sign * excess(grid) > 0)
        return (
            float(np.exp(scipy.optimize.brentq(excess, grid[crossed[0]], plain)))
            if len(crossed)
            else np.nan
        )

    def smile_butterflies(
        self, atm_vol: float, deltas: FloatArray, reversals: FloatArray, strangles: FloatArray
    ) -> FloatArray:
        """The butterflies of the smile that prices a broker's one-volatility strangles.

        The smile is a quadratic spline in the logarithm of the strike.
        """
        signed, flat = np.concatenate([deltas, -deltas]), np.tile(atm_vol + strangles, 2)
        strikes = np.array(list(map(self.strike, signed, flat)))
        wanted = black_price(1.0, strikes, self.maturity, flat, signed > 0)
        vega = black_vega(1.0, 1.0, self.maturity, atm_vol)

        def errors(butterflies: FloatArray) -> FloatArray:
            vols = atm_vol + np.concatenate(
                [butterflies + reversals / 2, butterflies - reversals / 2]
            )
            x = np.log([*map(self.strike, signed, vols), self.atm_strike(atm_vol)])
            smile = scipy.interpolate.make_interp_spline(
                np.sort(x), np.append(vols, atm_vol)[np.argsort(x)], k=2
            )
            prices = black_price(1.0, strikes, self.maturity, smile(np.log(strikes)), signed > 0)
            return np.asarray((prices - wanted).reshape(2, -1).sum(axis=0) / vega)

        return np.asarray(scipy.optimize.least_squares(errors, strangles, xtol=1e-12, gtol=1e-12).x)
