"""Where the coefficients may change."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.weekends import find_weekends

_MAX_AUTO_SLICES = 64
# Within a slice the volatility is a polynomial in the path, so its variance grows with time.
# Short slices keep the term structure level between expiries, and at these multiples of the last.
_WIDEST_RATIO = 1.2
_BEYOND = 1.2 ** np.array([1, 2, 4, 6, 9, 12])


@dataclass(frozen=True, eq=False)
class Slicing:
    """The model's slices, and the blocks of free parameters that they come from.

    A block is one slice, but "auto" cuts it further without adding parameters: at weekends, and
    so that no slice spans a wide range of time scales, between the expiries or after the last.
    """

    breaks: FloatArray
    block_of: IntArray  # by slice
    multiple: FloatArray  # by slice: the market's forward volatility
    time_scale: FloatArray  # by slice
    ends: FloatArray  # by block; the last is the last maturity


def make_slicing(slices: Any, smiles: Sequence[Smile]) -> Slicing:
    maturities = np.array([smile.maturity for smile in smiles])
    vols = np.array([smile.at_the_money for smile in smiles])
    breaks = _choose_breaks(slices, maturities)
    ends = np.append(breaks[breaks < maturities[-1]], maturities[-1])
    levels = np.interp(ends, maturities, vols)
    variances = np.interp(ends, np.append(0, maturities), np.append(0, vols**2 * maturities))

    weekends, weight, horizon = np.empty((0, 2)), 1.0, ends[-1]
    if isinstance(slices, str) and slices == "auto":
        weekends, weight = find_weekends(maturities, vols**2 * maturities)
        # A weekend's edge within hours of an expiry is that expiry.
        edges = weekends[weekends > 0]
        edges = edges[np.abs(edges[:, None] - np.append(0, ends)).min(axis=1) > 0.4 / 365]
        cuts = np.union1d(_subdivide(np.union1d(ends, edges[edges > ends[0]])), edges)
        *inner, horizon = np.append(cuts, ends[-1] * _BEYOND)
        breaks = np.array(inner)
    starts = np.append(0, breaks)
    lengths = np.diff(np.minimum(np.append(starts, ends[-1]), ends[-1]))
    activity = np.where(np.searchsorted(weekends.ravel(), starts + lengths / 2) % 2, weight, 1.0)
    activity[lengths == 0] = 1.0
    block_of = np.minimum(np.searchsorted(ends, starts, side="right"), len(ends) - 1)
    forward = np.diff(variances, prepend=0) / np.bincount(block_of, activity * lengths)
    # The floor keeps a slice free to move where the quotes have calendar arbitrage.
    forward = np.maximum(forward, (0.3 * levels) ** 2)
    time_scale = np.clip(np.append(breaks, horizon), ends[0], horizon)
    return Slicing(breaks, block_of, np.sqrt(forward[block_of] * activity), time_scale, ends)


def _subdivide(times: FloatArray) -> FloatArray:
    counts = np.ceil(np.diff(np.log(times)) / np.log(_WIDEST_RATIO)).astype(int)
    gaps = zip(times, times[1:], counts, strict=False)
    return np.unique(
        np.concatenate([times, *(np.geomspace(a, b, n + 1)[1:-1] for a, b, n in gaps)])
    )


def _choose_breaks(slices: Any, maturities: FloatArray) -> FloatArray:
    rule = "slices must be 'auto', 'each', None or a list of increasing positive times in years"
    if slices is None:
        return np.empty(0)
    if isinstance(slices, str):
        if slices not in ("auto", "each"):
            raise ValueError(f"{rule}, got {slices!r}")
        return maturities[:-1] if slices == "each" else _thin(maturities)[:-1]
    try:
        breaks = np.array(slices, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{rule}, got {slices!r}") from None
    if breaks.ndim != 1 or not (
        np.isfinite(breaks).all() and (np.diff(breaks, prepend=0) > 0).all()
    ):
        raise ValueError(f"{rule}, got {slices!r}")
    if breaks.size and breaks[0] > max(5, maturities[-1]):
        raise ValueError(
            f"{rule}, but the first is {breaks[0]:g}, after every maturity; divide days by 365"
        )
    return breaks


def _thin(maturities: FloatArray) -> FloatArray:
    """Drop the expiries that are relatively closest to their neighbours, but never the last."""
    logs = np.log(maturities)
    kept = np.append(np.diff(logs) > 1e-6, True)
    while kept.sum() > _MAX_AUTO_SLICES:
        rows = np.flatnonzero(kept)
        kept[rows[1 + np.argmin(logs[rows[2:]] - logs[rows[:-2]])]] = False
    return maturities.compress(kept)
