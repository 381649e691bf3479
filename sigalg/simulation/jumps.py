"""The dated jumps of a price: drawn from one normal each, or mixed over exactly.

An event takes its i-th smallest size if its normal lies between the quantiles of the chances
w_1 + ... + w_(i-1) and w_1 + ... + w_i. So the jump rises with the normal: the jumps of two assets
can be correlated through it, and a small change of the law moves few paths.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Event


class Jumps:
    """The jumps that a price holds at increasing `times`."""

    def __init__(self, events: Sequence[Event], times: FloatArray) -> None:
        self._n_times = len(times)
        self._first_times = np.searchsorted(times, [event.time for event in events])
        self._log_sizes, self._thresholds = [], []
        for event in events:
            order = np.argsort(event.sizes)
            below = np.cumsum(np.take(event.chances, order))[:-1]
            self._log_sizes.append(np.log(event.sizes)[order])
            self._thresholds.append([_quantile(chance) for chance in below])

    def log_factors(self, normals: FloatArray) -> FloatArray:
        """Σ log J up to each time, (n_blocks, n_times, LANES), from (n_blocks, n_events, LANES)."""
        n_blocks, _, n_lanes = normals.shape
        total = np.zeros((n_blocks, self._n_times, n_lanes), dtype=normals.dtype)
        for i, first in enumerate(self._first_times):
            if first < self._n_times:
                outcome = np.searchsorted(self._thresholds[i], normals[:, i])
                total[:, first:] += self._log_sizes[i][outcome][:, None]
        return total


def _quantile(chance: float) -> float:
    if 0 < chance < 1:
        return NormalDist().inv_cdf(chance)
    return -np.inf if chance <= 0 else np.inf


def joint_law(events: Sequence[Event]) -> tuple[FloatArray, FloatArray]:
    """The sizes and chances of the product of these jumps: one for each mix of their outcomes."""
    sizes, chances = np.ones(1), np.ones(1)
    for event in events:
        sizes = np.outer(sizes, event.sizes).ravel()
        chances = np.outer(chances, event.chances).ravel()
    return sizes, chances
