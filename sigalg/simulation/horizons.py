"""Paths made for vanilla options.

Maturities are grouped by a fixed ladder of horizons, and each horizon has paths of its own, with
the best Sobol dimensions and the importance sampling spent on its time scale. A maturity's paths
thus depend on the model alone, not on which other maturities are asked for.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs, Stepping
from sigalg.signatures.lanes import LANES
from sigalg.simulation import sobol
from sigalg.simulation.grid import calendar_grid, calendar_time
from sigalg.simulation.noise import Bridge, SobolNoise, blocks_per_chunk

_RATIO = 2.0
# Just above one year, so that the usual tenors fall late in their horizons, where paths are best.
_BASE = 1.07
# By level of the bridge, the factors that widen the first noise and the others.
_SPREAD = ((1.5, 1.2), (1.25, 1.1), (1.1, 1.0), (1.1, 1.0))


def rung_of(maturity: FloatArray) -> IntArray:
    """The index of the first horizon that is not before each maturity."""
    rung: IntArray = np.ceil(np.log(maturity / _BASE) / np.log(_RATIO) + 1e-12).astype(np.int64)
    return rung


Chunk = tuple[SobolNoise, int, int]  # the noise, its first block and the number of blocks


class WeightedNoise:
    """Sobol normals on a grid, widened to reach far strikes at its end. `key` tells grids apart."""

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
        self._spread = tuple(
            level[min(k, 1)] for level in _SPREAD * widen for k in range(stepping.n_noises)
        )

    def chunks(self, n_paths: int, seed: tuple[int, ...], n_outputs: int = 0) -> Iterator[Chunk]:
        """Split one scramble, rounded up to whole blocks, so that `n_outputs` stay in the cache."""
        size = blocks_per_chunk(self._stepping, self._n_steps, n_outputs, np.float32)
        for run, start in enumerate(range(0, n_paths, sobol.MAX_POINTS)):
            count = min(n_paths - start, sobol.MAX_POINTS)
            noise = SobolNoise(
                self._bridge, count, (*seed, self._key, run), self._spread, np.float32
            )
            n_blocks = 2 * -(-count // (2 * LANES))
            for first in range(0, n_blocks, size):
                yield noise, first, min(size, n_blocks - first)


class Horizon:
    """Weighted paths that give `outputs` at `times`, which end on the rung given."""

    def __init__(
        self, model: Model, rung: int, times: FloatArray, outputs: Outputs, steps: int
    ) -> None:
        end = _BASE * _RATIO**rung
        grid = calendar_grid(model, np.array([calendar_time(model, end)]), end / _RATIO, steps)
        self._engine = model.engine(grid, times, outputs, np.float32)
        self._n_outputs = len(times) * sum(outputs.widths(model).values())
        event_times = model.variance_time([event.time for event in model.events])
        self._noise = WeightedNoise(
            model.variance_time(grid), model.stepping, rung + 2**12, event_times=event_times
        )

    def chunks(
        self, n_paths: int, seed: tuple[int, ...], count_outputs: bool = False
    ) -> Iterator[Chunk]:
        """Split one scramble; `count_outputs` if they are many, and are to stay in the cache."""
        return self._noise.chunks(n_paths, seed, count_outputs * self._n_outputs)

    def run(self, chunk: Chunk) -> tuple[FloatArray, FloatArray]:
        """Values (n_blocks, n_times, width, LANES) and weights (n_blocks, LANES)."""
        noise, first, n_blocks = chunk
        normals, weights = noise.draw(first, n_blocks)
        return self._engine(normals), weights
