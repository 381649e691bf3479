import datetime as dt
import warnings

import numpy as np
import pytest

from sigalg import SigModel, SigVolModel, get_process
from sigalg.estimators import SigPayoffRegressor
from sigalg.market import Market
from sigalg.payoffs import Asian, Call, Digital, ForwardStart, Put, VarianceSwap
from sigalg.pricing import Pricer, PriceResult

BACHELIER = SigModel(get_process("brownian"), 1, [0.2])


def test_times_that_cannot_be_years_are_refused():
    with pytest.raises(ValueError, match="divide days by 365"):
        BACHELIER.simulate(np.arange(366))
    dated = BACHELIER.replace(market=Market(100.0, "2024-01-02", [1.0], [110.0], [0.9]))
    with pytest.raises(ValueError, match="check the year of 2204"):
        dated.price(Call(100), "2204-06-21")


def test_a_real_strike_on_a_price_that_starts_at_one_gets_a_warning():
    with pytest.warns(UserWarning, match="give the model a market"):
        BACHELIER.price(Call(4200), 1, n_paths=64)
    with pytest.warns(UserWarning, match="pass spot"):
        SigPayoffRegressor(2).fit_payoff(Call(120), n_paths=64)


def test_a_pricer_that_returns_a_bare_number_is_told_so():
    class Bare(Pricer):
        def price(self, model, payoff, maturity):
            return 1.0

    with pytest.raises(ValueError, match="return PriceResult"):
        BACHELIER.price(Call(1), 1, Bare())


def test_calendar_dates_are_the_years_of_the_market(black_scholes):
    model = black_scholes()
    for dated, timed in [
        (
            Asian(100, dates=["2024-02-01", dt.date(2024, 3, 2)]),
            Asian(100, dates=[30 / 365, 60 / 365]),
        ),
        (ForwardStart(np.datetime64("2024-02-01")), ForwardStart(30 / 365)),
    ]:
        assert model.price(dated, 0.5, n_paths=64) == model.price(timed, 0.5, n_paths=64)
    assert model.simulate([0, "2024-02-01", 0.5], 1).times.tolist() == [0, 30 / 365, 0.5]
    with pytest.raises(ValueError, match="increasing"):
        model.price(Asian(100, dates=["2024-03-01", "2024-02-01"]), 0.5)
    with pytest.raises(ValueError, match="no calendar"):
        BACHELIER.price(Asian(1, dates=["2024-03-01"]), 0.5)


def test_a_put_above_its_strike_gets_a_warning():
    wild = SigModel(get_process("brownian"), 1, [2.0], market=Market(100.0))
    with pytest.warns(UserWarning, match=r"no-arbitrage bounds, 0 to 10.*below zero.*volatility"):
        wild.price(Put(10), 1, n_paths=256)


def test_a_digital_above_one_gets_a_warning(black_scholes):
    with pytest.warns(UserWarning, match=r"above 1.*discount factor is 1.05.*American"):
        black_scholes(rate=-0.05).price(Digital(50), 1, n_paths=256)


def test_a_call_below_its_intrinsic_value_gets_a_warning_unless_noise_explains_it():
    class Low(Pricer):
        def __init__(self, stderr):
            self.stderr = stderr

        def price(self, model, payoff, maturity):
            return PriceResult(0.45, self.stderr)

    with pytest.warns(UserWarning, match=r"0.5 to 1.*miss the forward"):
        BACHELIER.price(Call(0.5), 1, Low(0.001))
    with warnings.catch_warnings(action="error"):
        BACHELIER.price(Call(0.5), 1, Low(0.02))


@pytest.mark.parametrize("pricer", ["monte_carlo", "control_variate"])
def test_a_far_call_never_has_a_negative_price(pricer):
    model = SigModel(get_process("geometric_brownian", vol=0.2), 1, [1.0])
    options = {"n_paths": 64, "steps": 1}
    values = [model.price(Call(1.6), 1, pricer, random_state=s, **options).value for s in range(12)]
    assert min(values) == 0 < max(values)


def test_bounds_that_are_far_apart_get_a_warning():
    class Loose(Pricer):
        def price(self, model, payoff, maturity):
            return PriceResult(0.08, upper_bound=0.09)

    with pytest.warns(UserWarning, match=r"between 0\.08 and 0\.09.*raise n_paths"):
        BACHELIER.price(Put(1), 1, Loose())


def test_a_floor_that_cuts_off_variance_gets_a_warning():
    wild = SigVolModel(get_process("brownian", dimension=1), 1, [4.0])
    with pytest.warns(UserWarning, match="continuous one is 16.*lower floor"):
        wild.price(VarianceSwap(1.0), 0.25, n_paths=256)
    with warnings.catch_warnings(action="error"):
        wild.price(VarianceSwap(1.0, floor=1e-9), 0.25, n_paths=256)
        wild.price(VarianceSwap(cap=1.0), 0.25, n_paths=256)
