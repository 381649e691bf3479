import numpy as np
import pytest

from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.law import Law
from sigalg.estimators.volatility.prior import Prior
from sigalg.estimators.volatility.problem import Valuation
from sigalg.estimators.volatility.sample import Paths
from sigalg.estimators.volatility.targets import Targets
from sigalg.estimators.volatility.vix_quotes import VixQuotes


@pytest.fixture(scope="module", params=[[], [0.3, 0.7]], ids=["one noise", "two noises"])
def valuation(request, surface, vix):
    quotes = Surface.checked(*surface, None, None, None)
    checked = VixQuotes.checked(vix, quotes)
    calendar = Calendar(quotes.smiles, checked.maturities)
    coordinates = Coordinates(calendar, Law(np.array([20.0, 2.0]), np.array(request.param), 3))
    targets = Targets(quotes, "vol", calendar, 1.0, checked, 1.0)
    return Valuation.on(targets, coordinates, Paths(2**13, 4, (0,)), keep=True)


def test_the_jacobian_is_that_of_the_values(valuation):
    x = valuation.coordinates.cold_start()
    step = 2e-3 * np.random.default_rng(0).standard_normal(len(x))
    change = (valuation(x + step)[0] - valuation(x - step)[0]) / 2
    predicted = valuation.jacobian(x, *valuation(x)) @ step
    assert np.abs(predicted - change).max() < 0.01 * np.abs(change).max()


def test_the_futures_are_those_of_the_models_own_formulas(valuation):
    x = valuation.coordinates.cold_start()
    exact = [valuation.coordinates.model(x).vix_future(maturity) for maturity in (0.1, 0.3)]
    assert 100 * valuation(x)[0][-2:] == pytest.approx(exact, abs=0.01)


def test_any_parameters_give_a_martingale(valuation):
    for seed in range(5):
        x = np.random.default_rng(seed).standard_normal(valuation.coordinates.size)
        assert valuation.coordinates.model(x).is_martingale


def test_the_prior_has_the_gradient_that_it_states(valuation):
    coordinates, rng = valuation.coordinates, np.random.default_rng(0)
    prior = Prior(coordinates, np.append(coordinates.cold_start(), coordinates.law.vector))
    x, step = rng.standard_normal((2, coordinates.size)) * [[1], [1e-6]]
    assert 4 * prior.linearise(x)[0] @ step == pytest.approx(prior(x + step) - prior(x - step))
