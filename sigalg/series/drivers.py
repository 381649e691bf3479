"""Extraction of the driving Brownian motions: dB = dS / √(d[S]/dt)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.series.checks import check_enough_rows, check_values
from sigalg.series.clock import trading_time
from sigalg.series.diagnostics import BrownianDiagnostic, diagnose_drivers
from sigalg.series.variance import choose_window, trailing_variance

Drift: TypeAlias = Callable[[FloatArray, Any], ArrayLike]


@dataclass(frozen=True, eq=False)
class Drivers:
    """What `extract_drivers` found; `X` and `y` are what `SigPriceRegressor.fit` takes.

    Attributes
    ----------
    X : ndarray of shape (n_rows, 1 + n_assets + n_proxies)
        Time in years, then the motion of each asset and of each proxy, from 0.
    y : ndarray of shape (n_rows,) or (n_rows, n_assets)
        The prices at those times.
    volatility : ndarray of the shape of `y`
        √(d[S]/dt), in the price's units.
    correlation : ndarray of shape (n_motions, n_motions)
        Realised correlation of the motions.
    window : int
        Number of steps in the variance estimator.
    """

    X: FloatArray
    y: FloatArray
    volatility: FloatArray
    correlation: FloatArray
    window: int

    def diagnose(self) -> BrownianDiagnostic:
        """Test whether the motions look Brownian."""
        return diagnose_drivers(self.X)


def extract_drivers(
    times: ArrayLike,
    prices: ArrayLike,
    proxy: ArrayLike | None = None,
    *,
    window: int | None = None,
    every: int = 1,
    independent: bool = False,
    price_drift: Drift | None = None,
    proxy_drift: Drift | None = None,
) -> Drivers:
    """Divide the moves of each series by its spot volatility, and add them up.

    The results are Brownian motions under the measure that makes every series a martingale,
    unless a drift is given. The volatility is that of `spot_variance`, times the one constant
    for each series that makes the motion's quadratic variation equal the time elapsed.

    Parameters
    ----------
    times : array-like of shape (n_rows,)
        Years, or time stamps, which `trading_time` converts.
    prices : array-like of shape (n_rows,) or (n_rows, n_assets)
    proxy : array-like of shape (n_rows,) or (n_rows, n_proxies), optional
        A series that moves with the volatility, such as VIX or a variance, in any units.
    window : int, optional
        Number of steps in the variance estimator; see `spot_variance`.
    every : int
        Use every row, but return only one in `every`: for high-frequency data.
    independent : bool
        Mix the motions by the inverse square root of their correlation, to make them independent.
    price_drift, proxy_drift : callable, optional
        The change of measure. ``f(prices, proxy)`` gives the series' drift a year under the
        measure wanted, in its own units: ``lambda s, v: kappa * (theta - v)`` for a proxy that
        should revert to its mean.

    Returns
    -------
    Drivers
    """
    _check_same_stamps(times=times, prices=prices, proxy=proxy)
    years = trading_time(times, prices)
    every = check_count("every", every)
    check_enough_rows(len(years), every + 1, f"every={every}")
    price = check_values("prices", prices, len(years))
    factor = None if proxy is None else check_values("proxy", proxy, len(years))
    if factor is None and proxy_drift is not None:
        raise ValueError("proxy_drift needs a proxy, got none; pass the volatility series as proxy")
    window, steps = choose_window(years, window), np.diff(years)

    volatilities, shocks = [], []
    for name, series, drift in (("price", price, price_drift), ("proxy", factor, proxy_drift)):
        if series is None:
            continue
        moves = np.diff(series.reshape(len(years), -1), axis=0)
        if drift is not None:
            if not callable(drift):
                raise ValueError(
                    f"{name}_drift must be a function of (prices, proxy), such as "
                    f"lambda s, v: 0.05 * s, got {drift!r}"
                )
            moves -= _drift_rates(name, drift(price, factor), series)[:-1] * steps[:, None]
        for column, move in zip(series.reshape(len(years), -1).T, moves.T, strict=True):
            variance = trailing_variance(steps, column, window)
            # A noisy divisor inflates the quadratic variation, by a quarter on daily data.
            variance *= np.sum(np.diff(column) ** 2 / variance[:-1]) / steps.sum()
            volatilities.append(np.sqrt(variance))
            shocks.append(move / volatilities[-1][:-1])

    increments = np.array(shocks)
    correlation = realised_correlation(increments.T)
    motions = np.cumsum(increments, axis=1)[:, every - 1 :: every].T
    if independent:
        motions, correlation = motions @ _inverse_root(correlation), np.eye(len(shocks))
    y = price[::every].copy()
    return Drivers(
        X=np.column_stack([years[::every], np.vstack([np.zeros(len(shocks)), motions])]),
        y=y,
        volatility=np.column_stack([v[::every] for v in volatilities[: y[0].size]]).reshape(
            y.shape
        ),
        correlation=correlation,
        window=window,
    )


def realised_correlation(increments: FloatArray) -> FloatArray:
    """Correlation from quadratic covariation, given increments of shape (n_steps, n_series)."""
    covariation = increments.T @ increments
    size = np.sqrt(np.diag(covariation))
    size[size == 0] = 1.0
    correlation = np.clip(covariation / np.outer(size, size), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)


def _check_same_stamps(**series: Any) -> None:
    """Rows are paired by position, so refuse pandas objects whose own dates say otherwise."""
    indexes = {name: getattr(values, "index", values) for name, values in series.items()}
    stamps = [(name, index) for name, index in indexes.items() if hasattr(index, "tz_localize")]
    for (name, first), (other, second) in pairwise(stamps):
        if len(first) != len(second) or np.array_equal(first.values, second.values):
            continue
        # Local days, since two markets close at different hours.
        days = [index.tz_localize(None).values.astype("datetime64[D]") for index in (first, second)]
        if (rows := np.flatnonzero(days[0] != days[1])).size:
            raise ValueError(
                f"rows are paired by position, but row {rows[0]} is of {days[0][rows[0]]} in "
                f"{name} and of {days[1][rows[0]]} in {other}; join the series by date first, "
                "or pass plain arrays"
            )


def _drift_rates(name: str, rates: ArrayLike, series: FloatArray) -> FloatArray:
    if np.shape(rates) not in ((), series.shape[1:], series.shape):
        raise ValueError(
            f"{name}_drift must return a number or an array of the series' shape {series.shape}, "
            f"got the shape {np.shape(rates)}"
        )
    full = check_values(f"{name}_drift", np.broadcast_to(rates, series.shape), len(series))
    return full.reshape(len(series), -1)


def _inverse_root(correlation: FloatArray) -> FloatArray:
    variances, axes = np.linalg.eigh(correlation)
    if variances[0] < 1e-10:
        raise ValueError(
            "independent=True needs series that do not determine each other, but their "
            f"correlation matrix has the eigenvalue {variances[0]:.1e}; drop the redundant series"
        )
    return np.asarray(axes / np.sqrt(variances) @ axes.T)
