"""Time grids, whose steps grow with time.

The step at t is at most

    min(max(t, floor), 2 / fastest_rate) / steps.

A scheme's bias at a horizon depends on the step relative to that horizon, so steps that grow like
t serve a week and a year equally, at a cost that is logarithmic in their ratio; an even grid would
pay for the year at the week's step. The cap keeps mean reversion resolved. All of this holds in
variance time, so a weekend gets few steps.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model

MAX_STEPS = 1_000_000

# The first slice holds the whole growth of the signature from nothing. More steps there cost
# little, and cut the bias that its coefficients leave in later prices.
_FIRST_SLICE_FACTOR = 1.5


def calendar_grid(model: Model, times: FloatArray, floor: float, steps: int) -> FloatArray:
    """The calendar times of a `time_grid` in the model's variance time, where `floor` is too.

    It holds the positive `times`, and the model's breaks before the last of them.
    """
    nodes = np.union1d(times, [0.0, *model.breaks[model.breaks < times[-1]]])
    variance_nodes = model.variance_time(nodes)
    grid = time_grid(variance_nodes, floor, steps, model.stepping.fastest_rate)
    if np.array_equal(nodes, variance_nodes):
        return grid
    # The clock is linear between nodes, which are put back as they came, free of rounding.
    between = np.setdiff1d(grid, variance_nodes)
    return np.union1d(nodes, np.interp(between, variance_nodes, nodes))


def calendar_time(model: Model, variance_time: float) -> float:
    """Invert `model.variance_time`."""
    if model.clock is None:
        return variance_time
    starts = np.append(0.0, model.breaks)
    variance_starts = model.variance_time(starts)
    slice = np.searchsorted(variance_starts, variance_time, side="right") - 1
    return float(starts[slice] + (variance_time - variance_starts[slice]) / model.clock[slice])


def time_grid(nodes: ArrayLike, floor: float, steps: int, fastest_rate: float = 0.0) -> FloatArray:
    """A grid from 0 through the `nodes`, with the steps that this file's first lines give."""
    times = np.union1d(nodes, [0.0])
    ceiling = 2 / fastest_rate if fastest_rate > 0 else np.inf
    floor = min(floor, ceiling)
    ceiling = min(ceiling, max(floor, times[-1]))

    # The steps are even in u = ∫ dt / clip(t, floor, ceiling): linear, logarithmic, linear again.
    u_of_nodes = (
        np.minimum(times, floor) / floor
        + np.log(np.clip(times, floor, ceiling) / floor)
        + np.maximum(times - ceiling, 0) / ceiling
    )
    counts = _count_steps(times, u_of_nodes, floor, steps)
    intervals = zip(pairwise(u_of_nodes), counts, strict=True)
    u = np.concatenate([[0.0], *(np.linspace(*ends, n + 1)[1:] for ends, n in intervals)])

    u_of_ceiling = 1 + np.log(ceiling / floor)
    grid: FloatArray = floor * np.minimum(u, 1) * np.exp(np.clip(u, 1, u_of_ceiling) - 1)
    grid += ceiling * np.maximum(u - u_of_ceiling, 0)
    grid[np.cumsum(counts)] = times[1:]  # free of rounding
    return grid


def _count_steps(times: FloatArray, u: FloatArray, floor: float, steps: int) -> IntArray:
    """The number of steps between each two nodes."""
    # A slice that ends at an early node can vary on its own, short time scale. It matters less
    # the earlier it is, so its steps go by the geometric mean of that scale and the floor.
    ends = times[1:]
    early = np.diff(times) / np.sqrt(ends * np.maximum(ends, floor))
    if len(ends) > 1:
        early[0] *= _FIRST_SLICE_FACTOR
    wanted = np.maximum(np.diff(u), early) * steps
    counts = np.maximum(1, np.ceil(wanted - 1e-6))  # rounding must not add a step
    if counts.sum() > MAX_STEPS:
        raise ValueError(
            f"a simulation has at most {MAX_STEPS:,} time steps, but this one needs "
            f"{counts.sum():,.0f}; lower steps, the horizon or the rate of mean reversion"
        )
    return np.asarray(counts, dtype=np.int64)
