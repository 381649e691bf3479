"""Weekends, found from the quotes alone."""

import numpy as np

from sigalg._typing import FloatArray

# Later than this many days, a weekend moves an implied volatility by too little to matter.
_WEEKENDS_UNTIL = 60


def find_weekends(maturities: FloatArray, variances: FloatArray) -> tuple[FloatArray, float]:
    """The (start, end) of each near weekend, and a weekend day's variance over a weekday's.

    `variances` are the total variances at the money at the increasing `maturities`.
    Listed expiries lie whole days apart and skip two adjacent days of the week. The weight is
    measured on the quotes, and a surface that shows no lull gets no weekends.
    """
    none = np.empty((0, 2)), 1.0
    near = maturities <= _WEEKENDS_UNTIL / 365
    if near.sum() < 6:
        return none
    times, variances = maturities[near], variances[near]

    def drift(year: float) -> float:
        days = (times - times[0]) * year
        return float(np.abs(days - days.round()).sum())

    year = min((365.0, 365.25), key=drift)
    days = ((times - times[0]) * year).round().astype(int)
    closed = [d for d in range(7) if not np.isin(days % 7, (d, (d + 1) % 7)).any()]
    if len(closed) != 1 or drift(year) > 0.1 * len(days):
        return none

    is_closed = np.isin(np.arange(days[-1] + 1) % 7, (closed[0], (closed[0] + 1) % 7))
    n_days, n_closed = np.diff(days), np.diff(np.cumsum(is_closed)[days])
    usable = (n_days > 0) & (n_days <= 7) & (np.diff(variances) > 0)
    if not (usable & (n_closed == 0)).any() or not (usable & (n_closed > 0)).any():
        return none
    weights = np.linspace(0.1, 1, 19)[:, None]
    rates = np.log(np.diff(variances)[usable] / (n_days - (1 - weights) * n_closed)[:, usable])
    misfit = np.abs(rates - np.median(rates, axis=1, keepdims=True)).sum(axis=1)
    weight = float(weights[misfit.argmin(), 0])
    if weight > 0.7:
        return none
    fridays = np.arange(closed[0] - 1 - 7 * _WEEKENDS_UNTIL, days[-1], 7)
    weekends = times[0] + (fridays[:, None] + np.array([0, 2])) / year
    return weekends[weekends[:, 1] > 0], weight
