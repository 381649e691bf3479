"""Scrambled Sobol points as standard normals, made a block of paths at a time.

Coordinate d of point i is the exclusive or of the direction numbers v[d, k] over the bits k of i.
It is scrambled by a hash, and the normal quantile is read from a table. For a smooth payoff the
error falls like n^(-3/2), and otherwise at least like n^(-1/2). scipy's generator has the same
points, but with its exact quantile it takes many times as long as the paths that they drive.
"""

from functools import lru_cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import LANES, reverse_bits
from sigalg.signatures.runtime import inline

MAX_DIMENSION = 21201
# Longer runs are split into scrambles of this size; more points than this gain little.
MAX_POINTS = 2**18

_N_BITS = MAX_POINTS.bit_length() - 1
_LANE_BITS = LANES.bit_length() - 1
# The dimensions made at once: enough for long vector loops, and few enough for the nearest cache.
_TILE = 16
# Importing scipy.stats takes longer than a whole price, so its table is read without it.
_SCIPY_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"

Digits = NDArray[np.uint32]


def direction_numbers(dimension: int) -> Digits:
    """Joe and Kuo's numbers, (dimension, n_bits), with the first binary digit in the lowest bit."""
    rounded_up = min(MAX_DIMENSION, max(512, 1 << (dimension - 1).bit_length()))
    return _reversed_numbers(rounded_up)[:dimension]


@lru_cache(maxsize=8)
def _reversed_numbers(dimension: int) -> Digits:
    try:
        fractions = _from_table(dimension)
    except (OSError, KeyError):  # The table is private to scipy, and may move.
        fractions = _from_generator(dimension)
    places = np.arange(_N_BITS)
    digits = fractions[:, :, None] >> places[::-1] & 1  # (dimension, bit of the index, digit)
    return np.asarray((digits << places).sum(axis=2), dtype=np.uint32)


def _from_table(dimension: int) -> IntArray:
    """The direction numbers times 2^_N_BITS, by Sobol's recurrence.

    With a primitive polynomial x^s + a_1 x^(s-1) + ... + a_s, and the first s numbers given,

        v_k = a_1 v_(k-1) xor ... xor a_s v_(k-s) xor v_(k-s) / 2^s.
    """
    with np.load(_SCIPY_TABLE) as table:
        polynomials, initial = table["poly"][:dimension], table["vinit"][:dimension, :_N_BITS]
    degrees = np.log2(polynomials).astype(np.int64)
    shifts = np.arange(_N_BITS)[::-1]
    numbers = initial.astype(np.int64) << shifts
    numbers[0] = 1 << shifts  # The first dimension has no polynomial.
    for k in range(1, _N_BITS):
        rows = np.flatnonzero((degrees > 0) & (degrees <= k))
        degree = degrees[rows]
        numbers[rows, k] = numbers[rows, k - degree] >> degree
        for lag in range(1, k + 1):
            a = (lag <= degree) & (polynomials[rows] >> np.maximum(degree - lag, 0))
            numbers[rows, k] ^= a * numbers[rows, k - lag]
    return np.asarray(numbers)


def _from_generator(dimension: int) -> IntArray:
    """The same through scipy's public API: in Gray order, point 2^(k + 1) - 1 is number k."""
    engine = scipy.stats.qmc.Sobol(dimension, scramble=False, bits=32)
    engine.random(1)
    points = []
    for bit in range(_N_BITS):
        engine.fast_forward(2**bit - 1)
        points.append(engine.random(1)[0] * 2**_N_BITS)
    return np.array(points, dtype=np.int64).T


def _quantile_table() -> NDArray[np.float32]:
    """Value and slope of |z| on cells of the two-sided tail probability, good to 1e-5.

    A cell is found from the probability's floating-point bits: 128 for each halving, down to 2^-32.
    """
    bits = (np.arange(32 * 128 + 2, dtype=np.int32) + _FIRST_CELL) << 16
    tails = bits.view(np.float32).astype(float) / 2**32
    sizes = -np.array(list(map(NormalDist().inv_cdf, tails.tolist())))
    return np.column_stack([sizes[:-1], np.diff(sizes) / 2**16]).astype(np.float32).ravel()


_FIRST_CELL = 126 * 128  # that of 1/2, the smallest folded digit
_QUANTILES = _quantile_table().view(np.int64)


class Points(NamedTuple):
    """One scramble. Point `block * LANES + lane` has the digits of its lane xor its block's."""

    lane_digits: Digits  # (dimension, LANES)
    block_numbers: Digits  # (dimension, the bits of a block's index)
    keys: Digits  # (dimension,), the random keys of the scramble

    @classmethod
    def of(cls, numbers: Digits, keys: Digits) -> "Points":
        """The points of these `direction_numbers`."""
        lane_digits = np.zeros((len(numbers), 1), dtype=np.uint32)
        for bit in range(_LANE_BITS):
            lane_digits = np.hstack([lane_digits, lane_digits ^ numbers[:, bit, None]])
        return cls(lane_digits, np.ascontiguousarray(numbers[:, _LANE_BITS:]), keys)


class Scratch(NamedTuple):
    """The work space of `fill_block`."""

    block_digits: Digits
    bits: NDArray[np.int32]
    pairs: IntArray
    lines: NDArray[np.float32]  # the memory of `pairs`, as a value and a slope each

    @classmethod
    def before(cls, points: Points, block: int) -> "Scratch":
        """Ready for this block and those that follow."""
        # The blocks follow a Gray code, so that one differs from the last by one direction number.
        last = max(block - 1, 0)
        is_set = (last ^ last >> 1) >> np.arange(points.block_numbers.shape[1]) & 1 == 1
        block_digits = np.bitwise_xor.reduce(points.block_numbers[:, is_set], axis=1)
        pairs = np.empty(_TILE * LANES, dtype=np.int64)
        return cls(block_digits, np.empty(len(pairs), np.int32), pairs, pairs.view(np.float32))


@inline
def _scramble(digits: int, key: int) -> np.int32:
    """Owen's nested scramble, by a hash in which a bit depends only on the lower ones.

    A linear scramble has the same variance, but now and then an error many times as large.
    """
    x = np.uint32(digits + key)
    x = np.uint32(x ^ np.uint32(x * np.uint32(0x9E3779BA)))
    x = np.uint32(x * np.uint32(np.uint32(key >> 16) | np.uint32(1)))
    x = np.uint32(x ^ np.uint32(x * np.uint32(0x6A09E666)))
    x = np.uint32(x ^ np.uint32(x * np.uint32(0xBB67AE84)))
    return np.int32(reverse_bits(x))


@inline
def fill_block(points: Points, block: int, scratch: Scratch, out: FloatArray) -> None:
    """Fill the flat `out`, (dimension * LANES,), with normals. Blocks must come in order."""
    block_digits, bits, pairs, lines = scratch
    if block > 0:
        bit = 0
        while block >> bit & 1 == 0:
            bit += 1
        for row in range(len(block_digits)):
            block_digits[row] ^= points.block_numbers[row, bit]

    for first in range(0, len(block_digits), _TILE):
        n_rows = min(_TILE, len(block_digits) - first)
        for i in range(n_rows):
            dimension = np.uintp(first + i)
            shared, key = block_digits[dimension], points.keys[dimension]
            for lane in range(LANES):
                point = _scramble(points.lane_digits[dimension, lane] ^ shared, key)
                # The distance from the nearer end of (0, 1), as a float, and the end in its sign.
                folded = np.float32(np.int32(point ^ (point >> 31))) + np.float32(0.5)
                signed = np.float32(folded).view(np.int32) | (point & -(2**31))
                bits[np.uintp(i * LANES + lane)] = signed
        # Only this look-up is scalar, so it moves a cell's two floats as one integer.
        for i in range(n_rows * LANES):
            pairs[i] = _QUANTILES[np.uintp((bits[i] >> 16 & 0x7FFF) - _FIRST_CELL)]
        for i in range(n_rows * LANES):
            size = lines[2 * i] + lines[2 * i + 1] * np.float32(np.int32(bits[i] & 0xFFFF))
            out[np.uintp(first * LANES + i)] = size if bits[i] < 0 else -size
