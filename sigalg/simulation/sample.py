"""Stored Itô features, on which vanilla prices have an exact Jacobian in the coefficients."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray, IntArray
from sigalg.processes import Process
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.signatures.runtime import in_threads
from sigalg.simulation import readouts
from sigalg.simulation.buckets import (
    add_features,
    fill_buckets,
    make_buckets,
    option_derivatives,
    option_prices,
    store_increments,
)
from sigalg.simulation.horizons import Horizon, rung_of
from sigalg.simulation.schemes import scheme_for

Floats32 = NDArray[np.float32]


class _Group(NamedTuple):
    """The paths of one horizon.

    A record is the change of the features from the start of a slice. Record s spans the whole of
    slice s; records for maturities inside a slice follow those.
    """

    maturities: IntArray
    own_record: IntArray  # by maturity: from the start of its slice to itself
    records: Floats32  # (n_records, n_paths, n_features rounded up to LANES)
    weights: FloatArray


def _layout(maturities: FloatArray, breaks: FloatArray) -> list[tuple[int, IntArray, FloatArray]]:
    """By horizon: its rung, its maturities' indices, and the ends of its records."""
    rungs, groups = rung_of(maturities), []
    for rung in np.unique(rungs):
        members = np.flatnonzero(rungs == rung)
        whole = breaks[breaks <= maturities[members[-1]]]
        groups.append(
            (int(rung), members, np.append(whole, np.setdiff1d(maturities[members], whole)))
        )
    return groups


def bytes_per_path(maturities: FloatArray, breaks: FloatArray, n_features: int) -> int:
    """The memory of a `FeatureSample` and its use, for each path."""
    n_records = sum(len(ends) for _, _, ends in _layout(maturities, breaks))
    return 4 * n_records * -(-n_features // LANES) * LANES + 32 * len(maturities)


class FeatureSample:
    """Paths on which a model that starts at 1 prices `strikes[j]` at `maturities[j]`.

    Both increase. The features are centred, so the price is a martingale on the sample itself.
    They are kept in float32, whose rounding is far below the Monte Carlo error.
    """

    def __init__(
        self,
        process: Process,
        order: int,
        maturities: FloatArray,
        strikes: Sequence[FloatArray],
        breaks: FloatArray,
        *,
        n_paths: int,
        seed: tuple[int, ...],
        steps: int,
    ) -> None:
        scheme = scheme_for(process, 1)
        readout = readouts.features(scheme, order, 1)
        self.n_features = readout.matrix.shape[0]
        self.offsets = [each - 1 for each in strikes]
        self.slice_of = np.searchsorted(breaks, maturities)
        self.groups = []
        for rung, members, ends in _layout(maturities, breaks):
            times = np.sort(ends)
            horizon = Horizon(scheme, rung, times, [readout], breaks, steps)
            starts = np.append(-1, np.searchsorted(times, breaks))[np.searchsorted(breaks, ends)]
            spans = np.column_stack([starts, np.searchsorted(times, ends)])
            own = (ends == maturities[members, None]).argmax(axis=1)
            self.groups.append(_Group(members, own, *self._simulate(horizon, spans, n_paths, seed)))

    def _simulate(
        self, horizon: Horizon, spans: IntArray, n_paths: int, seed: tuple[int, ...]
    ) -> tuple[Floats32, FloatArray]:
        chunks = list(horizon.chunks(n_paths, seed, count_outputs=True))
        firsts = LANES * np.cumsum([0] + [n_blocks for _, _, n_blocks in chunks])
        rows = -(-self.n_features // LANES)
        records = empty_rows(len(spans), firsts[-1], rows, dtype=np.float32)
        records = records.reshape(len(spans), firsts[-1], -1)
        weights = np.empty(firsts[-1])

        def run(i: int) -> FloatArray:
            values, chunk_weights = horizon.run(chunks[i])
            weights[firsts[i] : firsts[i + 1]] = chunk_weights.ravel()
            store_increments(values, spans, firsts[i], records)
            part = slice(firsts[i], firsts[i + 1])
            return np.asarray(weights[part].astype(np.float32) @ records[:, part], dtype=float)

        means = sum(in_threads(run, range(len(chunks)))) / weights.sum()
        list(
            in_threads(
                lambda r: np.subtract(records[r], means[r].astype(np.float32), out=records[r]),
                range(len(spans)),
            )
        )
        return records, weights


class Window:
    """Prices at the maturities within some slices, as a function of those slices' coefficients.

    The earlier slices keep the rows that `coef` has for them.
    """

    def __init__(self, sample: FeatureSample, coef: FloatArray, slices: range) -> None:
        self._sample, self._slices = sample, slices
        inside = (sample.slice_of >= slices.start) & (sample.slice_of < slices.stop)
        self.maturities = np.flatnonzero(inside)
        self._groups = [
            group._replace(maturities=group.maturities[keep], own_record=group.own_record[keep])
            for group in sample.groups
            if (keep := inside[group.maturities]).any()
        ]
        self._buckets = [
            make_buckets([sample.offsets[j] for j in group.maturities]) for group in self._groups
        ]
        earlier = self._padded(coef[: slices.start])
        self._settled = [
            sum(
                (group.records[s] @ row for s, row in enumerate(earlier)),
                np.zeros(len(group.weights)),
            )
            for group in self._groups
        ]

    def _padded(self, coef: FloatArray) -> Floats32:
        padded = np.zeros((len(coef), self._groups[0].records.shape[2]), dtype=np.float32)
        padded[:, : coef.shape[1]] = coef
        return padded

    def _by_group(self, function: Any) -> list[Any]:
        if len(self._groups) == 1:
            return [function(0)]
        # The last horizons have the most slices, so they start first.
        return list(in_threads(function, reversed(range(len(self._groups)))))[::-1]

    def prices(self, coef: FloatArray) -> tuple[FloatArray, list[IntArray]]:
        """Out-of-the-money prices, maturity after maturity, and the bucket of every path."""
        rows, first = self._padded(coef), self._slices.start

        def price_group(i: int) -> tuple[list[FloatArray], IntArray]:
            group, buckets = self._groups[i], self._buckets[i]
            values = np.empty((1, len(group.maturities), len(group.weights)))
            settled, done = self._settled[i], first
            for k, (j, own) in enumerate(zip(group.maturities, group.own_record, strict=True)):
                for s in range(done, self._sample.slice_of[j]):
                    settled, done = settled + group.records[s] @ rows[s - first], s + 1
                np.add(settled, group.records[own] @ rows[done - first], out=values[0, k])
            sums, found = np.zeros((len(buckets.edges), 2)), np.empty(values.shape, dtype=np.int32)
            fill_buckets(buckets, values, group.weights[None], sums, found)
            smiles = zip(group.maturities, np.split(sums, buckets.starts[1:-1]), strict=True)
            return [option_prices(self._sample.offsets[j], part) for j, part in smiles], found[0]

        prices, found = zip(*self._by_group(price_group), strict=True)
        return np.concatenate([smile for group in prices for smile in group]), list(found)

    def jacobian(self, found: list[IntArray]) -> list[FloatArray]:
        """By maturity, (n_strikes, slices of the window up to its own, n_features)."""
        first, n_features = self._slices.start, self._sample.n_features

        def differentiate(i: int) -> list[FloatArray]:
            group, starts = self._groups[i], self._buckets[i].starts
            slice_of, width = self._sample.slice_of[group.maturities], group.records.shape[2]
            sums = empty_rows(
                slice_of[-1] + 1 - first, starts[-1], width // LANES, dtype=np.float32
            )
            sums[...] = 0
            for s in range(first, slice_of[-1] + 1):
                record_of = np.where(slice_of > s, s, np.where(slice_of == s, group.own_record, -1))
                for record in np.unique(record_of[record_of >= 0]):
                    users = np.flatnonzero(record_of == record)
                    add_features(
                        group.records[record], group.weights, found[i], users, sums[s - first]
                    )
            by_bucket = sums.reshape(len(sums), -1, width)[..., :n_features].transpose(1, 0, 2)
            return [
                option_derivatives(self._sample.offsets[j], part[:, : s + 1 - first])
                / group.weights.sum()
                for j, s, part in zip(
                    group.maturities, slice_of, np.split(by_bucket, starts[1:-1]), strict=True
                )
            ]

        return [block for group in self._by_group(differentiate) for block in group]
