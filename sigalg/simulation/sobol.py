"""Scrambled Sobol points as standard normals, made a block of paths at a time."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sigalg._typing import FloatArray
from sigalg.signatures.lanes import LANES
from sigalg.signatures.runtime import kernel

MAX_DIMENSION = 21201
MAX_POINTS = 2**18

Digits = NDArray[np.uint32]


@lru_cache(maxsize=16)
def _direction_numbers(dimension: int, n_bits: int) -> Digits:
    """Joe and Kuo's numbers, (dimension, n_bits). Point 2^k - 1 in Gray order is number k - 1."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, scramble=False, bits=32)
    engine.random(1)
    numbers = []
    for bit in range(n_bits):
        engine.fast_forward(2**bit - 1)
        numbers.append(engine.random(1)[0] * 2**32)
    return np.array(numbers).T.astype(np.uint32)


def scramble(dimension: int, n_points: int, rng: np.random.Generator) -> tuple[Digits, Digits]:
    """Matoušek's linear scramble with a digital shift: the direction numbers and the shift."""
    n_bits = max(n_points - 1, 2**15 - 1).bit_length()
    rounded = min(MAX_DIMENSION, -(-dimension // 128) * 128)
    numbers = _direction_numbers(rounded, n_bits)[:dimension]
    noise = rng.integers(2**32, size=(n_bits + 1, dimension), dtype=np.uint32)
    digit = np.uint32(2**31) >> np.arange(n_bits, dtype=np.uint32)[:, None]
    columns = digit | (noise[1:] & (digit - np.uint32(1)))  # a random unit triangular matrix
    selected = (numbers & digit[:, :, None] != 0) * columns[:, :, None]
    return np.bitwise_xor.reduce(selected, axis=0), noise[0]


def _quantile_table() -> NDArray[np.float32]:
    """Value and slope of |z| on cells of the two-sided tail probability, good to 1e-5.

    A cell is found from the probability's floating-point bits: 128 for each halving, down to 2^-32.
    """
    bits = (np.arange(32 * 128 + 2, dtype=np.int32) + _FIRST_CELL) << 16
    sizes = -ndtri(bits.view(np.float32).astype(float) / 2**32)
    return np.column_stack([sizes[:-1], np.diff(sizes) / 2**16]).astype(np.float32).ravel()


_FIRST_CELL = 126 * 128  # that of 1/2, the smallest folded digit
_QUANTILES = _quantile_table().view(np.int64)


@kernel
def sobol_normals(numbers: Digits, shift: Digits, first_block: int, out: FloatArray) -> None:
    """Fill `out` (n_blocks, dimension, LANES) with the points from `first_block * LANES` on."""
    n_blocks, dimension, _ = out.shape
    lane_bits = int(np.log2(LANES))
    digits = np.empty((dimension, LANES), dtype=np.uint32)
    gray = first_block ^ (first_block >> 1)
    for row in range(dimension):
        for lane in range(LANES):
            digits[row, lane] = shift[row]
            for bit in range(numbers.shape[1]):
                if (gray * LANES + lane) >> bit & 1:
                    digits[row, lane] ^= numbers[row, bit]
    signed = digits.reshape(-1).view(np.int32)
    # Only the look-up is scalar: it fetches a cell's two floats as one 64-bit number.
    bits, pairs = np.empty(len(signed), dtype=np.int32), np.empty(len(signed), dtype=np.int64)
    table, lines = _QUANTILES, pairs.view(np.float32)
    for block in range(n_blocks):
        if block > 0:
            bit = 0
            while (first_block + block) >> bit & 1 == 0:
                bit += 1
            for row in range(dimension):
                change = numbers[row, lane_bits + bit]
                for lane in range(LANES):
                    digits[row, lane] ^= change
        for i in range(len(signed)):
            folded = np.float32(np.int32(signed[i] ^ (signed[i] >> 31))) + np.float32(0.5)
            bits[i] = np.float32(folded).view(np.int32)
        for i in range(len(bits)):
            pairs[i] = table[np.uintp((bits[i] >> 16) - _FIRST_CELL)]
        normals = out[block].reshape(-1)
        for i in range(len(bits)):
            size = lines[2 * i] + lines[2 * i + 1] * np.float32(np.int32(bits[i] & 0xFFFF))
            normals[i] = size if signed[i] < 0 else -size
