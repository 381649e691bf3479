"""Price paths of the Heston, SABR and Black-Scholes models, with the motions that drive them.

Prices are simulated under the physical measure. The drivers are Brownian motions under the
measure that makes the price and its volatility factor martingales: they include the market
prices of risk, as those of `sigalg.series.extract_drivers` do.
"""

from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.datasets.parameters import check_dynamics, check_positive

_LONGEST_EULER_STEP = 1e-4  # years

# The paper gives ranges: volatilities in (0.15, 0.34), correlations in (0.4, 0.9) and drifts in
# (-0.003, 0.001).
_VOLATILITIES = (0.16, 0.2, 0.25, 0.29, 0.33)
_DRIFT = -0.001
_LOADINGS = (0.95, 0.65)


def _two_factor_maker(
    name: str, is_heston: bool, docstring: str
) -> Callable[..., tuple[FloatArray, ...]]:
    """Heston and SABR share their arguments, their defaults and their scheme."""

    def make(
        n_steps: int = 1095,
        horizon: float = 1.0,
        *,
        n_paths: int | None = None,
        spot: float = 1.0,
        v0: float = 0.08,
        mu: float = 0.001,
        kappa: float = 0.5,
        theta: float = 0.15,
        sigma: float = 0.25,
        rho: float = -0.5,
        return_factor: bool = False,
        random_state: Any = None,
    ) -> tuple[FloatArray, ...]:
        from sigalg.datasets.euler import step_stochastic_volatility

        dynamics = float(mu), float(kappa), float(theta), float(sigma), float(rho)
        check_dynamics(v0, kappa, theta, sigma, rho)
        check_positive(spot=spot)
        if not np.isfinite(mu):
            raise ValueError(f"mu must be finite, got {mu!r}")
        X = _empty_paths(n_steps, horizon, n_paths, 3)
        price, factor = np.empty(X.shape[:2]), np.empty(X.shape[:2])
        price[:, 0], factor[:, 0] = spot, v0
        rng = np.random.default_rng(as_seed(random_state))
        n_substeps = ceil(horizon / n_steps / _LONGEST_EULER_STEP)
        dt = horizon / n_steps / n_substeps
        for path in zip(X, price, factor, strict=True):
            step_stochastic_volatility(rng, *path, is_heston, dt, n_substeps, dynamics)
        paths = (X, price, factor) if return_factor else (X, price)
        return tuple(table[0] for table in paths) if n_paths is None else paths

    make.__name__ = make.__qualname__ = name
    make.__doc__ = docstring
    return make


make_heston_paths = _two_factor_maker(
    "make_heston_paths",
    is_heston=True,
    docstring="""Paths of dS = mu S dt + S √V dB, dV = kappa (theta - V) dt + sigma √V dW.

    The defaults are the paper's: three observations a day for a year.

    Parameters
    ----------
    n_steps : int
        Number of equal steps between the `n_steps + 1` observations.
    horizon : float
        Time of the last observation, in years.
    n_paths : int, optional
        If given, every result gains a first axis of this length.
    spot, v0 : float
        Initial values of S and V.
    mu, kappa, theta, sigma, rho : float
        The parameters of the equations; `rho` is the correlation of B and W.
    return_factor : bool
        Also return V.
    random_state : int, Generator, RandomState or None

    Returns
    -------
    X : ndarray of shape (n_steps + 1, 3)
        Time, and the risk-neutral motions ∫ dS / (S √V) and ∫ dV / (sigma √V).
    y : ndarray of shape (n_steps + 1,)
        The price S.
    factor : ndarray of shape (n_steps + 1,)
        The variance V, if `return_factor`.
    """,
)

make_sabr_paths = _two_factor_maker(
    "make_sabr_paths",
    is_heston=False,
    docstring="""SABR-type paths: dS = mu S dt + S V dB, dV = kappa (theta - V) dt + sigma V dW.

    Parameters and results are those of `make_heston_paths`, but the factor V is the volatility,
    and the motions are ∫ dS / (S V) and ∫ dV / (sigma V).
    """,
)


def make_black_scholes_paths(
    n_steps: int = 1095,
    horizon: float = 1.0,
    *,
    n_paths: int | None = None,
    spot: ArrayLike = 1.0,
    volatility: ArrayLike = _VOLATILITIES,
    correlation: ArrayLike | None = None,
    mu: ArrayLike = _DRIFT,
    random_state: Any = None,
) -> tuple[FloatArray, FloatArray]:
    """Paths of dS = diag(S) (mu dt + √Σ dB), with Σ_ij = volatility_i volatility_j correlation_ij.

    Parameters
    ----------
    n_steps, horizon, n_paths, random_state
        As in `make_heston_paths`.
    spot, mu : float or array-like of shape (n_assets,)
        Initial prices and drifts.
    volatility : array-like of shape (n_assets,)
        By default five assets, within the paper's ranges.
    correlation : float or array-like of shape (n_assets, n_assets), optional
        One number stands for every pair. By default between 0.4 and 0.9.

    Returns
    -------
    X : ndarray of shape (n_steps + 1, 1 + n_assets)
        Time, and the independent risk-neutral motions ∫ Σ^(-1/2) diag(S)^(-1) dS.
    y : ndarray of shape (n_steps + 1, n_assets)
        The prices.
    """
    volatility = np.asarray(volatility, dtype=float).ravel()
    n_assets = check_count("the number of volatilities", len(volatility))
    spot, mu = _per_asset("spot", spot, n_assets), _per_asset("mu", mu, n_assets)
    check_positive(volatility=float(volatility.min()), spot=float(spot.min()))
    covariance = _correlation(correlation, n_assets) * np.outer(volatility, volatility)
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances) @ axes.T

    X = _empty_paths(n_steps, horizon, n_paths, 1 + n_assets)
    rng = np.random.default_rng(as_seed(random_state))
    dt = horizon / n_steps
    steps = np.sqrt(dt) * rng.standard_normal(X[:, 1:, 1:].shape) + np.linalg.solve(root, mu) * dt
    np.cumsum(steps, axis=1, out=X[:, 1:, 1:])
    y = spot * np.exp(X[..., 1:] @ root - X[..., :1] * volatility**2 / 2)
    return (X[0], y[0]) if n_paths is None else (X, y)


def _empty_paths(n_steps: int, horizon: float, n_paths: int | None, n_columns: int) -> FloatArray:
    """Zeros of shape (n_paths, n_steps + 1, n_columns), with time in the first column."""
    check_positive(horizon=horizon)
    n_rows = check_count("n_steps", n_steps) + 1
    count = 1 if n_paths is None else check_count("n_paths", n_paths)
    check_memory(24 * count * n_rows * n_columns, "these paths", "ask for fewer paths or steps")
    table = np.zeros((count, n_rows, n_columns))
    table[..., 0] = np.linspace(0, horizon, n_rows)
    return table


def _per_asset(name: str, value: ArrayLike, n_assets: int) -> FloatArray:
    values = np.asarray(value, dtype=float)
    if values.shape not in ((), (n_assets,)) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be one finite number, or one for each of the {n_assets} volatilities, "
            f"got {value!r}"
        )
    return np.broadcast_to(values, n_assets)


def _correlation(value: ArrayLike | None, n_assets: int) -> FloatArray:
    loadings = np.linspace(*_LOADINGS, n_assets)
    matrix = np.outer(loadings, loadings) if value is None else np.array(value, dtype=float)
    if value is None or matrix.ndim == 0:
        matrix = np.where(np.eye(n_assets), 1.0, matrix)
    if not (
        matrix.shape == (n_assets, n_assets)
        and np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > 1e-12
    ):
        raise ValueError(
            f"correlation must be a number or a symmetric, positive definite {n_assets} by "
            f"{n_assets} matrix with a unit diagonal, got {value!r}"
        )
    return matrix
