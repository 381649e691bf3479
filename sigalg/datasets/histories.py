"""A made-up history whose skew-stickiness ratio is known, for examples and tests."""

from typing import Any

import numpy as np
import pandas as pd

from sigalg._checks import as_seed, check_count

_MATURITIES = np.array([1, 3, 6, 12, 24])[:, None] / 12
# Strikes, in standard deviations of a volatility of 20%.
_DEVIATIONS = np.linspace(-1.2, 1.2, 7)
# The volatility at the money reverts this much in a day, and has this much noise of its own.
_REVERSION, _NOISE = 0.02, 0.3


def make_history(
    n_days: int = 250, skew_stickiness: float = 1.4, random_state: Any = 0
) -> pd.DataFrame:
    """Generate daily grids of volatilities, as one table for `read_history`. Not market data.

    Each smile is straight in the log strike, with the skew -0.1 / √T. Overnight it shifts by
    `skew_stickiness` × skew × the log return, and by some noise.

    Parameters
    ----------
    n_days : int, default 250
        Weekdays, from 2024-01-02.
    skew_stickiness : float, default 1.4
    random_state : int, Generator or None, default 0

    Returns
    -------
    DataFrame
        With the columns date, spot, maturity, strike, vol, rate and dividend_yield.

    Examples
    --------
    >>> make_history(n_days=2).shape
    (70, 7)
    """
    dates = pd.bdate_range("2024-01-02", periods=check_count("n_days", n_days))
    returns, noise = 0.01 * np.random.default_rng(as_seed(random_state)).normal(size=(2, n_days))
    skew, log_strikes = -0.1 / np.sqrt(_MATURITIES), 0.2 * np.sqrt(_MATURITIES) * _DEVIATIONS
    spot, shift, tables = 100.0, 0.0, []
    for date, log_return, own in zip(dates, returns, noise, strict=True):
        spot *= np.exp(log_return)
        shift = (1 - _REVERSION) * shift + skew_stickiness * log_return + _NOISE * own
        grid = np.broadcast_arrays(
            _MATURITIES, spot * np.exp(log_strikes), 0.25 + skew * (shift + log_strikes)
        )
        columns = dict(zip(("maturity", "strike", "vol"), map(np.ravel, grid), strict=True))
        tables.append(pd.DataFrame({"date": date, "spot": spot, **columns}))
    return pd.concat(tables, ignore_index=True).assign(rate=0.0, dividend_yield=0.0)
