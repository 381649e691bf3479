import numpy as np
import pytest

from sigalg import SigModel, get_process
from sigalg.estimators import SigPayoffRegressor
from sigalg.market import Market
from sigalg.payoffs import Call
from sigalg.pricing import Pricer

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
