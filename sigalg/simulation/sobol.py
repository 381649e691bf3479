"""Scrambled Sobol points as standard normals, made a block of paths at a time."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray
from scipy.special import ndtri

from sigalg._typing import FloatArray
from sigalg.signatures.lanes import LANES
from sigalg.signatures.runtime import inline, kernel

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


def _horner(function: Any, degree: int, low: float, high: float) -> NDArray[np.float32]:
    """Coefficients, highest first, in the distance from the middle of the interval."""
    fit = Chebyshev.interpolate(function, degree, [low, high])
    half = (high - low) / 2
    power = fit.convert(kind=Polynomial, domain=[low, high], window=[-half, half])
    return np.array(power.coef[::-1], dtype=np.float32)


# libm's log and quantile do not vectorise. With p the two-sided tail probability, the quantile is
# smooth in sqrt(-log2 p), so two polynomials give it to 1e-5, far below any Monte Carlo error.
_LOG2 = _horner(lambda m: np.log2(m) / (m - 1), 7, 1.0, 2.0)
_QUANTILE = _horner(lambda s: -ndtri(2.0 ** (-s * s - 1)), 15, 0.0, 5.75)


@inline
def _evaluate(coefficients: NDArray[np.float32], x: np.float32) -> np.float32:
    """Horner's rule in x⁴ on four interleaved series, which shortens the dependent chain."""
    square = x * x
    fourth = square * square
    a, b, c, d = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    for k in range(4, len(coefficients), 4):
        a, b = a * fourth + coefficients[k], b * fourth + coefficients[k + 1]
        c, d = c * fourth + coefficients[k + 2], d * fourth + coefficients[k + 3]
    return np.float32((a * x + b) * square + (c * x + d))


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
    work = np.empty(dimension * LANES, dtype=np.float32)
    for block in range(n_blocks):
        if block > 0:
            bit = 0
            while (first_block + block) >> bit & 1 == 0:
                bit += 1
            for row in range(dimension):
                change = numbers[row, lane_bits + bit]
                for lane in range(LANES):
                    digits[row, lane] ^= change
        # Short loops of one type each: they vectorise fully and overlap their latencies.
        for i in range(len(signed)):
            folded = np.float32(np.int32(signed[i] ^ (signed[i] >> 31))) + np.float32(0.5)
            bits = np.float32(folded).view(np.int32)
            mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
            series = _evaluate(_LOG2, mantissa - np.float32(1.5))
            exponent = np.float32(np.int32(127 + 31 - (bits >> 23)))
            work[i] = exponent - series * (mantissa - np.float32(1))
        for i in range(len(work)):
            work[i] = np.sqrt(abs(work[i])) - np.float32(2.875)
        for i in range(len(work)):
            size = _evaluate(_QUANTILE, work[i])
            work[i] = size if signed[i] < 0 else -size
        normals = out[block].reshape(-1)
        for i in range(len(work)):
            normals[i] = work[i]
