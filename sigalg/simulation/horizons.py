"""Paths made for vanilla options.

Maturities are grouped by fixed horizons of variance time, which double:

    horizon k = 1.07 * 2^k years, for the maturities above horizon k - 1.

Each horizon has paths of its own, with the best Sobol dimensions and the importance sampling spent
on its time scale. One set of paths for all would leave a week's options the worst dimensions of a
year's bridge. A maturity's paths thus depend on the model alone, not on which others are asked for.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs, Stepping
from sigalg.simulation import sobol
from sigalg.simulation.grid import calendar_grid, calendar_time
from sigalg.simulation.noise import Bridge, SobolNoise, blocks_for, blocks_per_chunk

# A smaller ratio keeps each maturity nearer the end of its paths, where they are best, and costs
# more sets of paths.
_RATIO = 2.0
# Just above one year, so that the usual tenors fall late in their horizons.
_BASE = 1.07
# By level of the bridge, the factors that widen the first noise and the others. Wider normals reach
# farther strikes, and their uneven weights add noise at the money.
_SPREAD = ((1.5, 1.2), (1.25, 1.1), (1.1, 1.0), (1.1, 1.0))
# Added to a horizon's index, which may be negative, to make a seed.
_SEED_OFFSET = 2**12


def horizon_of(maturity: FloatArray) -> IntArray:
    """The index of the first horizon that is after each maturity, given in variance time."""
    doublings = np.log(maturity / _BASE) / np.log(_RATIO)
    index: IntArray = np.ceil(doublings + 1e-12).astype(np.int64)  # never short, by rounding
    return index


def horizon_grid(model: Model, index: int, steps: int) -> FloatArray:
    """The calendar times of the steps up to a horizon."""
    end = _BASE * _RATIO**index
    return calendar_grid(model, np.array([calendar_time(model, end)]), end / _RATIO, steps)


Chunk = tuple[SobolNoise, int, int]  # the noise, its first block and the number of blocks


class WeightedNoise:
    """Sobol normals on a grid, widened to reach far strikes at its end. `key` tells grids apart.

    The `grid` and the `event_times` are in variance time.
    """

    def __init__(
        self,
        grid: FloatArray,
        stepping: Stepping,
        key: int,
        widen: bool = True,
        event_times: Sequence[float] = (),
    ) -> None:
        self._stepping, self._n_steps, self._key = stepping, len(grid) - 1, key
        self._bridge = Bridge(grid, stepping.n_noises, event_times)
        spread: list[float] = []
        for first, other in _SPREAD if widen else ():
            spread += [first] + [other] * (stepping.n_noises - 1)
        self._spread = tuple(spread)

    def chunks(self, n_paths: int, seed: tuple[int, ...], n_outputs: int = 0) -> Iterator[Chunk]:
        """Split one scramble, rounded up to whole blocks, so that `n_outputs` stay in the cache."""
        size = blocks_per_chunk(self._stepping, self._n_steps, n_outputs, np.float32)
        for run, start in enumerate(range(0, n_paths, sobol.MAX_POINTS)):
            noise = SobolNoise(self._bridge, (*seed, self._key, run), self._spread, np.float32)
            n_blocks = blocks_for(min(n_paths - start, sobol.MAX_POINTS))
            for first in range(0, n_blocks, size):
                yield noise, first, min(size, n_blocks - first)


class Horizon:
    """Weighted paths that give `outputs` at calendar `times`, the last on the horizon `index`."""

    def __init__(
        self, model: Model, index: int, times: FloatArray, outputs: Outputs, steps: int
    ) -> None:
        grid = horizon_grid(model, index, steps)
        self._engine = model.engine(grid, times, outputs, np.float32)
        self._n_outputs = len(times) * sum(outputs.widths(model).values())
        event_times = model.variance_time([event.time for event in model.events])
        self._noise = WeightedNoise(
            model.variance_time(grid), model.stepping, index + _SEED_OFFSET, event_times=event_times
        )

    def chunks(
        self, n_paths: int, seed: tuple[int, ...], count_outputs: bool = False
    ) -> Iterator[Chunk]:
        """Split one scramble; `count_outputs` if they are many, and are to stay in the cache."""
        return self._noise.chunks(n_paths, seed, self._n_outputs if count_outputs else 0)

    def run(self, chunk: Chunk) -> tuple[FloatArray, FloatArray]:
        """Values (n_blocks, n_times, width, LANES) and weights (n_blocks, LANES)."""
        noise, first, n_blocks = chunk
        normals, weights = noise.draw(first, n_blocks)
        return self._engine(normals), weights
