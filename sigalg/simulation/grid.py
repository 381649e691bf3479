"""Time grids."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.interface import Model

MAX_STEPS = 1_000_000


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
