"""What the way that quotes move with strike and maturity says about them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray

_MAX_SMILES = 200


class Smile(NamedTuple):
    maturity: float
    is_call: float
    strike: FloatArray
    value: FloatArray


def smiles(frame: pd.DataFrame) -> list[Smile]:
    """Split a table by maturity and type; it has columns maturity, strike, is_call, value."""
    usable = frame.loc[
        (frame.value > 0) & (frame.strike > 0) & (frame.maturity > 0), list(Smile._fields)
    ]
    strikes, values = usable.strike.to_numpy(), usable.value.to_numpy()
    groups = usable.groupby(["maturity", "is_call"], dropna=False).ngroup().to_numpy()
    order = np.argsort(groups, kind="stable")
    keys = usable[["maturity", "is_call"]].to_numpy()
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        strike, first = np.unique(strikes[rows], return_index=True)
        if len(strike) > 1:
            maturity, is_call = keys[rows[0]]
            found.append(Smile(maturity, is_call, strike, _smoothed(values[rows[first]])))
        if len(found) == _MAX_SMILES:
            break
    return found


def steepness(frame: pd.DataFrame) -> float:
    """The typical range of a smile's values over that of its strikes; at most 1 for prices."""
    slopes = [np.ptp(smile.value) / np.ptp(smile.strike) for smile in smiles(frame)]
    return float(np.median(slopes)) if slopes else np.nan


def share_like_prices(frame: pd.DataFrame) -> float:
    """The share of steps in strike at which a call falls, or a put rises, by less than the step."""
    steps = []
    for smile in smiles(frame):
        slope = np.diff(smile.value) / np.diff(smile.strike)
        slope = {1.0: -slope, 0.0: slope}.get(smile.is_call, np.abs(slope))
        steps += list((slope > 0) & (slope < 1.1))
    return float(np.mean(steps)) if steps else np.nan


def are_volatilities(frame: pd.DataFrame, presumed: bool) -> bool:
    """Tell volatilities from prices; `presumed` stands unless the shapes speak against it."""
    found = smiles(frame)
    if not found:
        return presumed
    repeats = frame[frame.value > 0].groupby(["maturity", "strike", "is_call"], dropna=False).value
    if (repeats.max() > 1.5 * repeats.min()).mean() > 0.2:
        return False  # a call and a put, which would share a volatility
    span = np.median([np.divide(*np.quantile(s.value, [0.9, 0.1])) for s in found])
    if span >= 10:
        return False
    dips = np.mean([min(s.value[0], s.value[-1]) > 1.02 * s.value.min() for s in found])
    puts = [s.value[0] > s.value[-1] for s in found if s.is_call == 0]
    impossible_prices = dips > 0.5 or steepness(frame) < 0.02 or sum(puts) > 0.8 * len(puts)
    growth = _growth(found)
    if growth < 0.25 or (impossible_prices and not growth > 0.7):
        return True
    return presumed and not (span > 4 or growth > 0.45)


def _growth(found: list[Smile]) -> float:
    """The highest power of maturity at which a strike's value grows; 1/2 or more for prices."""
    near = found[0]
    far = [smile for smile in found if (smile.is_call == 0) == (near.is_call == 0)][-1]
    later = np.interp(near.strike, far.strike, far.value, left=0, right=0)
    if far.maturity < 1.5 * near.maturity or not later.any():
        return np.nan
    return float(np.log(np.max(later / near.value)) / np.log(far.maturity / near.maturity))


def infer_types(frame: pd.DataFrame) -> FloatArray:
    """Return 1 for calls, 0 for puts and NaN for "whichever is out of the money", by row."""
    is_call = np.full(len(frame), np.nan)
    strikes, values = frame.strike.to_numpy(), frame.value.to_numpy()
    lone = np.zeros(len(frame), dtype=bool)
    for rows in frame.groupby("maturity").indices.values():
        rows = rows[(strikes[rows] > 0) & (values[rows] >= 0)]
        rows = rows[np.lexsort((values[rows], strikes[rows]))]
        strike, value = strikes[rows], values[rows]
        twins = np.flatnonzero((np.diff(strike) == 0) & (np.diff(value) > 0.2 * value[1:]))
        if len(twins) >= max(2, len(rows) / 8):
            is_call[rows] = _split_pairs(strike, value, twins)
        elif len(np.unique(strike)) < 2:
            lone[rows] = True
        else:
            value = _smoothed(value)
            if max(value[0], value[-1]) >= 0.95 * value.max():
                is_call[rows] = value[0] > value[-1]
    judged = is_call[~lone & (values > 0)]
    # Among out-of-the-money smiles, one that peaks at its end is no exception.
    if 3 * np.isnan(judged).sum() >= len(judged):
        is_call[:] = np.nan
    elif len(kinds := np.unique(judged)) == 1:
        is_call[lone] = kinds[0]
    return is_call


def _smoothed(values: FloatArray) -> FloatArray:
    """Remove lone outliers where there are enough values to tell."""
    if len(values) < 12:
        return values
    left, right = np.append(values[0], values[:-1]), np.append(values[1:], values[-1])
    return np.asarray(np.clip(values, np.minimum(left, right), np.maximum(left, right)))


def _split_pairs(strike: FloatArray, value: FloatArray, twins: np.ndarray) -> FloatArray:
    """Of two prices at a strike the dearer is in the money, and they meet at the forward."""
    at, gap = strike[twins], value[twins + 1] - value[twins]
    guesses = np.concatenate([at + gap, at - gap])[:: max(1, len(at) // 100)]
    forward = guesses[np.abs(np.abs(guesses[:, None] - at) - gap).sum(axis=1).argmin()]
    # The dearer of the nearest pair is too close to call; its neighbours place the forward.
    if 0 < (nearest := np.abs(at - forward).argmin()) < len(at) - 1:
        sides = [nearest - 1, nearest + 1]
        forward = np.interp(0, gap[sides] * [-1, 1], at[sides])
    dearer = value > np.interp(strike, at, value[twins]) + 0.5 * np.abs(forward - strike)
    same = np.flatnonzero(np.diff(strike) == 0)
    dearer[same], dearer[same + 1] = False, True
    return np.asarray(dearer == (strike < forward), dtype=np.float64)
