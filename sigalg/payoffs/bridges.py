"""The Brownian bridge between simulated prices, compiled: few steps need more than a glance."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.signatures.runtime import kernel

# Past this exponent, the chance of a touch is below the rounding of 1.
_OUT_OF_REACH = 37.0


@kernel
def untouched(
    price: FloatArray,
    volatility: FloatArray,
    lengths: FloatArray,
    barrier: float,
    side: float,
    out: FloatArray,
) -> None:
    """Write the chance that each path kept ``side * (price - barrier)`` positive."""
    for i in range(len(price)):
        chance, before = 1.0, side * (price[i, 0] - barrier)
        for k in range(len(lengths)):
            after = side * (price[i, k + 1] - barrier)
            if before <= 0 or after <= 0:
                chance = 0.0
                break
            twice_variance = (volatility[i, k] ** 2 + volatility[i, k + 1] ** 2) * lengths[k]
            if 4 * before * after < _OUT_OF_REACH * twice_variance:
                chance *= 1 - np.exp(-4 * before * after / twice_variance)
            before = after
        out[i] = chance * (before > 0)


@kernel
def peaks(
    price: FloatArray,
    volatility: FloatArray,
    lengths: FloatArray,
    draws: FloatArray,
    side: float,
    out: FloatArray,
) -> None:
    """Write the highest ``side * price`` of each path, given an exponential for each step."""
    for i in range(len(price)):
        peak = side * price[i, 0]
        for k in range(len(lengths)):
            before, after = side * price[i, k], side * price[i, k + 1]
            reach = (volatility[i, k] ** 2 + volatility[i, k + 1] ** 2) * lengths[k] * draws[i, k]
            if after > peak or reach > 4 * (peak - before) * (peak - after):
                peak = (before + after + np.sqrt(reach + (after - before) ** 2)) / 2
        out[i] = peak
