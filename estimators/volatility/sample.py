"""Options on the index, priced on one set of paths, with their exact Jacobian."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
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
_PATHS_PER_PRODUCT = 1024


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
            group, (normals, weights) = self._groups[task[0]], self._draw(task[1])
            changes = _changes(walks[task[0]].run(normals, coef))
            sums, found = np.zeros((len(group.buckets.edges), 2)), np.empty(changes.shape, np.int32)
            buckets.fill_buckets(group.buckets, changes, weights, sums, found)
            return sums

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
        E[(1{S > K} - P(S > K)) dS].
        """
        masses = [
            np.array([smile[:, 0].sum() for smile in group.split(total)])
            for group, total in zip(self._groups, sums, strict=True)
        ]
        columns = [_columns(*each) for each in zip(self._groups, sums, strict=True)]

        def run(task: tuple[int, Chunk]) -> FloatArray:
            (expiry, offset, above), (normals, weights) = columns[task[0]], self._draw(task[1])
            size, parts = _PATHS_PER_PRODUCT // normals.shape[2], []
            for first in range(0, len(normals), size):
                values, slopes = walks[task[0]].differentiate(normals[first : first + size], coef)
                changes = _changes(values).transpose(1, 0, 2).reshape(values.shape[1], -1)
                weighted = (1 + changes) * weights[first : first + size].ravel().astype(np.float32)
                parts.append((((changes[expiry] > offset) - above) * weighted[expiry]) @ slopes.T)
            return np.asarray(sum(parts))

        for i, total in enumerate(self._add_up(run)):
            slices, expiry = walks[i].slices, columns[i][0]
            is_past = np.array(slices) <= self._groups[i].last_slices[expiry, None]
            scale = (is_past / masses[i][expiry, None]).astype(np.float32)
            yield total.reshape(*scale.shape, -1) * scale[:, :, None], slices

    def _add_up(self, run: Callable[[tuple[int, Chunk]], FloatArray]) -> Iterator[FloatArray]:
        """Sum the tasks' results by group, in an order that does not depend on the threads."""
        results = in_threads(run, self._tasks)
        for group in self._groups:
            yield np.sum([next(results) for _ in group.chunks], axis=0)


def _draw(chunk: Chunk) -> tuple[FloatArray, FloatArray]:
    noise, first, n_blocks = chunk
    return noise.draw(first, n_blocks)


def _changes(log_prices: FloatArray) -> FloatArray:
    return np.asarray(np.expm1(np.fmin(log_prices[:, :, 0], np.float32(_LARGEST_LOG_PRICE))))


def _columns(group: _Group, sums: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each option: its expiry's number, its strike less 1, and the chance of ending above."""
    expiry = np.repeat(np.arange(len(group.offsets)), list(map(len, group.offsets)))
    below = [np.cumsum(smile[:-1, 0]) / smile[:, 0].sum() for smile in group.split(sums)]
    numbers: FloatArray = np.array([np.concatenate(group.offsets), 1 - np.concatenate(below)], "f4")
    return expiry, numbers[0, :, None], numbers[1, :, None]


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
