import numpy as np
import pytest

from sigalg import SigModel, get_process
from sigalg.estimators import SigPayoffRegressor
from sigalg.payoffs import Asian, Call, PathFunction


def black_scholes(vol):
    return SigModel(get_process("geometric_brownian", vol=vol, initial=100), 1, [1.0], spot=100)


def test_a_sig_payoff_is_recovered():
    paths = np.random.default_rng(0).standard_normal((300, 21)).cumsum(axis=1)
    paths -= paths[:, :1]
    paid = np.trapezoid(paths**2, dx=0.1) + 3 * paths[:, -1] - 1
    regressor = SigPayoffRegressor(level=3, maturity=2.0).fit(paths[:200], paid[:200])
    assert regressor.predict(paths[200:]) == pytest.approx(paid[200:])
    model = SigModel(get_process("brownian"), 1, [0.5], spot=0)
    assert model.price(regressor.payoff_, 2.0, "exact").value == pytest.approx(0.5**2 * 2 - 1)


def test_the_papers_experiment_misprices_a_call_unless_the_generator_is_the_model():
    model, truth = black_scholes(0.25), 1.5155

    def priced(**options):
        regressor = SigPayoffRegressor(maturity=0.5).fit_payoff(Call(120), **options)
        return model.price(regressor.payoff_, 0.5, "exact", variance=False).value

    assert 1.03 * truth < priced(spot=100) < 1.25 * truth
    assert priced(model=model) == pytest.approx(truth, rel=0.02)


def test_an_asian_call_is_approximated_out_of_sample():
    model, payoff = black_scholes(0.2), Asian(100, dates=12)
    regressor = SigPayoffRegressor(level=4).fit_payoff(payoff, model, n_paths=4000)
    fresh = model.simulate(regressor.times_, random_state=1)
    paid = np.maximum(fresh.price[:, 21::21].mean(axis=1) - 100, 0)
    assert regressor.score(fresh.price, paid) > 0.95


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="range"):
        SigPayoffRegressor().fit_payoff(Call(1), volatility=(5, 40))
    with pytest.raises(ValueError, match="lower the level"):
        SigPayoffRegressor(level=40).fit_payoff(Call(1))


def test_a_payoff_with_few_dates_keeps_its_price_under_the_generator():
    # Fitted on the two steps alone, this square gets a negative price.
    model = SigModel(get_process("brownian"), 2, [0.0, 2, 0, 0], spot=0)
    payoff = PathFunction(lambda prices: prices[:, 1] ** 2, dates=2)
    regressor = SigPayoffRegressor(level=4, maturity=0.25).fit_payoff(payoff, model)
    value = model.price(regressor.payoff_, 0.25, "exact", variance=False).value
    assert value == pytest.approx(4 * 0.125**3 / 3, rel=0.05)
