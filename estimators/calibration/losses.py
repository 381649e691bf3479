"""Losses, as functions of the model's implied volatilities."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sigalg._typing import FloatArray, IntArray
from sigalg.market.black import black_price, black_vega

LOSSES = ("vol", "vega", "spread", "p_norm")

# Errors are measured in this fraction of the median volatility: a basis point at 20%.
_UNIT = 1 / 2000
# Beyond this many units an error counts linearly, so that a stale quote cannot bend a smile.
_ROBUST_BEYOND = 8.0
# A spread of this share of the price halves a far quote's weight. Less would neglect real wings.
_WIDE_SHARE = 0.45
FAR_DELTA, _LAST_DAYS = 0.02, 0.0183  # as in `Quotes.liquid`


class LossValue(NamedTuple):
    """A loss, and by quote half its slope and half its Gauss-Newton curvature."""

    total: float
    slope: FloatArray
    curvature: FloatArray


@dataclass(frozen=True, eq=False)
class Loss:
    """The weighted p-norm of the errors, squared; for p = 2 it may be robust."""

    maturity: FloatArray
    moneyness: FloatArray
    vol: FloatArray
    weight: FloatArray
    unit: FloatArray
    in_prices: bool = False
    is_robust: bool = False
    p: float = 2.0
    robust_beyond: float = _ROBUST_BEYOND

    def take(self, rows: IntArray) -> "Loss":
        columns = ("maturity", "moneyness", "vol", "weight", "unit")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def __call__(self, vol: FloatArray) -> LossValue:
        error, rate = (vol - self.vol) / self.unit, 1 / self.unit
        if self.in_prices:
            option, is_call = (1.0, self.moneyness, self.maturity), self.moneyness >= 1
            vol = np.maximum(vol, 1e-8)
            # The floor keeps a quote that no path can reach from taking all the weight.
            vega = np.maximum(black_vega(*option, self.vol), 1e-6 * np.sqrt(self.maturity))
            gap = black_price(*option, vol, is_call) - black_price(*option, self.vol, is_call)
            error, rate = gap / (vega * self.unit), black_vega(*option, vol) / (vega * self.unit)
        if self.is_robust:
            root = np.sqrt(1 + (error / self.robust_beyond) ** 2)
            total, pull = self.weight @ (2 * error**2 / (root + 1)), self.weight / root
        else:
            size, mass = np.abs(error) + 1e-12, self.weight.sum()
            norm = size.max() * (self.weight @ (size / size.max()) ** self.p / mass) ** (1 / self.p)
            total, pull = mass * norm**2, self.weight * (size / norm) ** (self.p - 2)
        return LossValue(float(total), pull * error * rate, (self.p - 1) * pull * rate**2)

    def reweighted(self, vol: FloatArray, p: float, strength: float) -> "Loss":
        """The p-norm that leans on the quotes which a first fit, `vol`, missed.

        It is taken of volatility errors, which price errors over vega approximate: those level
        off where a far option is priced too low, and a large power would give such a quote up.
        """
        weight = self.weight * (1 + strength * np.abs(vol - self.vol))
        return replace(
            self, weight=weight * (self.weight.sum() / weight.sum()), p=p, in_prices=False
        )


def black_delta(maturity: FloatArray, moneyness: FloatArray, vol: FloatArray) -> FloatArray:
    """That of a call on the forward."""
    deviation = vol * np.sqrt(maturity)
    return np.asarray(ndtr(deviation / 2 - np.log(moneyness) / deviation))


def _wing_weights(
    maturity: FloatArray, moneyness: FloatArray, vol: FloatArray, spread: FloatArray
) -> FloatArray:
    """1 for liquid quotes; for others, less as their spread exceeds their expiry's tightest.

    An option that is bid a penny and offered at two says only that it is worth next to nothing.
    So a spread that is a large share of the price lowers the weight again.
    """
    delta, option = black_delta(maturity, moneyness, vol), (1.0, moneyness, maturity, vol)
    is_far = (np.minimum(delta, 1 - delta) < FAR_DELTA) | (maturity < _LAST_DAYS)
    share = spread * black_vega(*option) / np.maximum(black_price(*option, moneyness >= 1), 1e-300)
    weights = np.where(is_far, 1 / (1 + np.minimum(share / _WIDE_SHARE, 30) ** 4), 1.0)
    for time in np.unique(maturity[is_far]):
        if (own := (maturity == time) & (spread > 0)).any():
            weights[own & is_far] *= (spread[own].min() / spread[own & is_far]) ** 2
    return weights


def make_loss(
    name: str,
    maturity: FloatArray,
    moneyness: FloatArray,
    vol: FloatArray,
    weight: FloatArray,
    spread: FloatArray | None,
) -> Loss:
    """The weights are scaled to add up to the number of expiries, as the prior assumes."""
    if name not in LOSSES:
        raise ValueError(f"loss must be one of {LOSSES}, got {name!r}")
    if spread is not None and name != "spread":
        weight = weight * _wing_weights(maturity, moneyness, vol, spread)
    weight = weight / weight.max()
    weight *= len(np.unique(maturity)) / weight.sum()
    unit = np.full(len(vol), _UNIT * np.median(vol))
    if name == "spread":
        if spread is None or not spread.any():
            raise ValueError(
                "loss='spread' weighs by ask - bid; pass bid and ask that differ to fit"
            )
        typical = np.median(spread[spread > 0])
        unit *= np.maximum(spread / typical, 0.1)
    in_prices = name in ("vega", "p_norm")
    return Loss(maturity, moneyness, vol, weight, unit, in_prices, is_robust=not in_prices)
