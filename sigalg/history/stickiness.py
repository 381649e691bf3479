"""The skew-stickiness ratio that a market has shown.

    R(T) = Σ x Δσ / Σ x²,   x = skew(T) × log return,

over nights, where Δσ is the change of one expiry's volatility at the money. Each night's own skew
is in x, not the mean skew, because that is how a hedge will use R. The error is the jackknife's,
since a few large moves decide the slope and the residuals grow with the move.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.history.nights import Night, nights_of
from sigalg.reading import Quotes

_USUAL_MATURITIES = np.array([1, 3, 6, 12, 24]) / 12
# An expiry stands in for a maturity that is this factor beyond it.
_REACH = 1.25
# With fewer, the error of the slope is itself unknown.
_FEWEST_NIGHTS = 3
# Beyond this error, R = 1 and R = 1.4 cannot be told apart.
_LARGE_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class Regression:
    """x and Δσ, each of shape (n_nights, n_maturities); both are 0 where a night has no expiry."""

    maturities: FloatArray
    x: FloatArray
    change: FloatArray

    @classmethod
    def of(cls, nights: Sequence[Night], maturities: FloatArray | None = None) -> "Regression":
        """By default, at those of the usual maturities that most nights reach."""
        if maturities is None:
            reached = np.mean([_reaches(night, _USUAL_MATURITIES) for night in nights], axis=0)
            middle = np.median([np.median(night.maturity) for night in nights], keepdims=True)
            maturities = _USUAL_MATURITIES[reached >= 0.5] if reached.max() >= 0.5 else middle
        x, change = np.zeros((2, len(nights), len(maturities)))
        for i, night in enumerate(nights):
            known = _reaches(night, maturities)
            x[i, known] = night.log_return * np.interp(
                maturities[known], night.maturity, night.skew
            )
            change[i, known] = np.interp(
                maturities[known], night.maturity, night.at_the_money_change
            )
        return cls(maturities, x, change)

    def first(self, n_nights: int) -> "Regression":
        return Regression(self.maturities, self.x[:n_nights], self.change[:n_nights])

    def ratios(self, rows: slice = slice(None)) -> FloatArray:
        """R from some of the nights; NaN at a maturity that too few of them have."""
        x, change = self.x[rows], self.change[rows]
        is_known = np.count_nonzero(x, axis=0) >= _FEWEST_NIGHTS
        return np.asarray((x * change).sum(axis=0) / np.where(is_known, (x**2).sum(axis=0), np.nan))

    def table(self) -> pd.DataFrame:
        ratios = self.ratios()
        # Without night i the slope would be lower by x_i e_i / (Σ x² - x_i²).
        others = np.where(np.isnan(ratios), np.nan, (self.x**2).sum(axis=0) - self.x**2)
        influence = self.x * (self.change - ratios * self.x) / others
        columns = {"value": ratios, "stderr": np.linalg.norm(influence, axis=0)}
        return pd.DataFrame(columns, pd.Index(self.maturities, name="maturity"))

    def checked_table(self) -> tuple[pd.DataFrame, list[str]]:
        """As `table`, without the maturities that have no value; and the doubts about it."""
        table, doubts = self.table(), []
        if (unknown := table.value.isna()).any():
            text = (
                f"the skew-stickiness ratio needs {_FEWEST_NIGHTS} nights with an expiry near each "
                f"maturity, and at {', '.join(f'{t:.3g}' for t in table.index[unknown])} years "
                f"these {len(self.x)} night(s) have fewer"
            )
            if unknown.all():
                raise ValueError(text)
            table, doubts = table[~unknown], [f"{text}; those are left out"]
        if table.stderr.median() > _LARGE_ERROR:
            doubts.append(
                f"the skew-stickiness ratio has an error of {table.stderr.median():.2f}: "
                f"{len(self.x)} nights are too few, or the skew is too slight, to measure it well"
            )
        return table, doubts


def realised_skew_stickiness(
    days: Iterable[Quotes], maturities: ArrayLike | None = None
) -> pd.DataFrame:
    """Measure how far the volatility at the money has followed the price.

    The skew-stickiness ratio R is the slope of the regression of the night's change in an expiry's
    volatility at the money on skew × log return (Bergomi, Smile Dynamics IV, 2009). It is 0 if the
    smile moves with the price, and 1 if each strike keeps its volatility. `SigVolCalibrator` and
    `greeks` take the result as their `skew_stickiness`. A rough one gets a warning.

    Parameters
    ----------
    days : list of Quotes
        As `read_history` returns them.
    maturities : array-like of shape (n_maturities,), optional
        In years. By default those of 1, 3, 6, 12 and 24 months that the quotes reach.

    Returns
    -------
    DataFrame
        By maturity: the `value` of R and its `stderr`.

    Examples
    --------
    >>> from sigalg.datasets import make_history
    >>> from sigalg.history import read_history
    >>> days = read_history(make_history(n_days=60, skew_stickiness=1.4))
    >>> round(float(realised_skew_stickiness(days).value.mean()), 1)
    1.4
    """
    years = None if maturities is None else np.unique(np.asarray(maturities, dtype=float))
    if years is not None and not (len(years) and ((years > 0) & (years < 50)).all()):
        raise ValueError(f"maturities are in years, above 0 and under 50, got {maturities!r:.80}")
    nights, skipped = nights_of(days)
    table, doubts = Regression.of(nights, years).checked_table()
    for text in (*skipped, *doubts):
        warnings.warn(text, stacklevel=2)
    return table


def _reaches(night: Night, maturities: FloatArray) -> np.ndarray:
    first, last = night.maturity[[0, -1]]
    return np.asarray((maturities >= first / _REACH) & (maturities <= last * _REACH))
