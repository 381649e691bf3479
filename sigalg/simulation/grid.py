"""Time grids."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray

MAX_STEPS = 1_000_000


def time_grid(nodes: ArrayLike, floor: float, steps: int, fastest_rate: float = 0.0) -> FloatArray:
    """A grid from 0 through the `nodes` whose step at time t is at most max(t, floor) / steps.

    Only the error relative to the horizon matters, so the steps may grow with time; but none is
    longer than 2 / (steps * fastest_rate), so that mean reversion stays resolved.
    """
    ceiling = 2 / fastest_rate if fastest_rate > 0 else np.inf
    floor = min(floor, ceiling)
    times = np.union1d(nodes, [0.0])
    ceiling = min(ceiling, max(floor, times[-1]))
    # A clock that ticks once per step: linear, then logarithmic, then linear again.
    turn = 1 + np.log(ceiling / floor)
    clock = (
        np.minimum(times, floor) / floor
        + np.log(np.clip(times, floor, ceiling) / floor)
        + np.maximum(times - ceiling, 0) / ceiling
    )
    # A slice that ends at an early node can vary on its own, short time scale. It matters less
    # the earlier it is, so its steps are the geometric mean of the two scales.
    early = np.diff(times) / np.sqrt(times[1:] * np.maximum(times[1:], floor))
    early[0] *= 1.5 if len(times) > 2 else 1  # the first holds a signature's whole growth
    counts = np.maximum(1, np.ceil(np.maximum(np.diff(clock), early) * steps - 1e-6))
    if counts.sum() > MAX_STEPS:
        raise ValueError(
            f"a simulation has at most {MAX_STEPS:,} time steps, but this one needs "
            f"{counts.sum():,.0f}; lower steps, the horizon or the rate of mean reversion"
        )
    counts = counts.astype(int)
    ticks = np.concatenate(
        [[0.0]]
        + [np.linspace(*ends, n + 1)[1:] for ends, n in zip(pairwise(clock), counts, strict=True)]
    )
    grid: FloatArray = floor * np.minimum(ticks, 1) * np.exp(np.clip(ticks, 1, turn) - 1)
    grid += ceiling * np.maximum(ticks - turn, 0)
    grid[np.cumsum(counts)] = times[1:]
    return grid
