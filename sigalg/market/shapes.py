"""What the way that quotes move with strike and maturity says about them."""

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sigalg._typing import FloatArray

_MAX_SMILES = 200


def smiles(frame: pd.DataFrame) -> list[tuple[FloatArray, FloatArray, float]]:
    """Strikes, values and type of each smile, from columns maturity, strike, is_call, value."""
    usable = frame[(frame.value > 0) & (frame.strike > 0) & (frame.maturity > 0)]
    found = []
    for (_, is_call), rows in usable.groupby(["maturity", "is_call"], dropna=False):
        strike, first = np.unique(rows.strike.to_numpy(), return_index=True)
        if len(strike) > 1:
            found.append((strike, _smoothed(rows.value.to_numpy()[first]), is_call))
        if len(found) == _MAX_SMILES:
            break
    return found


def steepness(frame: pd.DataFrame) -> float:
    """The typical range of a smile's values over that of its strikes; at most 1 for prices."""
    slopes = [np.ptp(value) / np.ptp(strike) for strike, value, _ in smiles(frame)]
    return float(np.median(slopes)) if slopes else np.nan


def are_volatilities(frame: pd.DataFrame, presumed: bool) -> bool:
    """Tell volatilities from prices; `presumed` stands unless the shapes speak against it."""
    found = smiles(frame)
    if not found:
        return presumed
    span = np.median([np.quantile(v, 0.9) / np.quantile(v, 0.1) for _, v, _ in found])
    dips = np.mean([min(v[0], v[-1]) > 1.02 * v.min() for _, v, _ in found])
    falling_puts = [v[0] > v[-1] for _, v, is_call in found if is_call == 0]
    if span < 10 and (dips > 0.5 or steepness(frame) < 0.02):
        return True
    if falling_puts and np.mean(falling_puts) > 0.8 and span < 4:
        return True
    ordered = frame[frame.value > 0].drop_duplicates(["maturity", "strike", "is_call"])
    steps = (
        ordered.sort_values("maturity").groupby(["strike", "is_call"], dropna=False).value.diff()
    )
    rising = float((steps.dropna() > 0).mean())
    if rising < 0.5 and span < 4 and not frame.duplicated(["maturity", "strike", "is_call"]).any():
        return True
    return presumed and not (span > 4 or (span > 2.5 and rising > 0.95))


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
    if len(kinds := np.unique(is_call[~lone & (values > 0)])) == 1:
        is_call[lone] = kinds[0]
    return is_call


def _smoothed(values: FloatArray) -> FloatArray:
    """Remove lone outliers where there are enough values to tell."""
    return median_filter(values, 3, mode="nearest") if len(values) >= 12 else values


def _split_pairs(strike: FloatArray, value: FloatArray, twins: np.ndarray) -> FloatArray:
    """Of two prices at a strike the dearer is in the money, and they meet at the forward."""
    at, gap = strike[twins], value[twins + 1] - value[twins]
    guesses = np.concatenate([at + gap, at - gap])[:: max(1, len(at) // 100)]
    forward = guesses[np.abs(np.abs(guesses[:, None] - at) - gap).sum(axis=1).argmin()]
    dearer = value > np.interp(strike, at, value[twins]) + 0.5 * np.abs(forward - strike)
    same = np.flatnonzero(np.diff(strike) == 0)
    dearer[same], dearer[same + 1] = False, True
    return np.asarray(dearer == (strike < forward), dtype=np.float64)
