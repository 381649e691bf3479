"""Paths made for vanilla options.

Maturities are grouped by a fixed ladder of horizons, and each horizon has paths of its own, with
the best Sobol dimensions and the importance sampling spent on its time scale. A maturity's paths
thus depend on the model alone, not on which other maturities are asked for.
"""

from collections.abc import Iterator

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.signatures.lanes import LANES
from sigalg.simulation import sobol
from sigalg.simulation.grid import time_grid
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


class Horizon:
    """Weighted paths that give `outputs` at `times`, which end on the rung given."""

    def __init__(
        self, model: Model, rung: int, times: FloatArray, outputs: Outputs, steps: int
    ) -> None:
        end, breaks, stepping = _BASE * _RATIO**rung, model.breaks, model.stepping
        grid = time_grid(
            np.append(breaks[breaks < end], end), end / _RATIO, steps, stepping.fastest_rate
        )
        self.rung = rung
        self._engine = model.engine(grid, times, outputs, np.float32)
        self._n_outputs = len(times) * sum(outputs.widths(model).values())
        self._stepping, self._n_steps = stepping, len(grid) - 1
        self._bridge = Bridge(grid, stepping.n_noises)
        self._spread = tuple(
            level[min(k, 1)] for level in _SPREAD for k in range(stepping.n_noises)
        )

    def chunks(
        self, n_paths: int, seed: tuple[int, ...], count_outputs: bool = False
    ) -> Iterator[tuple[SobolNoise, int, int]]:
        """Split one scramble, rounded up to whole blocks, into (noise, first block, n_blocks)."""
        n_outputs = count_outputs * self._n_outputs
        size = blocks_per_chunk(self._stepping, self._n_steps, n_outputs, np.float32)
        for run, start in enumerate(range(0, n_paths, sobol.MAX_POINTS)):
            count = min(n_paths - start, sobol.MAX_POINTS)
            noise = SobolNoise(
                self._bridge, count, (*seed, self.rung + 2**12, run), self._spread, np.float32
            )
            n_blocks = 2 * -(-count // (2 * LANES))
            for first in range(0, n_blocks, size):
                yield noise, first, min(size, n_blocks - first)

    def run(self, chunk: tuple[SobolNoise, int, int]) -> tuple[FloatArray, FloatArray]:
        """Values (n_blocks, n_times, width, LANES) and weights (n_blocks, LANES)."""
        noise, first, n_blocks = chunk
        normals, weights = noise.draw(first, n_blocks)
        return self._engine(normals), weights
