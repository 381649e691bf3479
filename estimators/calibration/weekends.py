"""Weekends, found from the quotes alone."""

from itertools import product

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

    def drift(calendar: tuple[float, float]) -> float:
        days = (times - calendar[0]) * calendar[1]
        return float(np.abs(days - days.round()).sum())

    # Days are counted from a typical expiry, since the first may settle in the morning.
    origin, year = calendar = min(product(times[:3].tolist(), (365.0, 365.25)), key=drift)
    days = ((times - origin) * year).round().astype(int)
    origin, days = origin + days[0] / year, days - days[0]
    closed = [d for d in range(7) if not np.isin(days % 7, (d, (d + 1) % 7)).any()]
    if len(closed) != 1 or drift(calendar) > 0.1 * len(days):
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
    weekends = origin + (fridays[:, None] + np.array([0, 2])) / year
    return weekends[weekends[:, 1] > 0], weight
