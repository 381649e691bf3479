"""Variance time, which runs at a constant rate against the calendar on each slice.

    τ(t) = ∫₀ᵗ rate(u) du.

A model with a clock is, at t, the model without one at τ(t). Scaling the price's volatility alone
would leave the factors their full noise over a weekend, when the price has almost none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def slice_starts(breaks: NDArray[Any], rates: NDArray[Any]) -> NDArray[Any]:
    """Return the variance time at which each slice begins. The arrays may hold symbols."""
    lengths = np.diff(breaks, prepend=0)
    return np.append(0, np.cumsum(rates[:-1] * lengths))


def variance_time(times: Any, breaks: NDArray[Any], rates: NDArray[Any], slices: Any = None) -> Any:
    """Return τ at `times`; symbolic times come with the `slices` that hold them.

    A break is mapped to its entry of `slice_starts` bit for bit, so a grid still holds it.
    """
    if slices is None:
        slices = np.searchsorted(breaks, times)
    elapsed = times - np.append(0, breaks)[slices]
    return slice_starts(breaks, rates)[slices] + rates[slices] * elapsed
