"""The standard normals that drive a simulation.

Sobol points are most even in their first dimensions. Given to the steps in order, those would go to
the first hours of a path. A Brownian bridge gives them to its coarse shape: if Z is the
standardised increment over an interval, whose left part is the share s, and Z' is a new normal,

    Z_left = √s Z + √(1 - s) Z',    Z_right = √(1 - s) Z - √s Z'.

This is a rotation, so the steps' normals are exactly independent, on any grid.
"""

import bisect
import heapq
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Stepping
from sigalg.signatures.lanes import LANES, empty_rows, multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import kernel
from sigalg.simulation import sobol
from sigalg.simulation.sobol import fill_block

Seed = tuple[int, ...]
load, splat = vectors_of(LANES)

# Larger chunks spread the cost of a call from Python; smaller ones stay in the processor's cache.
_CHUNK_BYTES = 2**22
_FEWEST_BLOCKS, _MOST_BLOCKS = 2, 256


def blocks_for(n_paths: int) -> int:
    """The blocks that hold these paths. They come in pairs, one for each order of the noises."""
    return 2 * -(-n_paths // (2 * LANES))


def blocks_per_chunk(stepping: Stepping, n_steps: int, n_outputs: int, dtype: type) -> int:
    """How many blocks to run at once so that they stay in the cache: a power of two."""
    # A step in numpy has more overhead to spread, and outputs are written only once.
    n_inputs = n_steps * stepping.n_noises // (1 if stepping.is_compiled else 2)
    n_rows = max(n_inputs, n_outputs // 4, 1)
    n_blocks = _CHUNK_BYTES / (n_rows * LANES * np.dtype(dtype).itemsize)
    return 1 << int(np.log2(np.clip(n_blocks, _FEWEST_BLOCKS, _MOST_BLOCKS)))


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
    """The order in which a Brownian bridge splits a grid, the longest interval first.

    The `grid` and `event_times` are in variance time. An interval lives in the rows of its first
    step, and each event has a row after those of the steps.

    Attributes
    ----------
    pairs : ndarray of shape (n_splits * n_noises, 2)
        The rows of the whole interval, which become its left part's, and of the right part.
    rotations : ndarray of the same shape
        √s and √(1 - s).
    row_of_level : ndarray
        The rows of the steps, from the coarsest level to the finest.
    row_of_dimension : ndarray of shape (n_rows,)
        The row that each dimension of the Sobol points fills.
    """

    def __init__(self, grid: FloatArray, n_noises: int, event_times: Sequence[float] = ()) -> None:
        n_step_rows = (len(grid) - 1) * n_noises
        self.n_rows = n_step_rows + len(event_times)
        if self.n_rows > sobol.MAX_DIMENSION:
            raise ValueError(
                f"Sobol points have at most {sobol.MAX_DIMENSION} dimensions, but {len(grid) - 1} "
                f"steps of {n_noises} noises need {self.n_rows}; use fewer steps or times, or "
                "sampling='pseudo'"
            )
        steps, shares = _splits(grid.tolist())
        self.pairs = (steps[:, None] * n_noises + np.arange(n_noises)[:, None]).reshape(-1, 2)
        self.rotations = np.sqrt(np.column_stack([shares, 1 - shares])).repeat(n_noises, axis=0)
        self.row_of_level = np.concatenate([np.arange(n_noises), self.pairs[:, 1]])

        # A jump can carry as much variance as the whole path, so event i follows level i. Events
        # beyond the grid are not felt, and come last.
        events = np.arange(len(event_times))
        places = np.minimum((events + 1) * n_noises, n_step_rows)
        places[np.greater(event_times, grid[-1])] = n_step_rows
        self.row_of_dimension = np.insert(self.row_of_level, places, n_step_rows + events)


def _splits(grid: list[float]) -> tuple[IntArray, FloatArray]:
    """For each split, the first steps of the two parts, and the left part's share of the length."""
    steps, shares = [], []
    longest = [(-grid[-1], 0, len(grid) - 1)]  # a heap of (-length, first node, last node)
    while longest:
        _, low, high = heapq.heappop(longest)
        if high - low < 2:
            continue
        centre, length = (grid[low] + grid[high]) / 2, grid[high] - grid[low]
        middle = bisect.bisect_left(grid, centre, low + 1, high - 1)
        if middle > low + 1 and centre - grid[middle - 1] <= abs(grid[middle] - centre):
            middle -= 1
        steps.append((low, middle))
        shares.append((grid[middle] - grid[low]) / length if length else 0.5)
        heapq.heappush(longest, (grid[low] - grid[middle], low, middle))
        heapq.heappush(longest, (grid[middle] - grid[high], middle, high))
    return np.array(steps, dtype=np.int64).reshape(-1, 2), np.array(shares)


class SobolNoise:
    """One scramble of Sobol points through a bridge.

    `spread` widens the leading dimensions by these factors, and the weights undo it. This
    importance sampling sends more paths to far strikes and tames the growth of the payoffs.
    """

    def __init__(
        self,
        bridge: Bridge,
        seed: Seed,
        spread: tuple[float, ...] = (),
        dtype: type = np.float64,
    ) -> None:
        self._bridge = bridge
        self._spread: FloatArray = np.array(spread[: len(bridge.row_of_level)], dtype=dtype)
        numbers = sobol.direction_numbers(bridge.n_rows)[np.argsort(bridge.row_of_dimension)]
        keys = np.random.default_rng(seed).integers(2**32, size=bridge.n_rows, dtype=np.uint32)
        self._points = sobol.Points.of(numbers, keys)

    def draw(self, first_block: int, n_blocks: int) -> tuple[FloatArray, FloatArray]:
        bridge = self._bridge
        normals = empty_rows(n_blocks, bridge.n_rows, dtype=self._spread.dtype)
        log_weights = empty_rows(n_blocks, dtype=normals.dtype)
        _bridged_normals(
            self._points,
            first_block,
            sobol.Scratch.before(self._points, first_block),
            bridge.row_of_level,
            self._spread,
            bridge.pairs,
            bridge.rotations,
            normals.reshape(n_blocks, -1),
            log_weights,
        )
        return normals, np.exp(log_weights, dtype=float)


@kernel
def _bridged_normals(
    points: sobol.Points,
    first_block: int,
    scratch: sobol.Scratch,
    row_of_level: IntArray,
    spread: FloatArray,
    pairs: IntArray,
    rotations: FloatArray,
    normals: FloatArray,
    log_weights: FloatArray,
) -> None:
    """Draw a block, widen its leading normals, and rotate its `pairs` while it is in the cache.

    A normal z that is widened by a factor f has the weight f exp((1 - f²) z² / 2).
    """
    number = normals.dtype.type
    log_volume = 0.0
    for factor in spread:
        log_volume += np.log(factor)
    for block in range(len(normals)):
        rows = normals[block]
        fill_block(points, first_block + block, scratch, rows)

        log_weight = splat(number(log_volume))
        for i in range(len(spread)):
            z = load(rows, row_of_level[i])
            log_weight = multiply_add(scale((1 - spread[i] * spread[i]) / 2, z), z, log_weight)
            store(rows, row_of_level[i], scale(spread[i], z))
        store(log_weights, block, log_weight)

        for i in range(len(pairs)):
            left, right = pairs[i, 0], pairs[i, 1]
            cosine, sine = number(rotations[i, 0]), number(rotations[i, 1])
            whole, z = load(rows, left), load(rows, right)
            store(rows, left, multiply_add(splat(cosine), whole, scale(sine, z)))
            store(rows, right, multiply_add(splat(sine), whole, scale(-cosine, z)))
