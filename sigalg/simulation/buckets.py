"""All strikes of a maturity in one pass: each path drops into the bucket between two strikes.

With W and V the sums of weight and of weighted value over the buckets below a strike K,

    Put(K) = (K W - V) / total weight,

and likewise for calls, exactly. A payoff for each path and strike would cost their product.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import LANES, empty_rows, multiply_add, scale, store, vectors_of
from sigalg.signatures.runtime import kernel

# Stored features are padded to a multiple of this, the float32 in one vector instruction.
WIDTH = 8
load, splat = vectors_of(WIDTH)

# More cells leave fewer strikes to scan in each, and take more of the processor's cache.
_CELLS = 1024
# Terms rounded to multiples of 2^-32 add up exactly, so a price does not depend on where the
# other strikes cut the sum.
_ROUNDER = 1.5 * 2.0**20


class Buckets(NamedTuple):
    """Increasing strikes, less the spot, for several maturities.

    Maturity j owns the buckets `starts[j]` to `starts[j + 1]`; bucket b ends at `edges[b]`, which
    is infinite for a maturity's last. `guide` gives the first candidate for each of equal cells.
    """

    edges: FloatArray
    starts: IntArray
    guide: IntArray
    origin: FloatArray
    cells_per_unit: FloatArray


def make_buckets(strikes: Sequence[FloatArray]) -> Buckets:
    """The buckets of increasing strikes, less the spot, for each maturity."""
    starts = np.cumsum([0] + [len(each) + 1 for each in strikes])
    origin = np.array([each[0] for each in strikes])
    # The strikes span all cells but the first, which reaches down for ever, and the last two.
    width = np.array([max(each[-1] - each[0], 1e-6) for each in strikes]) / (_CELLS - 3)
    cells = np.append(-np.inf, np.arange(_CELLS - 1) - 1e-6)  # their lower ends, before rounding
    guide = [
        start + np.searchsorted(each, low + size * cells)
        for each, start, low, size in zip(strikes, starts, origin, width, strict=False)
    ]
    edges = np.concatenate([np.append(each, np.inf) for each in strikes])
    return Buckets(edges, starts, np.array(guide), origin - width, 1 / width)


@kernel
def fill_buckets(
    buckets: Buckets, values: Any, weights: FloatArray, sums: FloatArray, found: Any
) -> None:
    """Add weight and weighted value to `sums` (n_buckets, 2), and note the buckets in `found`.

    `values` and `found` are (n_blocks, n_maturities, n), and `weights` is (n_blocks, n).
    """
    edges, guide = buckets.edges, buckets.guide
    for maturity in range(values.shape[1]):
        origin, cells_per_unit = buckets.origin[maturity], buckets.cells_per_unit[maturity]
        for block in range(len(values)):
            for lane in range(values.shape[2]):
                value, weight = values[block, maturity, lane], weights[block, lane]
                position = (value - origin) * cells_per_unit
                cell = np.uintp(min(max(0.0, position), _CELLS - 1.0))
                bucket = np.uintp(guide[maturity, cell])
                while value > edges[bucket]:
                    bucket += np.uintp(1)
                found[block, maturity, lane] = bucket
                sums[bucket, 0] += (weight + _ROUNDER) - _ROUNDER
                sums[bucket, 1] += (weight * value + _ROUNDER) - _ROUNDER


def option_prices(strikes: FloatArray, sums: FloatArray) -> FloatArray:
    """Out-of-the-money prices from one maturity's `sums` (..., n_strikes + 1, 2).

    The paths' mean, which should be zero, serves as a control variate with the option's delta as
    its coefficient. Puts and calls then obey parity exactly, and a smile has no jump at the money.
    """
    cumulative = sums.cumsum(axis=-2)
    weight, value = cumulative[..., 0], cumulative[..., 1]  # (..., n_strikes + 1) each
    total_weight, total_value = weight[..., -1:], value[..., -1:]
    weight_below, value_below = weight[..., :-1], value[..., :-1]
    shifted = strikes + total_value / total_weight  # as if the paths were moved to the mean zero
    puts = (shifted * weight_below - value_below) / total_weight
    calls = ((total_value - value_below) - shifted * (total_weight - weight_below)) / total_weight
    return np.asarray(np.where(strikes < 0, puts, calls))


@kernel
def store_increments(
    values: FloatArray, n_features: int, spans: IntArray, first_path: int, records: Any
) -> None:
    """Copy the features' change over each (start, end) of `spans`, with the path index first."""
    for record in range(len(spans)):
        for block in range(len(values)):
            before, after = values[block, spans[record, 0]], values[block, spans[record, 1]]
            for lane in range(LANES):
                row = records[record, first_path + block * LANES + lane]
                for i in range(n_features):
                    row[i] = after[i + 1, lane] - before[i + 1, lane]  # the price comes first
                for i in range(n_features, len(row)):
                    row[i] = 0


@kernel
def add_features(
    features: Any, mean: Any, weights: FloatArray, found: Any, maturities: IntArray, sums: Any
) -> None:
    """Add each path's centred, weighted features to its bucket at each of `maturities`."""
    n_rows = features.shape[1] // WIDTH
    for path in range(len(features)):
        weight = np.float32(weights[path])
        for row in range(n_rows):
            shift = scale(-weight, load(mean, row))
            values = multiply_add(splat(weight), load(features, path * n_rows + row), shift)
            for k in range(len(maturities)):
                target = found[np.uintp(maturities[k]), path] * n_rows + row
                store(sums, target, multiply_add(splat(np.float32(1)), values, load(sums, target)))


def option_derivatives(strikes: FloatArray, sums: Any) -> FloatArray:
    """The derivatives of the options' total payoff, from the features' sums by bucket."""
    n_puts = np.searchsorted(strikes, 0)
    puts = -np.cumsum(sums[:n_puts], axis=0, dtype=float)
    calls = np.cumsum(sums[:n_puts:-1], axis=0, dtype=float)[::-1]
    return np.concatenate([puts, calls])


class SlopeSums:
    """Weighted sums by bucket of slopes that are not stored; maturity j has `lengths[j]`."""

    def __init__(self, n_buckets: int, lengths: IntArray) -> None:
        self._lengths, padded = lengths, -(-int(lengths.max()) // WIDTH) * WIDTH
        self._by_path = empty_rows(LANES, dtype=np.float32, width=padded)
        self._sums = empty_rows(n_buckets, dtype=np.float32, width=padded)
        self._by_path[...] = self._sums[...] = 0

    @property
    def sums(self) -> FloatArray:
        """(n_buckets, n_slopes)."""
        return self._sums[:, : self._lengths.max()]

    def add(self, slopes: FloatArray, weights: FloatArray, found: Any) -> None:
        """`slopes` is (n_slopes, n_blocks, LANES); the others (n_blocks, n_maturities, LANES)."""
        _add_slopes(slopes, weights, found, self._lengths, self._by_path, self._sums)


@kernel
def _add_slopes(
    slopes: Any, weights: FloatArray, found: Any, lengths: IntArray, by_path: Any, sums: Any
) -> None:
    n_rows = sums.shape[1] // WIDTH
    for block in range(slopes.shape[1]):
        for i in range(len(slopes)):
            for lane in range(LANES):
                by_path[lane, i] = slopes[i, block, lane]
        for lane in range(LANES):
            for maturity, length in enumerate(lengths):
                weight = np.float32(weights[block, maturity, lane])
                bucket = np.uintp(found[block, maturity, lane])
                for row in range(length // WIDTH):
                    target = np.intp(bucket) * n_rows + row
                    values = load(by_path, lane * n_rows + row)
                    store(sums, target, multiply_add(splat(weight), values, load(sums, target)))
                for i in range(length - length % WIDTH, length):
                    sums[bucket, i] += weight * by_path[lane, i]
