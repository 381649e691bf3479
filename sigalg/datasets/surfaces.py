"""Implied volatility surfaces of the Heston model."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec
from scipy.special import exprel, log1p

from sigalg._typing import FloatArray
from sigalg.datasets.parameters import check_dynamics
from sigalg.market.black import black_price, implied_vol

_MATURITIES = tuple(days / 365.25 for days in (31, 63, 91, 182, 361, 543, 721))
_MONEYNESS = (0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 1.0, 1.025, 1.05, 1.075, 1.1, 1.15, 1.2)

# The quadrature is good to about 1e-14, which still fixes the volatility of a price this small.
_SMALLEST_PRICE = 1e-11


def make_heston_surface(
    maturities: ArrayLike = _MATURITIES,
    moneyness: ArrayLike = _MONEYNESS,
    *,
    v0: float = 0.08,
    kappa: float = 0.1,
    theta: float = 0.1,
    sigma: float = 0.4,
    rho: float = -0.5,
) -> tuple[FloatArray, FloatArray]:
    """Black volatilities of the Heston model on a grid; by default the paper's first surface.

    The model is dS = S √V dB, dV = kappa (theta - V) dt + sigma √V dW, d[B, W] = rho dt.

    Parameters
    ----------
    maturities : array-like of shape (n_maturities,)
        In years. By default seven, from a month to two years.
    moneyness : array-like of shape (n_strikes,)
        Strike over forward. By default thirteen, from 0.8 to 1.2.
    v0, kappa, theta, sigma, rho : float
        Initial variance, speed of mean reversion, long-run variance, volatility of the variance,
        and correlation.

    Returns
    -------
    X : ndarray of shape (n_maturities * n_strikes, 2)
        Maturity and moneyness, maturity by maturity.
    y : ndarray of shape (n_maturities * n_strikes,)
        Black volatility.
    """
    check_dynamics(v0, kappa, theta, sigma, rho)
    times, strikes = _check_axis("maturities", maturities), _check_axis("moneyness", moneyness)
    X = np.column_stack([np.repeat(times, len(strikes)), np.tile(strikes, len(times))])
    prices = np.concatenate([_smile(t, strikes, v0, kappa, theta, sigma, rho) for t in times])
    if prices.min() < _SMALLEST_PRICE:
        maturity, strike = X[prices.argmin()]
        raise ValueError(
            f"an option must be worth at least {_SMALLEST_PRICE:g} of the forward for its "
            f"volatility to be accurate, but the one at maturity {maturity:g} and moneyness "
            f"{strike:g} is worth less; use strikes nearer to 1 or longer maturities"
        )
    return X, np.asarray(implied_vol(prices, 1.0, X[:, 1], X[:, 0], X[:, 1] >= 1))


def _check_axis(name: str, values: ArrayLike) -> FloatArray:
    axis = np.atleast_1d(np.asarray(values, dtype=float))
    if axis.ndim != 1 or not axis.size or not np.all((axis > 0) & (axis < np.inf)):
        raise ValueError(f"{name} must be a flat list of finite numbers above 0, got {values!r}")
    return axis


def _smile(
    t: float, strikes: FloatArray, v0: float, kappa: float, theta: float, sigma: float, rho: float
) -> FloatArray:
    """Out-of-the-money prices by Lewis's integral, as a correction to Black's at equal variance."""
    variance = t * (theta + (v0 - theta) * exprel(-kappa * t))
    log_strikes = np.log(strikes)

    def integrand(scaled: float) -> FloatArray:
        u = scaled / np.sqrt(variance)
        weight = u * u + 0.25
        # The characteristic function at u - i/2, in the form whose logarithm stays on one branch.
        b = kappa - rho * sigma * (0.5 + 1j * u)
        d = np.sqrt(b * b + sigma**2 * weight)
        root = -weight / (b + d)
        g, decay = sigma**2 * root / (b + d), np.exp(-d * t)
        exponent = v0 * root * (1 - decay) / (1 - g * decay)
        exponent += kappa * theta * (root * t - 2 * log1p(g * (1 - decay) / (1 - g)) / sigma**2)
        gap = np.exp(-variance * weight / 2) - np.exp(exponent)
        return np.asarray((np.exp(-1j * u * log_strikes) * gap).real / weight / np.sqrt(variance))

    correction, _ = quad_vec(integrand, 0, np.inf, epsabs=1e-13, epsrel=0, norm="max", limit=2000)
    black = black_price(1.0, strikes, t, np.sqrt(variance / t), strikes >= 1)
    return np.asarray(black + np.sqrt(strikes) / np.pi * correction)
