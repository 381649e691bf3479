import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from sigalg import SigModel, get_process
from sigalg.market.black import implied_vol
from sigalg.simulation import vanilla_prices
from sigalg.simulation.sample import FeatureSample

BROWNIAN = get_process("brownian")
SKEWED = np.array([0.2, 0.0, -0.15, 0.1])
SLICED = SigModel(BROWNIAN, 2, [SKEWED, SKEWED / 2, 1.5 * SKEWED, SKEWED], breaks=[0.1, 0.3, 0.4])


@pytest.mark.parametrize("spot", [1, 4000, 1e-4])
def test_constant_volatility_gives_bachelier_prices(spot):
    maturity, distance = np.array([[1 / 365], [0.37], [12.0]]), np.array([-3.5, -1, 0, 0.5, 3.5])
    deviation = 0.2 * spot * np.sqrt(maturity)
    model = SigModel(BROWNIAN, 1, [0.2 * spot], spot)
    prices, stderr = vanilla_prices(model, maturity, spot + distance * deviation, n_paths=2**19)
    exact = deviation * (norm.pdf(distance) - abs(distance) * norm.sf(abs(distance)))
    assert_allclose(prices / exact, 1, atol=0.03)
    assert_allclose((prices / exact)[:, 1:4], 1, atol=1e-3)
    assert 0.3 < np.sqrt(np.mean(((prices - exact) / stderr) ** 2)) < 4


def test_a_row_does_not_depend_on_the_others():
    rng = np.random.default_rng(0)
    maturity, strike = rng.choice([0.05, 0.1, 0.31, 0.33, 0.9], 40), rng.uniform(0.8, 1.2, 40)
    together = np.array(vanilla_prices(SLICED, maturity, strike, n_paths=2**12))
    for row in range(0, 40, 7):
        alone = vanilla_prices(SLICED, maturity[row], strike[row], n_paths=2**12)
        assert_array_equal(alone, together[:, row])


def test_calls_are_convex_through_the_money():
    strikes = np.linspace(0.7, 1.3, 61)
    calls = vanilla_prices(SLICED, 0.5, strikes, n_paths=2**14)[0] + np.maximum(1 - strikes, 0)
    assert (np.diff(calls, 2) > 0).all()


def test_the_authors_coefficients_reproduce_their_prices(market_data):
    published = json.loads((market_data / "authors_fits.json").read_text())
    maturity = np.array(published["maturities"])
    for fit in published["fits"].values():
        ours, _ = vanilla_prices(SigModel(BROWNIAN, 3, fit["coef"]), maturity, 1, n_paths=2**18)
        theirs = np.array(fit["call_prices"])[:, fit["strikes"].index(1)]
        assert_allclose(*(implied_vol(p, 1, 1, maturity, True) for p in (ours, theirs)), atol=10e-4)


@pytest.mark.parametrize("first_slice", [0, 1])
def test_stored_features_give_the_prices_and_their_exact_jacobian(first_slice):
    maturities, strikes = np.array([0.2, 0.3, 0.35, 0.45, 0.9]), np.array([0.85, 0.95, 1, 1.1])
    options = {"n_paths": 2**15, "seed": (0,), "steps": 12}
    sample = FeatureSample(SLICED, first_slice, maturities, [strikes] * 5, **options)
    coef = SLICED.coef[first_slice:]
    prices, found = sample.prices(coef)
    streamed, _ = vanilla_prices(SLICED, maturities[:, None], strikes, n_paths=2**16)
    assert_allclose(prices, streamed.ravel(), atol=2e-4)

    direction = np.random.default_rng(0).normal(size=coef.shape)
    slope = (
        sample.prices(coef + 1e-4 * direction)[0] - sample.prices(coef - 1e-4 * direction)[0]
    ) / 2e-4
    exact = [np.einsum("ksi,si->k", b, direction[: b.shape[1]]) for b in sample.jacobian(found)]
    assert_allclose(np.concatenate(exact), slope, atol=1e-4)
