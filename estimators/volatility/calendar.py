"""When the level and the shape of the volatility change."""

from collections.abc import Sequence

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.weekends import find_weekends

_DAY = 1 / 365
# Shapes are free at knots this ratio apart, on a clock that started a few days ago.
_KNOT_RATIO, _HEAD_START = 1.35, 0.01


class Calendar:
    """The model's slices, in blocks that share a level and a shape.

    A block ends at each expiry, and where the window of a quoted VIX starts or ends. Weekends cut
    it into slices without adding parameters. The last slice holds for ever.

    Attributes
    ----------
    breaks : ndarray of shape (n_slices - 1,)
    block_of, multiple : ndarray of shape (n_slices,)
        Each slice's block, and the market's forward volatility at the money on it.
    ends : ndarray of shape (n_blocks,)
    knots : ndarray of shape (n_knots,)
        The times at which shapes are free.
    blend : ndarray of shape (n_blocks, n_knots)
        The weights of the knots' shapes in that of a block.
    spacing : float
        The distance between two knots, in the logarithm of time.
    """

    def __init__(self, smiles: Sequence[Smile], vix_maturities: FloatArray) -> None:
        self._maturities = maturities = np.array([smile.maturity for smile in smiles])
        self._vols = np.array([smile.at_the_money for smile in smiles])
        self.ends = _with_cuts(
            maturities, np.append(vix_maturities, vix_maturities + VIX_WINDOW), 1.5
        )
        weekends, weight = find_weekends(maturities, self._vols**2 * maturities)
        cuts = _with_cuts(self.ends, weekends[(weekends > 0) & (weekends < self.ends[-1])], 0.4)
        self.breaks, self.block_of = cuts[:-1], np.searchsorted(self.ends, cuts)
        lengths = np.diff(cuts, prepend=0)
        activity = np.where(np.searchsorted(weekends.ravel(), cuts - lengths / 2) % 2, weight, 1.0)
        activity[-1] = 1.0
        starts = np.append(0, self.ends[:-1])
        forward = self.forward_vol(starts, self.ends) ** 2 * (self.ends - starts)
        forward /= np.bincount(self.block_of, activity * lengths)
        self.multiple = np.sqrt(forward[self.block_of] * activity)

        clock = np.log((starts + self.ends) / 2 + _HEAD_START)
        n_knots = 1 + int(np.ceil((clock[-1] - clock[0]) / np.log(_KNOT_RATIO)))
        knots = np.linspace(clock[0], clock[-1], n_knots)
        self.knots = np.exp(knots) - _HEAD_START
        self.spacing = float(knots[1] - knots[0] if n_knots > 1 else np.log(_KNOT_RATIO))
        self.blend = np.array([np.interp(clock, knots, unit) for unit in np.eye(n_knots)]).T

    def forward_vol(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """The market's volatility at the money between these times; flat after the last expiry."""
        times = np.array([starts, ends])
        last = self._maturities[-1]
        known = np.append(0, self._maturities), np.append(0, self._vols**2 * self._maturities)
        variances = np.interp(times, *known) * np.maximum(times / last, 1)
        # The floor keeps a block free to move where the quotes have calendar arbitrage.
        floor = 0.3 * np.interp(ends, self._maturities, self._vols)
        return np.asarray(
            np.sqrt(np.maximum(np.diff(variances, axis=0)[0] / (ends - starts), floor**2))
        )


def _with_cuts(times: FloatArray, cuts: FloatArray, days_apart: float) -> FloatArray:
    """Add the cuts that are not close to a time already there."""
    for cut in np.sort(cuts):
        if np.abs(np.append(times, 0) - cut).min() > days_apart * _DAY:
            times = np.union1d(times, [cut])
    return times
