"""The stepping loop of the stochastic volatility generators."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.signatures.runtime import kernel


@kernel
def step_stochastic_volatility(
    rng: np.random.Generator,
    X: FloatArray,
    price: FloatArray,
    factor: FloatArray,
    is_heston: bool,
    dt: float,
    n_substeps: int,
    parameters: tuple[float, float, float, float, float],
) -> None:
    """Fill the motions B and W in `X`, `price` and `factor` from row 0, by Euler steps of `dt`.

    B and W are the increments of S and V over their volatilities, drifts included.
    """
    mu, kappa, theta, sigma, rho = parameters
    b, w, s, v = 0.0, 0.0, price[0], factor[0]
    root_dt, independent = np.sqrt(dt), np.sqrt(1 - rho * rho)
    for row in range(1, len(X)):
        for _ in range(n_substeps):
            db = root_dt * rng.standard_normal()
            dw = rho * db + independent * root_dt * rng.standard_normal()
            # The floor keeps drift over volatility finite where the variance touches zero.
            volatility = np.sqrt(max(v, sigma * sigma * dt)) if is_heston else v
            db += mu * dt / volatility
            dw += kappa * (theta - v) * dt / (sigma * volatility)
            b += db
            w += dw
            s *= np.exp(volatility * db - volatility * volatility * dt / 2)
            v = abs(v + sigma * volatility * dw)
        X[row, 1], X[row, 2], price[row], factor[row] = b, w, s, v
