"""Option chains on an index and on its VIX, from one model."""

import datetime as dt
from math import factorial
from typing import TYPE_CHECKING, Any

import numpy as np

from sigalg._checks import as_seed
from sigalg._typing import FloatArray, IntArray
from sigalg.market.black import implied_vol
from sigalg.registry import get_pricer, get_process

if TYPE_CHECKING:
    import pandas as pd

    from sigalg.models import SigVolModel

_TODAY, _SPOT, _CARRY = dt.date(2024, 3, 15), 5000.0, 0.03
# Days from then to Fridays, and to the VIX's monthly expiries.
_INDEX_DAYS = np.array([14, 35, 63, 98, 189, 280, 371])
_VIX_DAYS = np.array([33, 68, 95, 124, 159])
# Speed, volatility, and correlation with the price.
_FACTORS = ((25.0, 4.2, -0.8), (2.0, 0.95, -0.7))
_FLOOR, _LEVEL, _DEGREE = 0.06, 0.075, 5
_INDEX_SPREAD, _VIX_SPREAD = 0.002, 0.04


def make_index_chains(
    horizon: float = 1.1, *, random_state: Any = 0
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """Generate a day's options on an index like SPX and on its VIX. They are not market data.

    They come from a `SigVolModel`, so that model fits them more easily than it does a market. Its
    volatility is a floor plus the exponential series, to degree 5, of a fast and a slow
    Ornstein-Uhlenbeck factor. So the skew is steep and lasts, and the VIX's smile rises.

    Parameters
    ----------
    horizon : float, default 1.1
        Expiries beyond this many years are left out. The first is at 14 days and the last at 371.
    random_state : int, Generator or None, default 0
        Of the simulation that prices the options.

    Returns
    -------
    index, vix : DataFrame
        For `read_quotes`, with the columns date, expiry, strike, forward, bid_iv and ask_iv.
    """
    if not horizon >= (shortest := _INDEX_DAYS[2] / 365):
        raise ValueError(
            f"horizon is in years, at least {shortest:.3f} for a VIX expiry, got {horizon}"
        )
    model, seed = _make_model(), as_seed(random_state)
    days = _INDEX_DAYS[365 * horizon >= _INDEX_DAYS, None]
    index = _index_chain(model, days, seed)
    return index, _vix_chain(model, _VIX_DAYS[days.max() >= _VIX_DAYS + 30, None], seed)


def _make_model() -> "SigVolModel":
    from sigalg.models import SigVolModel

    factors = [get_process("ornstein_uhlenbeck", speed=k, mean=0, vol=v) for k, v, _ in _FACTORS]
    loadings = np.array([1, *(rho for *_, rho in _FACTORS)])
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    process = get_process(
        "product",
        factors=[get_process("brownian", dimension=1), *factors],
        correlation=correlation.round(12).tolist(),
    )
    powers = [(0, i, n - i) for n in range(_DEGREE + 1) for i in range(n + 1)]
    coef = [_LEVEL / (factorial(i) * factorial(j)) + _FLOOR * (i + j == 0) for _, i, j in powers]
    return SigVolModel.from_polynomial(process, powers, coef)


def _index_chain(model: "SigVolModel", days: IntArray, seed: int) -> "pd.DataFrame":
    years = days / 365
    forward = (_SPOT * np.exp(_CARRY * years)).round(2)
    strike = 5 * np.round(forward * np.exp(np.sqrt(years) * np.linspace(-0.45, 0.2, 27)) / 5)
    pricer = get_pricer("monte_carlo", n_paths=2**17, steps=6, random_state=seed)
    prices, _ = pricer.price_vanillas(model, years, strike / forward)
    return _chain(days, forward, strike, forward * prices, _INDEX_SPREAD)


def _vix_chain(model: "SigVolModel", days: IntArray, seed: int) -> "pd.DataFrame":
    paths = model.simulate(days[:, 0] / 365, 2**15, steps=4, sampling="sobol", random_state=seed)
    vix = np.asarray(paths.vix)[..., None]
    future, strike = vix.mean(axis=0), np.array([13, 14, 15, 16, 17, 18, 20, 22, 25, 30, 35, 40.0])
    prices = np.maximum(np.where(strike >= future, 1, -1) * (vix - strike), 0).mean(axis=0)
    return _chain(days, future, strike, prices, _VIX_SPREAD)


def _chain(
    days: IntArray, forward: FloatArray, strike: FloatArray, price: FloatArray, spread: float
) -> "pd.DataFrame":
    """`price` is out of the money, and has a row for each expiry."""
    import pandas as pd

    vol = implied_vol(price, forward, strike, days / 365, strike >= forward)
    columns = {
        "expiry": np.datetime64(_TODAY) + days,
        "strike": strike,
        "forward": forward.round(2),
        "bid_iv": (vol - spread / 2).round(4),
        "ask_iv": (vol + spread / 2).round(4),
    }
    flat = {name: np.broadcast_to(values, vol.shape).ravel() for name, values in columns.items()}
    return pd.DataFrame({"date": pd.Timestamp(_TODAY), **flat})
