"""The Brownian bridge between simulated prices, compiled: few steps need more than a glance."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.signatures.runtime import kernel

# Past this exponent, the chance of a touch is below the rounding of 1.
_OUT_OF_REACH = 37.0


@kernel
def touch_chances(
    price: FloatArray,
    volatility: FloatArray,
    lengths: FloatArray,
    weights: FloatArray,
    barrier: float,
    side: float,
    out: FloatArray,
) -> None:
    """Write the chance that each path kept ``side * (price - barrier)`` positive, in row 0.

    Row 1 gets the chances of a first touch by each time, weighted and summed.
    """
    for i in range(len(price)):
        before = side * (price[i, 0] - barrier)
        chance, touched = (1.0, 0.0) if before > 0 else (0.0, weights[0])
        for k in range(len(lengths)):
            if chance == 0:
                break
            after = side * (price[i, k + 1] - barrier)
            twice_variance = (volatility[i, k] ** 2 + volatility[i, k + 1] ** 2) * lengths[k]
            if after <= 0 or 4 * before * after < _OUT_OF_REACH * twice_variance:
                touch = 1.0 if after <= 0 else np.exp(-4 * before * after / twice_variance)
                touched += chance * touch * weights[k + 1]
                chance *= 1 - touch
            before = after
        out[0, i], out[1, i] = chance, touched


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
