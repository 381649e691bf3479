import numpy as np
import pytest

from sigalg import SigVolModel, get_process
from sigalg.market import Market


@pytest.fixture(scope="session")
def flat():
    def build(vol, spot=100, rate=0.05, carry=0, day="2024-01-02", **options):
        times = np.array([0.5, 1, 3])
        forwards = spot * np.exp((rate - carry) * times)
        market = Market(spot, day, times, forwards, np.exp(-rate * times))
        return SigVolModel(get_process("brownian", dimension=1), 1, vol, market=market, **options)

    return build
