"""The standard normals that drive a simulation."""

import heapq
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Stepping
from sigalg.signatures.lanes import LANES, empty_rows, multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import kernel
from sigalg.simulation import sobol

Seed = tuple[int, ...]
load, splat = vectors_of(LANES)

_CHUNK_BYTES = 2**22


def blocks_per_chunk(stepping: Stepping, n_steps: int, n_outputs: int, dtype: type) -> int:
    """How many blocks to run at once so that they stay in the cache: a power of two."""
    n_rows = n_steps * stepping.n_noises // (1 if stepping.is_compiled else 2)
    row_bytes = np.dtype(dtype).itemsize * LANES
    return 1 << int(
        np.clip(np.log2(_CHUNK_BYTES / row_bytes / max(n_rows, n_outputs // 4, 1)), 1, 8)
    )


class Noise(Protocol):
    def draw(self, first_block: int, n_blocks: int) -> tuple[FloatArray, FloatArray]:
        """An engine's normals, (n_blocks, n_rows, LANES), and the paths' weights."""


class PseudoNoise:
    """Independent pseudo-random normals."""

    def __init__(self, n_rows: int, seed: Seed) -> None:
        self._n_rows, self._seed = n_rows, seed

    def draw(self, first_block: int, n_blocks: int) -> tuple[FloatArray, FloatArray]:
        normals = empty_rows(n_blocks, self._n_rows)
        # A stream per pair of blocks: the numbers do not depend on how the paths are batched.
        for pair in range(0, n_blocks, 2):
            rng = np.random.default_rng((*self._seed, first_block + pair))
            rng.standard_normal(out=normals[pair : pair + 2])
        return normals, np.ones((n_blocks, LANES))


class Bridge:
    """A Brownian bridge on a grid: coarse features of the path come first.

    Splitting an interval rotates its standardised increment with a new normal into the
    increments of its halves. Each interval lives in the row of its first step.

    The `grid` and `event_times` are in variance time. Each event has a row after those of the
    steps. A jump can carry as much variance as the whole path, so the events within the grid take
    turns with the bridge's first levels for the best dimensions.
    """

    def __init__(self, grid: FloatArray, n_noises: int, event_times: Sequence[float] = ()) -> None:
        self.n_noises = n_noises
        n_step_rows = (len(grid) - 1) * n_noises
        self.n_rows = n_step_rows + len(event_times)
        if self.n_rows > sobol.MAX_DIMENSION:
            raise ValueError(
                f"Sobol points have at most {sobol.MAX_DIMENSION} dimensions, but {len(grid) - 1} "
                f"steps of {n_noises} noises need {self.n_rows}; use fewer steps or times, or "
                "sampling='pseudo'"
            )
        splits, shares = [], []
        longest = [(-grid[-1], 0, len(grid) - 1)]
        while longest:
            _, low, high = heapq.heappop(longest)
            if high - low > 1:
                offsets = np.abs(grid[low + 1 : high] - (grid[low] + grid[high]) / 2)
                middle = low + 1 + int(offsets.argmin())
                splits.append((low, middle))
                length = grid[high] - grid[low]
                shares.append((grid[middle] - grid[low]) / length if length else 0.5)
                heapq.heappush(longest, (grid[low] - grid[middle], low, middle))
                heapq.heappush(longest, (grid[middle] - grid[high], middle, high))
        pairs = np.array(splits, dtype=np.int64).reshape(-1, 1, 2)
        self.pairs = (pairs * n_noises + np.arange(n_noises)[:, None]).reshape(-1, 2)
        share = np.repeat(np.array(shares, dtype=float), n_noises)
        self.rotations = np.sqrt(np.column_stack([share, 1 - share]))
        self.row_of_level = np.concatenate([np.arange(n_noises), self.pairs[:, 1]])
        events = np.arange(len(event_times))
        after = np.where(np.less_equal(event_times, grid[-1]), (events + 1) * n_noises, n_step_rows)
        places = np.minimum(after, n_step_rows)
        self.row_of_dimension = np.insert(self.row_of_level, places, n_step_rows + events)


class SobolNoise:
    """One scramble of Sobol points through a bridge.

    `spread` widens the leading dimensions by these factors, and the weights undo it. This
    importance sampling sends more paths to far strikes and tames the growth of the payoffs.
    """

    def __init__(
        self,
        bridge: Bridge,
        n_paths: int,
        seed: Seed,
        spread: tuple[float, ...] = (),
        dtype: type = np.float64,
    ) -> None:
        self._bridge = bridge
        self._spread: FloatArray = np.array(spread[: len(bridge.row_of_level)], dtype=dtype)
        numbers = sobol.direction_numbers(bridge.n_rows, n_paths)
        self._numbers = np.ascontiguousarray(numbers[np.argsort(bridge.row_of_dimension)])
        self._keys = np.random.default_rng(seed).integers(
            2**32, size=bridge.n_rows, dtype=np.uint32
        )

    def draw(self, first_block: int, n_blocks: int) -> tuple[FloatArray, FloatArray]:
        bridge = self._bridge
        normals = empty_rows(n_blocks, bridge.n_rows, dtype=self._spread.dtype)
        log_weights = empty_rows(n_blocks, dtype=normals.dtype)
        sobol.sobol_normals(self._numbers, self._keys, first_block, normals)
        _build_bridge(
            normals,
            bridge.row_of_level,
            self._spread,
            bridge.pairs,
            bridge.rotations,
            log_weights,
        )
        return normals, np.exp(log_weights, dtype=float)


@kernel
def _build_bridge(
    normals: FloatArray,
    row_of_dimension: IntArray,
    spread: FloatArray,
    pairs: IntArray,
    rotations: FloatArray,
    log_weights: FloatArray,
) -> None:
    number = normals.dtype.type
    log_volume = 0.0
    for factor in spread:
        log_volume += np.log(factor)
    for block in range(len(normals)):
        first = block * normals.shape[1]
        log_weight = splat(number(log_volume))
        for i in range(len(spread)):
            z = load(normals, first + row_of_dimension[i])
            log_weight = multiply_add(scale((1 - spread[i] * spread[i]) / 2, z), z, log_weight)
            store(normals, first + row_of_dimension[i], scale(spread[i], z))
        store(log_weights, block, log_weight)
        for i in range(len(pairs)):
            left, right = first + pairs[i, 0], first + pairs[i, 1]
            cosine, sine = number(rotations[i, 0]), number(rotations[i, 1])
            whole, z = load(normals, left), load(normals, right)
            store(normals, left, multiply_add(splat(cosine), whole, scale(sine, z)))
            store(normals, right, multiply_add(splat(sine), whole, scale(-cosine, z)))
