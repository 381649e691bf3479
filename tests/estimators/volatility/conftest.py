import numpy as np
import pandas as pd
import pytest
from scipy.stats import ncx2

from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigVolCalibrator
from sigalg.market import implied_vol

HESTON = {"v0": 0.04, "kappa": 4.0, "theta": 0.05, "sigma": 0.6, "rho": -0.8}


def heston_vix(maturity, moneyness, v0, kappa, theta, sigma, rho):
    """The future and the smile of Heston's VIX, whose square is affine in a chi-square."""
    unit = sigma**2 * -np.expm1(-kappa * maturity) / (4 * kappa)
    law = ncx2(4 * kappa * theta / sigma**2, v0 * np.exp(-kappa * maturity) / unit, scale=unit)
    variance = np.linspace(0, 1, 20001)[1:]
    weights, memory = law.pdf(variance), -np.expm1(-kappa * 30 / 365) / (kappa * 30 / 365)
    vix, weights = 100 * np.sqrt(theta + memory * (variance - theta)), weights / weights.sum()
    future = vix @ weights
    calls = np.maximum(vix / future - moneyness[:, None], 0) @ weights
    return future, implied_vol(calls, 1.0, moneyness, maturity, True)


@pytest.fixture(scope="session")
def surface():
    return make_heston_surface([0.1, 0.25, 0.45], np.linspace(0.88, 1.08, 7), **HESTON)


@pytest.fixture(scope="session")
def vix():
    tables = []
    for maturity in (0.1, 0.3):
        moneyness = np.linspace(0.8, 1.5, 8)
        future, vols = heston_vix(maturity, moneyness, **HESTON)
        columns = {"maturity": maturity, "moneyness": moneyness, "forward": future}
        sides = {"mid_vol": vols, "bid_vol": vols - 0.02, "ask_vol": vols + 0.02}
        tables.append(pd.DataFrame(columns | sides))
    return pd.concat(tables, ignore_index=True).sample(frac=1, random_state=0)


@pytest.fixture(scope="session")
def joint(surface, vix):
    return SigVolCalibrator(5, n_paths=2**16, forward_skew=None, skew_stickiness=None).fit(
        *surface, vix=vix
    )
