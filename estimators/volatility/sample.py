"""Options on the index, priced on one set of paths, with their exact Jacobian."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Stepping
from sigalg.signatures.runtime import in_threads
from sigalg.simulation import buckets
from sigalg.simulation.grid import time_grid
from sigalg.simulation.horizons import Chunk, WeightedNoise, rung_of
from sigalg.simulation.polynomial import Factors, Walk

# Forward-start options are near the money, and only guide the dynamics.
_FORWARD_SHARE = 4
# One wild path must not swamp a sum.
_LARGEST_LOG_PRICE = 12.0
_BLOCKS_AT_ONCE = 8  # so that their slopes stay in the cache


class Options(NamedTuple):
    """Out-of-the-money options on the price's return from `start` to `end`."""

    start: float
    end: float
    strikes: FloatArray


class Paths(NamedTuple):
    """The size of a sample: a time step is at most a maturity, or 2 / speed, over `steps`."""

    n_paths: int
    steps: int
    seed: tuple[int, ...]


class _Group:
    """Options that share their paths."""

    def __init__(
        self, options: list[Options], breaks: FloatArray, stepping: Stepping, paths: Paths, key: int
    ) -> None:
        self.start, self.ends = options[0].start, np.array([each.end for each in options])
        self.offsets = [each.strikes - 1 for each in options]
        self.buckets = buckets.make_buckets(self.offsets)
        self.last_slices = np.searchsorted(breaks, self.ends)
        self.grid = _grid(self.start, self.ends, breaks, paths.steps, stepping.fastest_rate)
        noise = WeightedNoise(self.grid, stepping, key, widen=not self.start)
        n_paths = paths.n_paths // (_FORWARD_SHARE if self.start else 1)
        self.chunks = list(noise.chunks(n_paths, paths.seed))

    def drop(
        self, log_prices: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray, Any]:
        """The buckets' sums, and by block and expiry each path's price less 1 and its bucket."""
        changes = np.expm1(np.fmin(log_prices[:, :, 0], np.float32(_LARGEST_LOG_PRICE)))
        sums, found = np.zeros((len(self.buckets.edges), 2)), np.empty(changes.shape, np.int32)
        buckets.fill_buckets(self.buckets, changes, weights, sums, found)
        return sums, changes, found

    def split(self, sums: FloatArray) -> list[FloatArray]:
        return np.split(sums, self.buckets.starts[1:-1])


class Sample:
    """Prices of `options`, in their order, as a function of the kernel's coefficients.

    As for the pricer, the maturities of each rung of the ladder of horizons share paths. With
    `keep` their normals are stored, which suits many evaluations.
    """

    def __init__(
        self,
        options: Sequence[Options],
        breaks: FloatArray,
        stepping: Stepping,
        paths: Paths,
        keep: bool,
    ) -> None:
        runs = groupby(options, lambda each: (each.start, rung_of(np.array(each.end)).item()))
        self._breaks = breaks
        self._groups = [
            _Group(list(run), breaks, stepping, paths, key) for key, (_, run) in enumerate(runs)
        ]
        self._tasks = [(i, chunk) for i, group in enumerate(self._groups) for chunk in group.chunks]
        self._draw: Callable[[Chunk], tuple[FloatArray, FloatArray]] = _draw
        if keep:
            chunks = [chunk for _, chunk in self._tasks]
            self._draw = dict(zip(chunks, in_threads(_draw, chunks), strict=True)).__getitem__

    def walks(self, factors: Factors) -> list[Walk]:
        """What `prices` and `jacobian` need to know of the factors."""
        return [
            Walk(factors, group.grid, group.ends, self._breaks, np.float32, group.start)
            for group in self._groups
        ]

    def prices(self, walks: list[Walk], coef: FloatArray) -> tuple[FloatArray, list[FloatArray]]:
        """The prices, and the sums by bucket from which they come."""

        def run(task: tuple[int, Chunk]) -> FloatArray:
            normals, weights = self._draw(task[1])
            return self._groups[task[0]].drop(walks[task[0]].run(normals, coef), weights)[0]

        sums = list(self._add_up(run))
        prices = [
            buckets.option_prices(*smile)
            for group, total in zip(self._groups, sums, strict=True)
            for smile in zip(group.offsets, group.split(total), strict=True)
        ]
        return np.concatenate(prices), sums

    def jacobian(
        self, walks: list[Walk], coef: FloatArray, sums: list[FloatArray]
    ) -> Iterator[tuple[FloatArray, range]]:
        """For each run of options, the derivatives (n_options, n_slices, n_terms) and the slices.

        The paths' mean is the prices' control variate, so puts and calls alike have the slope
        E[(P(S ≤ K) - 1{S ≤ K}) dS].
        """

        def run(task: tuple[int, Chunk]) -> FloatArray:
            group, walk, (normals, weights) = (
                self._groups[task[0]],
                walks[task[0]],
                self._draw(task[1]),
            )
            lengths = coef.shape[1] * (group.last_slices + 1 - walk.slices.start)
            total = buckets.SlopeSums(len(group.buckets.edges), lengths)
            for first in range(0, len(normals), _BLOCKS_AT_ONCE):
                part = slice(first, first + _BLOCKS_AT_ONCE)
                log_prices, slopes = walk.differentiate(normals[part], coef)
                _, changes, found = group.drop(log_prices, weights[part])
                total.add(slopes, (1 + changes) * weights[part, None], found)
            return total.sums

        for group, walk, masses, total in zip(
            self._groups, walks, sums, self._add_up(run), strict=True
        ):
            smiles = map(_derivatives, group.split(masses[:, :1]), group.split(total))
            rows = np.concatenate(list(smiles))
            yield rows.reshape(len(rows), len(walk.slices), -1), walk.slices

    def _add_up(self, run: Callable[[tuple[int, Chunk]], FloatArray]) -> Iterator[FloatArray]:
        """Sum the tasks' results by group, in an order that does not depend on the threads."""
        results = in_threads(run, self._tasks)
        for group in self._groups:
            yield np.sum([next(results) for _ in group.chunks], axis=0)


def _draw(chunk: Chunk) -> tuple[FloatArray, FloatArray]:
    noise, first, n_blocks = chunk
    return noise.draw(first, n_blocks)


def _derivatives(masses: FloatArray, slopes: FloatArray) -> FloatArray:
    """Those of one expiry's options, from the weight and the weighted dS in each bucket."""
    below = slopes.cumsum(axis=0) / slopes.dtype.type(masses.sum())
    chance = (masses.cumsum(axis=0) / masses.sum()).astype(slopes.dtype)
    return np.asarray(chance[:-1] * below[-1] - below[:-1])


def _grid(
    start: float, ends: FloatArray, breaks: FloatArray, steps: int, fastest_rate: float
) -> FloatArray:
    nodes = np.append(breaks[(breaks > start) & (breaks < ends[-1])], ends)
    if not start:
        return time_grid(nodes, ends[-1] / 2, steps, fastest_rate)
    # The factors forget, so the steps before the start may grow as they lead away from it.
    length = min(2 / fastest_rate, ends[-1] - start) / steps
    before = start - np.cumsum(length * 1.4 ** np.arange(60))
    even = np.linspace(start, ends[-1], math.ceil((ends[-1] - start) / length), endpoint=False)
    return np.unique(np.r_[0.0, before[before > length / 2], even, nodes])
