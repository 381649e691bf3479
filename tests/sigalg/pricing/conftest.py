import numpy as np
import pytest

from sigalg import SigVolModel, get_process
from sigalg.market import Market

EXPIRIES = np.array([0.25, 0.5, 1, 2])


@pytest.fixture(scope="session")
def flat_market():
    def build(spot=100, rate=0.05, dividend_yield=0):
        forwards = spot * np.exp((rate - dividend_yield) * EXPIRIES)
        return Market(spot, "2024-01-02", EXPIRIES, forwards, np.exp(-rate * EXPIRIES))

    return build


@pytest.fixture(scope="session")
def black_scholes(flat_market):
    def build(vol=0.2, **market):
        process = get_process("brownian", dimension=1)
        return SigVolModel(process, 1, [vol], market=flat_market(**market))

    return build


@pytest.fixture(scope="session")
def schobel_zhu():
    factor = get_process("ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15)
    factors = [get_process("brownian", dimension=1), factor]
    process = get_process("product", factors=factors, correlation=[[1, -0.7], [-0.7, 1]])
    return SigVolModel(process, order=2, coef=[0.15, 0, 0, 1])
