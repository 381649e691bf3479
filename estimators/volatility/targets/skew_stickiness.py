"""The skew-stickiness ratio R: how far the volatility at the money moves with the price.

    R(T) = Cov(Δσ(T), r) / Var(r) / skew(T)

where r = ∫σ dB is the log return to a near time h. By Gaussian integration by parts, Cov(Δσ, r) is
the slope of E[Δσ] in a drift of B that is proportional to σ. So two runs on the same normals, with
that drift up and down before h, measure it on options that start at h; a regression would need a
smile on every path. Var(r) = ∫E[σ²] is exact, and the skew is the market's, which the model fits.

R is held to the next close. It is also held over the first hour, which gives the model's hedge
ratio, and over a week: otherwise a fit could meet it by the first day's volatility alone.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Options, Target
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.validation import check_range
from sigalg.estimators.volatility.calendar import Calendar

DEFAULT = 1.4  # SPX from 2006 to 2021, at all maturities
HISTORICAL_RANGE = 0.7, 1.7  # SPX, by year or by regime
_TENORS = np.array([0.5, 0.7, 1, 1.5, 2, 3, 4.5, 6, 9, 12, 18]) / 12  # between fewer, R swings
_NEAREST = 1.3  # an expiry stands for a tenor within this factor
# Later options follow the slow factor alone, which a week hardly changes; and they cost the most.
_WEEK, _SHORTER = 7 / 365, (0.07, 0.35)
_SHORTEST_DAY = 0.25 / 365
# A skew is measured as the share by which the volatility falls over a standard deviation: about
# 0.3 on SPX. Below the first, "auto" leaves R free; below the second R is mostly noise.
_CLEAR_SKEW, _LEAST_SKEW = 0.08, 0.02
# Where jumps make more of the volatility than this, the smile hardly moves whatever the factors do.
_LEAST_DIFFUSIVE_SHARE = 0.8
_SHIFT = 0.5  # standard deviations of B; less would not outweigh the payoffs' kinks
# These errors in R cost as much as a basis point on an expiry. Less would cost the quotes accuracy.
_UNITS = np.array([0.025, 0.05, 0.08])  # to the next close, at once, and over the week


class SkewStickiness(Target):
    """The values are R to the next close at `maturities`, then at once and over the week at some.

    Attributes
    ----------
    maturities : ndarray
        The quoted expiries nearest to some tenors of 2 weeks to 18 months, if they have a skew.
    wanted : ndarray
        The target at each, or NaN where it is free.
    """

    def __init__(
        self, setting: Any, smiles: Sequence[Smile], calendar: Calendar, next_close: float
    ) -> None:
        aim = _as_function(setting)
        chosen = _nearest(smiles)
        maturities = np.array([smile.maturity for smile in chosen])
        skews = np.array([smile.skew for smile in chosen])
        diffusive = calendar.forward_vol(0 * maturities, maturities)
        shares = diffusive / [smile.at_the_money for smile in chosen]
        steepness = skews * np.sqrt(maturities)
        has_skew = (np.abs(steepness) > _LEAST_SKEW) & (shares > _LEAST_DIFFUSIVE_SHARE)
        self.maturities, wanted = maturities[has_skew], aim(maturities)
        if isinstance(setting, str):
            wanted[steepness > -_CLEAR_SKEW] = np.nan
        self.wanted = wanted[has_skew]

        night = np.clip(next_close, _SHORTEST_DAY, 0.75 * _WEEK)
        windows = np.array([night, calendar.ends[0], _WEEK])
        is_shorter = has_skew & (_SHORTER[0] < maturities) & (maturities < _SHORTER[1])
        self._window_of, rows = np.nonzero([has_skew, is_shorter, is_shorter])
        starts = windows[self._window_of]
        shifts = _SHIFT * np.sqrt(calendar.variance_time(starts))
        self.options = [
            Options(maturities[row], np.ones(1), diffusive[[row]], start, sign * shift)
            for row, start, shift in zip(rows, starts, shifts, strict=True)
            for sign in (-1, 1)
        ]
        self._edges = [calendar.edges(0.0, end) for end in windows]
        self._low, self._high = wanted[rows], wanted[rows]
        # Jumps dilute a move of the diffusion's volatility by its share.
        self._scales = shares[rows] / (2 * shifts * skews[rows])
        self._weights = np.isfinite(wanted[rows]) / _UNITS[self._window_of] ** 2

    def widen(self) -> None:
        """Let R go anywhere in its historical range, for nothing."""
        self._low = np.minimum(self._low, HISTORICAL_RANGE[0])
        self._high = np.maximum(self._high, HISTORICAL_RANGE[1])

    def values(self, candidate: Any, vols: FloatArray) -> FloatArray:
        down, up = vols.reshape(-1, 2).T
        ratios = [mean / square for mean, square, _ in self._moments(candidate)]
        return np.asarray(self._scales * (up - down) * np.take(ratios, self._window_of))

    def sensitivities(self, candidate: Any, vols: FloatArray, vol_slopes: FloatArray) -> FloatArray:
        means, squares, log_slopes = zip(*self._moments(candidate), strict=True)
        ratios = np.divide(means, squares)[self._window_of]
        by_vols = (self._scales * ratios)[:, None] * (vol_slopes[1::2] - vol_slopes[::2])
        by_ratio = candidate.chain(np.array(log_slopes))[self._window_of]
        return np.asarray(by_vols + self.values(candidate, vols)[:, None] * by_ratio)

    def loss(self, values: FloatArray) -> float:
        return float(self._weights @ self._misses(values) ** 2)

    def linearise_loss(
        self, values: FloatArray, sensitivities: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        is_held = ~((self._low < values) & (values < self._high))
        weights = self._weights * is_held
        return weights * self._misses(values), weights[:, None] * sensitivities

    def _misses(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.nan_to_num(values - np.clip(values, self._low, self._high)))

    def _moments(self, candidate: Any) -> list[tuple[float, float, FloatArray]]:
        """For each window: ∫E[σ], ∫E[σ²], and the slope of their ratio's logarithm."""
        results = []
        for edges in self._edges:
            n_slices = int(np.searchsorted(edges, edges[-1]))
            grams = candidate.factors.integrated_moments(edges[: n_slices + 1])
            coef, slopes = candidate.coef[:n_slices], np.zeros_like(candidate.coef)
            half_slopes = np.einsum("sij,sj->si", grams, coef)
            # The first monomial is the constant.
            mean, square = half_slopes[:, 0].sum(), np.vdot(half_slopes, coef)
            slopes[:n_slices] = grams[:, 0] / mean - 2 * half_slopes / square
            results.append((mean, square, slopes))
        return results


def _nearest(smiles: Sequence[Smile]) -> list[Smile]:
    distances = np.abs(np.log([[smile.maturity] for smile in smiles] / _TENORS))
    is_near = distances.min(axis=0) < np.log(_NEAREST)
    return [smiles[i] for i in np.unique(distances.argmin(axis=0)[is_near])]


def _as_function(setting: Any) -> Callable[[FloatArray], FloatArray]:
    """R by maturity: linear in the logarithm between those given, and flat beyond them."""
    if setting is None or (isinstance(setting, str) and setting == "auto"):
        return lambda times: np.full(len(times), np.nan if setting is None else DEFAULT)
    if "value" in getattr(setting, "columns", ()):
        setting = setting["value"]
    if not (isinstance(setting, Mapping) or hasattr(setting, "dropna")):
        name = "skew_stickiness, unless it is 'auto', None or given by maturity,"
        setting = {1.0: check_range(name, setting, 0, 3)}
    points = sorted(
        (
            check_range("a maturity of skew_stickiness, in years,", maturity, 1e-3, 29),
            check_range(f"skew_stickiness at {maturity} years", value, 0, 3),
        )
        for maturity, value in setting.items()
    )
    if not points:
        raise ValueError("skew_stickiness holds no maturity; pass None to leave it free")
    known, values = np.transpose(points)
    return lambda times: np.interp(np.log(times), np.log(known), values)
