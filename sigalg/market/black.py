"""Undiscounted Black prices, vega and implied volatility, on arrays that broadcast.

All three work on the time value over sqrt(forward * strike). It depends only on the distance
|log(forward / strike)| and the deviation vol * sqrt(maturity), and its logarithm keeps its
relative accuracy however far the option is from the money.
"""

from typing import Literal, overload

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from sigalg._typing import FloatArray

BAD_INPUT = "forward, strike and maturity must be positive and finite"
NO_PRICE = "price is missing"
BELOW_INTRINSIC = "price below intrinsic value"
ABOVE_BOUND = "price at or above its upper bound"

_REASONS = np.array(["", BAD_INPUT, NO_PRICE, BELOW_INTRINSIC, ABOVE_BOUND])
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_MAX_ITERATIONS = 100


def black_price(
    forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike, is_call: ArrayLike
) -> FloatArray:
    """Return the undiscounted Black price.

    Parameters
    ----------
    forward, strike : array_like
        Positive, in the same units.
    maturity : array_like
        In years; zero gives the intrinsic value.
    vol : array_like
        Annual volatility, 0.2 for 20%.
    is_call : array_like of bool
        False for a put.

    Returns
    -------
    ndarray of the broadcast shape
        NaN where an argument is out of range.
    """
    forward, strike, maturity, vol = _floats(forward, strike, maturity, vol)
    with np.errstate(all="ignore"):
        deviation = vol * np.sqrt(maturity)
        log_value = _log_time_value(np.abs(np.log(forward / strike)), deviation)
        time_value = np.where(deviation == 0, 0.0, np.sqrt(forward * strike) * np.exp(log_value))
        price = _intrinsic(forward, strike, is_call) + time_value
    return np.where((forward > 0) & (strike > 0) & (vol >= 0), price, np.nan)[()]


def black_vega(
    forward: ArrayLike, strike: ArrayLike, maturity: ArrayLike, vol: ArrayLike
) -> FloatArray:
    """Return the derivative of `black_price` in `vol`, which calls and puts share.

    Returns
    -------
    ndarray of the broadcast shape
        NaN where an argument is out of range.
    """
    forward, strike, maturity, vol = _floats(forward, strike, maturity, vol)
    with np.errstate(all="ignore"):
        log_slope = _log_slope(np.abs(np.log(forward / strike)), vol * np.sqrt(maturity))
        vega = np.sqrt(forward * strike * maturity) * np.exp(log_slope)
    return np.where((forward > 0) & (strike > 0) & (vol >= 0), vega, np.nan)[()]


@overload
def implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    is_call: ArrayLike,
    return_reason: Literal[False] = False,
) -> FloatArray: ...
@overload
def implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    is_call: ArrayLike,
    return_reason: Literal[True],
) -> tuple[FloatArray, NDArray[np.str_]]: ...
def implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    is_call: ArrayLike,
    return_reason: bool = False,
) -> FloatArray | tuple[FloatArray, NDArray[np.str_]]:
    """Invert `black_price` in `vol`; a bad price never affects the others.

    Parameters
    ----------
    price : array_like
        Undiscounted. The other arrays are as in `black_price`.
    return_reason : bool
        Also say why each NaN is one.

    Returns
    -------
    vol : ndarray of the broadcast shape
        Zero at the intrinsic value, NaN where no volatility gives the price.
    reason : ndarray of str, of the same shape
        Only with `return_reason`; empty where there is a volatility.
    """
    price, forward, strike, maturity = _floats(price, forward, strike, maturity)
    with np.errstate(all="ignore"):
        time_value = price - _intrinsic(forward, strike, is_call)
        time_value, forward, strike, maturity = np.broadcast_arrays(
            time_value, forward, strike, maturity
        )
        sound = (forward > 0) & (strike > 0) & (maturity > 0)
        sound &= np.isfinite(forward + strike + maturity)
        too_high = price >= np.where(is_call, forward, strike)
        fault = np.select([~sound, np.isnan(price), time_value < 0, too_high], [1, 2, 3, 4])
        vol = np.where(fault == 0, 0.0, np.nan)
        rows = (fault == 0) & (time_value > 0)
        distance = np.abs(np.log(forward[rows] / strike[rows]))
        log_value = np.log(time_value[rows]) - 0.5 * np.log(forward[rows] * strike[rows])
        vol[rows] = _solve_deviation(distance, log_value) / np.sqrt(maturity[rows])
    return (vol[()], _REASONS[fault]) if return_reason else vol[()]


def _floats(*arrays: ArrayLike) -> list[FloatArray]:
    return [np.asarray(array, dtype=np.float64) for array in arrays]


def _intrinsic(forward: FloatArray, strike: FloatArray, is_call: ArrayLike) -> FloatArray:
    flags = np.asarray(is_call)
    # "put" and -1 are both true to numpy, and would be priced as calls.
    if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
        raise ValueError(f"is_call must be True for a call and False for a put, got {is_call!r}")
    return np.maximum(np.where(flags, forward - strike, strike - forward), 0.0)


def _log_slope(distance: FloatArray, deviation: FloatArray) -> FloatArray:
    """Logarithm of the time value's derivative in the deviation."""
    ratio = np.where(distance == 0, 0.0, distance / deviation)
    return np.asarray(-0.5 * ratio**2 - 0.125 * deviation**2 - _LOG_ROOT_TWO_PI)


def _log_time_value(distance: FloatArray, deviation: FloatArray) -> FloatArray:
    distance, deviation = np.broadcast_arrays(distance, deviation)
    d1 = 0.5 * deviation - distance / deviation
    d2 = d1 - deviation
    # With the Gaussian factor taken out of both terms, nothing underflows in the wings.
    erfcx, ndtr = scipy.special.erfcx, scipy.special.ndtr
    mills = np.sqrt(np.pi / 2) * (erfcx(-d1 / np.sqrt(2)) - erfcx(-d2 / np.sqrt(2)))
    result = np.asarray(_log_slope(distance, deviation) + np.log(np.maximum(mills, 0.0)))
    if (wide := d1 > 1).any():
        direct = ndtr(d1[wide]) - np.exp(distance[wide]) * ndtr(d2[wide])
        result[wide] = np.log(direct) - 0.5 * distance[wide]
    return result


def _solve_deviation(distance: FloatArray, target: FloatArray) -> FloatArray:
    """Halley's method on the log time value, which is concave, from a bound below the root."""
    share_of_bound = np.minimum(np.exp(target + 0.5 * distance), 1 - 2**-53)
    in_the_wing = np.where(distance > 0, distance / np.sqrt(-2 * target), 0.0)
    deviation: FloatArray = np.maximum(
        in_the_wing, np.sqrt(8) * scipy.special.erfinv(share_of_bound)
    )
    active = np.arange(len(target))
    for _ in range(_MAX_ITERATIONS):
        x, s = distance[active], deviation[active]
        value = _log_time_value(x, s)
        slope = np.exp(_log_slope(x, s) - value)
        newton = (target[active] - value) / slope
        bend = (x / s) ** 2 / s - 0.25 * s - slope
        step = newton / np.maximum(1 + 0.5 * newton * bend, 0.25)
        step = np.where(np.isfinite(step), np.maximum(step, -0.5 * s), 0.0)
        deviation[active] = s + step
        # Convergence is cubic: after a step this small the error is at rounding level.
        active = active[np.abs(step) > 1e-6 * s]
        if not active.size:
            break
    return deviation
