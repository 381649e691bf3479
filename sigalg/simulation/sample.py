"""Stored Itô features, on which vanilla prices have an exact Jacobian in the coefficients.

The price is linear in the coefficients, S_T = 1 + Σ_slices <coef[slice], Φ[slice]>, where Φ holds
the Itô integrals over a slice and does not depend on them. So paths are stepped once, and

    ∂ Call / ∂ coef[slice] = E[1{S_T > K} Φ[slice]],

exactly on the sample. Differences would cost a pass over the paths for each coefficient.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.signatures.runtime import in_threads
from sigalg.simulation import buckets
from sigalg.simulation.buckets import WIDTH
from sigalg.simulation.horizons import Horizon, horizon_of

Found = NDArray[np.int32]

# Larger tasks spread the cost of a call from Python; smaller ones share out better among threads.
_PATHS_PER_TASK = 2**15


def _record_ends(maturities: FloatArray, breaks: FloatArray) -> FloatArray:
    """Record s spans the whole of slice s; records up to maturities inside a slice follow."""
    whole = breaks[breaks <= maturities[-1]]
    return np.append(whole, np.setdiff1d(maturities, whole))


def _split_by_horizon(maturities: FloatArray) -> list[IntArray]:
    return np.split(np.arange(len(maturities)), np.flatnonzero(np.diff(horizon_of(maturities))) + 1)


def bytes_per_path(maturities: FloatArray, breaks: FloatArray, n_features: int) -> int:
    """The memory that a `FeatureSample` takes in use; `breaks` are those of its free slices."""
    groups = _split_by_horizon(maturities)
    n_records = sum(len(_record_ends(maturities[group], breaks)) for group in groups)
    features = 4 * n_records * _padded(n_features)  # float32
    values_and_buckets = 24 * (len(maturities) + len(groups))
    return features + values_and_buckets


def _padded(n_features: int) -> int:
    return -(-n_features // WIDTH) * WIDTH


class FeatureSample:
    """Prices of `strikes[j]` at `maturities[j]` as a function of some slices' coefficients.

    The model starts at 1 and has one driver. Its slices before `first_slice` are fixed, and the
    maturities lie in the later, free ones. Maturities and strikes increase.
    """

    def __init__(
        self,
        model: Model,
        first_slice: int,
        maturities: FloatArray,
        strikes: Sequence[FloatArray],
        *,
        n_paths: int,
        seed: tuple[int, ...],
        steps: int,
    ) -> None:
        self._groups = [
            _Group(
                model,
                first_slice,
                maturities[rows],
                [strikes[j] for j in rows],
                n_paths,
                seed,
                steps,
            )
            for rows in _split_by_horizon(maturities)
        ]
        # One task would leave the other threads idle.
        size = _PATHS_PER_TASK if n_paths > _PATHS_PER_TASK else _PATHS_PER_TASK // 2
        parts = [slice(i, i + size) for i in range(0, n_paths, size)]
        self._tasks: list[tuple[_Group, slice]] = list(product(self._groups, parts))

    def prices(self, coef: FloatArray) -> tuple[FloatArray, list[Found]]:
        """Out-of-the-money prices, maturity after maturity, and the bucket of every path."""

        def run(task: tuple[_Group, slice]) -> tuple[FloatArray, Found]:
            return task[0].drop_paths(coef, task[1])

        sums, found = zip(*in_threads(run, self._tasks), strict=True)
        smiles = [smile for group, total in self._add_up(sums) for smile in group.prices(total)]
        return np.concatenate(smiles), list(found)

    def jacobian(self, found: list[Found]) -> list[FloatArray]:
        """For each maturity, (n_strikes, free slices up to its own, n_features)."""

        def run(i: int) -> FloatArray:
            return self._tasks[i][0].drop_features(found[i], self._tasks[i][1])

        sums = list(in_threads(run, range(len(found))))
        return [block for group, total in self._add_up(sums) for block in group.jacobian(total)]

    def _add_up(self, sums: Sequence[FloatArray]) -> Iterator[tuple["_Group", FloatArray]]:
        for group in self._groups:
            own = [part for part, task in zip(sums, self._tasks, strict=True) if task[0] is group]
            yield group, np.sum(own, axis=0, dtype=float)


class _Group:
    """The paths of one horizon.

    A record is the change of the features since the start of a slice. Records are float32, whose
    rounding is far below the Monte Carlo error, and everything is centred, so that the price is a
    martingale on the sample itself.
    """

    def __init__(
        self,
        model: Model,
        first_slice: int,
        maturities: FloatArray,
        strikes: Sequence[FloatArray],
        n_paths: int,
        seed: tuple[int, ...],
        steps: int,
    ) -> None:
        start = np.append(0.0, model.breaks)[first_slice]
        breaks = model.breaks[first_slice:]
        ends = _record_ends(maturities, breaks)
        self._n_features = model.coef.shape[1]
        self._slice_of = np.searchsorted(breaks, maturities)
        self._own_record = (ends == maturities[:, None]).argmax(axis=1)
        self._offsets = [each - 1 for each in strikes]
        self._buckets = buckets.make_buckets(self._offsets)

        times = np.append(start, np.sort(ends))
        index = int(horizon_of(maturities)[0])
        horizon = Horizon(model, index, times, Outputs(features=True), steps)
        starts = np.append(start, breaks)[np.searchsorted(breaks, ends)]
        spans = np.searchsorted(times, np.column_stack([starts, ends]))  # (n_records, 2)
        self._simulate(horizon, spans, n_paths, seed)

    def _simulate(
        self, horizon: Horizon, spans: IntArray, n_paths: int, seed: tuple[int, ...]
    ) -> None:
        chunks = list(horizon.chunks(n_paths, seed, count_outputs=True))
        firsts = LANES * np.cumsum([0] + [n_blocks for _, _, n_blocks in chunks])
        width = _padded(self._n_features)
        records = empty_rows(len(spans), firsts[-1], dtype=np.float32, width=width)
        # `settled` is the change of the price over the fixed slices.
        weights, settled = np.empty((2, firsts[-1]))

        def run(i: int) -> FloatArray:
            values, chunk_weights = horizon.run(chunks[i])
            part = slice(firsts[i], firsts[i + 1])
            weights[part], settled[part] = chunk_weights.ravel(), values[:, 0, 0].ravel()
            buckets.store_increments(values, self._n_features, spans, firsts[i], records)
            return np.asarray(weights[part].astype(np.float32) @ records[:, part], dtype=float)

        totals = np.sum(list(in_threads(run, range(len(chunks)))), axis=0)
        self._total_weight = weights.sum()
        self._means = (totals / self._total_weight).astype(np.float32)
        self._records, self._weights = records, weights
        self._settled = (settled - np.average(settled, weights=weights)).astype(np.float32)

    def drop_paths(self, coef: FloatArray, paths: slice) -> tuple[FloatArray, Found]:
        """The buckets' sums over these paths, and the bucket of each at each maturity."""
        records, weights = self._records[:, paths], self._weights[paths]
        rows = np.zeros((len(coef), records.shape[2]), dtype=np.float32)
        rows[:, : self._n_features] = coef

        def change(record: int, piece: int) -> FloatArray:
            return np.asarray(records[record] @ rows[piece] - self._means[record] @ rows[piece])

        values = np.empty((1, len(self._offsets), len(weights)), dtype=np.float32)
        settled, done = self._settled[paths], 0  # the change over the first `done` free slices
        for j, (piece, own) in enumerate(zip(self._slice_of, self._own_record, strict=True)):
            for whole in range(done, piece):
                settled, done = settled + change(whole, whole), whole + 1
            np.add(settled, change(own, piece), out=values[0, j])
            ends_its_slice = own == piece
            if ends_its_slice and j + 1 < len(self._offsets) and piece < self._slice_of[j + 1]:
                settled, done = values[0, j], piece + 1
        sums, found = np.zeros((len(self._buckets.edges), 2)), np.empty(values.shape, np.int32)
        buckets.fill_buckets(self._buckets, values, weights[None], sums, found)
        return sums, found[0]

    def prices(self, sums: FloatArray) -> Iterator[FloatArray]:
        return map(buckets.option_prices, self._offsets, np.split(sums, self._buckets.starts[1:-1]))

    def drop_features(self, found: Found, paths: slice) -> FloatArray:
        """The features of these paths, summed by slice and bucket."""
        shape = self._slice_of[-1] + 1, len(self._buckets.edges), self._records.shape[2] // WIDTH
        sums = empty_rows(*shape, dtype=np.float32, width=WIDTH)
        sums[...] = 0
        for piece, total in enumerate(sums):
            # By maturity: the whole slice if it is later, a part if it is inside, and else none.
            own = np.where(self._slice_of == piece, self._own_record, -1)
            record_of = np.where(self._slice_of > piece, piece, own)
            for record in set(record_of.tolist()) - {-1}:
                features, users = self._records[record, paths], np.flatnonzero(record_of == record)
                buckets.add_features(
                    features, self._means[record], self._weights[paths], found, users, total
                )
        return sums.reshape(*shape[:2], -1)[..., : self._n_features]

    def jacobian(self, sums: FloatArray) -> list[FloatArray]:
        by_maturity = np.split(
            sums.transpose(1, 0, 2) / self._total_weight, self._buckets.starts[1:-1]
        )
        return [
            buckets.option_derivatives(offsets, part[:, : piece + 1])
            for offsets, piece, part in zip(self._offsets, self._slice_of, by_maturity, strict=True)
        ]
