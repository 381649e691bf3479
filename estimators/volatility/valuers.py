"""The volatility model's options on simulated paths, with their exact Jacobian.

The polynomial kernel gives each path's log price and its slope in every coefficient. Summed between
the strikes, those give the derivatives of all options of an expiry in one pass. The paths' mean is
the prices' control variate, so puts and calls alike have the slope E[(P(S ≤ K) - 1{S ≤ K}) dS].
Everything here runs on variance time, and without the jumps at events.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.fresh_paths import FreshPaths
from sigalg.estimators.calibration.interfaces import Lazy, Options, Valuer
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.factors import OUFactors
from sigalg.estimators.volatility.parametrisation import VolCandidate
from sigalg.interface import Stepping
from sigalg.signatures.runtime import in_threads
from sigalg.simulation import buckets
from sigalg.simulation.grid import time_grid
from sigalg.simulation.horizons import Chunk, WeightedNoise, horizon_of
from sigalg.simulation.polynomial import Walk

# The share of the paths, by horizon. Early smiles answer to the coefficients with little noise,
# and later ones with much; those past two years have wide spreads and take the most steps.
_HORIZONS, _SHARES = (-3, -2, -1, 1, 2, 3), (0.5, 1, 2, 2, 1, 0.25)
# For the options that measure the dynamics. Half as many would save a seventh of a fit's time, and
# miss R by a third more.
_LATER_START_SHARE = 0.5
# A whole shift overstates its own slope by a tenth, but a small one has noisy sensitivities.
_SMALL_SHIFT = 0.2
# One wild path must not swamp a sum.
_LARGEST_LOG_PRICE = 12.0
_BLOCKS_AT_ONCE = 8  # so that their slopes stay in the cache
# The factors forget, so the steps before an option's start grow by this as they lead away from it.
_STEP_GROWTH = 1.4

Draw = tuple[FloatArray, FloatArray]  # normals and weights


class _Drift:
    """A drift of B in proportion to σ before the options' start, that on average is their shift."""

    def __init__(self, options: Options, start: VolCandidate, grid: FloatArray) -> None:
        calendar, factors = start.calendar, start.factors
        nodes = grid[grid <= calendar.variance_time(options.start)]
        breaks = calendar.variance_time(calendar.breaks)
        self._walk = Walk(factors.kernel, grid, nodes, breaks, np.float32)
        self._coef = start.coef @ factors.kernel.to_kernel
        means = factors.integrated_moments(calendar.edges(0.0, options.start))[:, 0]
        self._gains = options.shift * np.sqrt(np.diff(nodes)) / np.vdot(means, start.coef)
        # B's normal is the first of each step's.
        self._rows = factors.loadings.shape[1] * np.arange(len(nodes) - 1)

    def add_to(self, normals: FloatArray) -> None:
        sigma = self._walk.run(normals, self._coef, with_state=True)[:, :, 1]  # at the nodes
        normals[:, self._rows] += self._gains[:, None] * (sigma[:, :-1] + sigma[:, 1:]) / 2


class _Group:
    """Smiles that share their paths. Groups of one `key` have the same normals."""

    def __init__(
        self,
        smiles: list[Options],
        start: VolCandidate,
        n_paths: int,
        steps: int,
        seed: tuple[int, ...],
        key: int,
    ) -> None:
        calendar, factors = start.calendar, start.factors
        self._breaks = calendar.variance_time(calendar.breaks)
        self._start = float(calendar.variance_time(smiles[0].start))
        self._ends = calendar.variance_time(np.array([each.end for each in smiles]))
        self._offsets = [each.strikes - 1 for each in smiles]
        self._buckets = buckets.make_buckets(self._offsets)
        stepping = Stepping(factors.loadings.shape[1], float(factors.speeds.max()))
        self._grid = _grid(smiles, calendar, steps, stepping.fastest_rate)
        share = float(np.interp(horizon_of(self._ends[-1]), _HORIZONS, _SHARES))
        n_paths = round(n_paths * (_LATER_START_SHARE if self._start else share))
        noise = WeightedNoise(_balanced(self._grid, self._start), stepping, key)
        self.chunks = list(noise.chunks(n_paths, seed))

        self._drift = _Drift(smiles[0], start, self._grid) if smiles[0].shift else None

    def draw(self, chunk: Chunk) -> Draw:
        noise, first, n_blocks = chunk
        normals, weights = noise.draw(first, n_blocks)
        if self._drift:
            self._drift.add_to(normals)
        return normals, weights

    def walk(self, factors: OUFactors) -> Walk:
        return Walk(factors.kernel, self._grid, self._ends, self._breaks, np.float32, self._start)

    def sums(self, walk: Walk, coef: FloatArray, draw: Draw) -> FloatArray:
        """The weight and the weighted price less 1 in each bucket, (n_buckets, 2)."""
        return self._drop(walk.run(draw[0], coef), draw[1])[0]

    def slope_sums(self, walk: Walk, coef: FloatArray, draw: Draw) -> FloatArray:
        """The weighted slopes of the price in each bucket, (n_buckets, n_slices * n_terms)."""
        normals, weights = draw
        n_slices = np.searchsorted(self._breaks, self._ends) + 1 - walk.slices.start
        total = buckets.SlopeSums(len(self._buckets.edges), coef.shape[1] * n_slices)
        for first in range(0, len(normals), _BLOCKS_AT_ONCE):
            part = slice(first, first + _BLOCKS_AT_ONCE)
            log_prices, slopes = walk.differentiate(normals[part], coef)
            _, changes, found = self._drop(log_prices, weights[part])
            total.add(slopes, (1 + changes) * weights[part, None], found)
        return total.sums

    def prices(self, sums: FloatArray) -> FloatArray:
        return np.concatenate(list(map(buckets.option_prices, self._offsets, self._split(sums))))

    def derivatives(self, sums: FloatArray, slope_sums: FloatArray) -> FloatArray:
        """(n_options, n_slices * n_terms)."""
        rows = []
        for masses, slopes in zip(self._split(sums[:, :1]), self._split(slope_sums), strict=True):
            # E[1{S ≤ K} dS]. A product is many times quicker than a cumulative sum down the rows.
            below = (np.tri(len(slopes)) / masses.sum()).astype(slopes.dtype) @ slopes
            chance = (masses.cumsum(axis=0) / masses.sum()).astype(slopes.dtype)
            rows.append(chance[:-1] * below[-1] - below[:-1])
        return np.concatenate(rows)

    def _drop(self, log_prices: FloatArray, weights: FloatArray) -> tuple[FloatArray, Any, Any]:
        """The buckets' sums, and by block and expiry each path's price less 1 and its bucket."""
        changes = np.expm1(np.fmin(log_prices[:, :, 0], np.float32(_LARGEST_LOG_PRICE)))
        sums, found = np.zeros((len(self._buckets.edges), 2)), np.empty(changes.shape, np.int32)
        buckets.fill_buckets(self._buckets, changes, weights, sums, found)
        return sums, changes, found

    def _split(self, sums: FloatArray) -> list[FloatArray]:
        return np.split(sums, self._buckets.starts[1:-1])


class Simulation(Valuer):
    """A time step is at most a maturity, or 2 / speed at `start`, over `steps`.

    As for the pricer, the maturities of each horizon share paths. With `keep` their normals are
    stored, which suits many evaluations.
    """

    def __init__(
        self,
        options: Sequence[Options],
        start: VolCandidate,
        n_paths: int,
        steps: int,
        seed: tuple[int, ...],
        keep: bool = True,
    ) -> None:
        super().__init__(options)

        def shared(smile: Options) -> tuple[float, float, int]:
            horizon = 0 if smile.start else horizon_of(start.calendar.variance_time(smile.end))
            return smile.start, smile.shift, int(horizon)

        keys: dict[tuple[float, int], int] = {}
        self._groups = []
        for (begins, _, horizon), smiles in groupby(self.smiles, shared):
            key = keys.setdefault((begins, horizon), len(keys))
            self._groups.append(_Group(list(smiles), start, n_paths, steps, seed, key))
        self._tasks = [(group, chunk) for group in self._groups for chunk in group.chunks]
        self._draws = list(in_threads(lambda t: t[0].draw(t[1]), self._tasks)) if keep else None
        self._walks: tuple[OUFactors | None, dict[_Group, Walk]] = None, {}

    def prices(self, candidate: VolCandidate) -> tuple[FloatArray, Lazy]:
        factors = candidate.factors
        if self._walks[0] is not factors:
            self._walks = factors, {group: group.walk(factors) for group in self._groups}
        walks, to_kernel = self._walks[1], factors.kernel.to_kernel
        coef = candidate.coef @ to_kernel
        sums = list(self._add_up(lambda group, draw: group.sums(walks[group], coef, draw)))

        def chained(task: tuple[_Group, FloatArray, FloatArray]) -> FloatArray:
            group, own_sums, slope_sums = task
            in_kernel = group.derivatives(own_sums, slope_sums)
            in_coef = in_kernel.reshape(-1, len(to_kernel)) @ to_kernel.T
            by_slice = in_coef.reshape(len(in_kernel), -1, len(to_kernel))
            return candidate.chain(by_slice, walks[group].slices.start)

        def slopes() -> FloatArray:
            totals = self._add_up(lambda group, draw: group.slope_sums(walks[group], coef, draw))
            tasks = list(zip(self._groups, sums, totals, strict=True))
            return np.vstack(list(in_threads(chained, tasks)))

        return np.concatenate(list(map(_Group.prices, self._groups, sums))), slopes

    def _add_up(self, run: Callable[[_Group, Draw], FloatArray]) -> Iterator[FloatArray]:
        """Sum the chunks' results by group, in an order that does not depend on the threads."""

        def run_task(i: int) -> FloatArray:
            group, chunk = self._tasks[i]
            return run(group, self._draws[i] if self._draws else group.draw(chunk))

        results = in_threads(run_task, range(len(self._tasks)))
        for group in self._groups:
            yield sum((next(results) for _ in group.chunks[1:]), next(results))


class FreshSimulation(FreshPaths):
    """Shifts come in opposite pairs, and their effect is extrapolated from small ones."""

    def simulate(self, candidate: VolCandidate, steps: int, seed: int) -> FloatArray:
        small = [smile._replace(shift=_SMALL_SHIFT * smile.shift) for smile in self.smiles]
        paths = Simulation(small, candidate, self.n_paths, steps, (seed,), keep=False)
        cuts = np.cumsum([len(smile.strikes) for smile in small])[:-1]
        prices = dict(
            zip((s.key for s in small), np.split(paths.prices(candidate)[0], cuts), strict=True)
        )
        results = []
        for (start, shift, end), own in prices.items():
            middle = (own + prices[start, -shift, end]) / 2
            results.append(middle + (own - middle) / _SMALL_SHIFT)
        return np.concatenate(results)


def _balanced(grid: FloatArray, start: float) -> FloatArray:
    """A grid for the bridge alone, on which the times before and after `start` are equally long.

    Any grid gives independent normals. This one shares the best Sobol dimensions between the two.
    """
    return np.interp(grid, [0, start, grid[-1]], [0, 0.5, 1]) if start else grid


def _grid(smiles: list[Options], calendar: Calendar, steps: int, fastest_rate: float) -> FloatArray:
    start = float(calendar.variance_time(smiles[0].start))
    ends = calendar.variance_time(np.array([each.end for each in smiles]))
    breaks = calendar.variance_time(calendar.breaks)
    nodes = np.append(breaks[(breaks > start) & (breaks < ends[-1])], ends)
    if not start:
        return time_grid(nodes, ends[-1] / 2, steps, fastest_rate)
    after = start + time_grid(nodes - start, ends[0] - start, steps, fastest_rate)
    after[np.abs(after[:, None] - nodes).argmin(axis=0)] = nodes  # undoes the rounding
    if smiles[0].shift:  # the drift follows σ, and so needs steps of its own
        return np.union1d(time_grid(np.append(breaks[breaks < start], start), start, steps), after)
    length = min(2 / fastest_rate, ends[0] - start) / steps
    before = start - np.cumsum(length * _STEP_GROWTH ** np.arange(60))
    return np.union1d(np.append(0.0, before[before > length / 2]), after)
