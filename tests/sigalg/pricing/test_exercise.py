import numpy as np
import pytest
import sympy as sp

from sigalg import SigModel, SigVolModel, get_process
from sigalg.market import Market, black_price
from sigalg.payoffs import American, Call, Put
from sigalg.processes import Process

FEW = {"n_paths": 2**14}


def assert_brackets(result, truth):
    assert abs(result.value - truth) <= 0.003 * truth + result.stderr
    assert truth - 3 * result.stderr - 0.002 * truth <= result.upper_bound <= 1.02 * result.value


# Longstaff and Schwartz (2001), by finite differences, with 50 exercise dates a year.
@pytest.mark.parametrize(
    ("spot", "vol", "maturity", "truth"),
    [(36, 0.2, 1, 4.478), (36, 0.4, 2, 8.508), (40, 0.2, 1, 2.314), (44, 0.2, 1, 1.110)],
)
def test_puts_under_black_scholes(black_scholes, spot, vol, maturity, truth):
    model = black_scholes(vol, spot=spot, rate=0.06)
    assert_brackets(model.price(American(40, dates=50 * maturity), maturity, **FEW), truth)


@pytest.mark.parametrize(("spot", "truth"), [(8, 2.0), (10, 0.52)])
def test_puts_under_heston(flat_market, spot, truth):
    s, v = sp.symbols("s v")
    covariance = [[v * s**2, 0.09 * v * s], [0.09 * v * s, 0.81 * v]]
    process = Process([s, v], [0, 5 * (0.16 - v)], covariance, [1, 0.0625])
    model = SigModel(process, 1, [1.0], market=flat_market(spot, 0.1))
    assert_brackets(model.price(American(10), 0.25, **FEW), truth)


def test_a_call_is_exercised_just_before_a_dividend(black_scholes):
    market = Market(2900, None, [28 / 365], [2860], [1], dividends=[(27 / 365, 40)])
    model = black_scholes().replace(market=market)
    # Escrowed, it is all but a European call on the risky 2860 that ends on the dividend's eve.
    truth = black_price(2860, 2800 - 40, 27 / 365, 0.2, True)
    assert_brackets(model.price(American(2800, "call"), 28 / 365, **FEW), truth)


@pytest.mark.parametrize(
    ("american", "european"),
    [(American(100, "call"), Call(100)), (American(100, dates=1), Put(100))],
)
def test_where_early_exercise_is_idle_the_price_is_european(
    schobel_zhu, flat_market, american, european
):
    model = schobel_zhu.replace(market=flat_market())
    assert_brackets(model.price(american, 0.5, **FEW), model.price(european, 0.5).value)


def test_a_bermudan_cannot_be_exercised_today(black_scholes):
    result = black_scholes().price(American(300, dates=["2024-04-02"]), 1, n_paths=256)
    assert result.value == pytest.approx(300 * np.exp(-0.05 * 91 / 365) - 100, rel=1e-3)


def test_the_hedge_adds_no_bias_with_fast_factors_that_share_their_noise():
    # Without interest a put is European, and its hedge is all that can move its price.
    factors = [get_process("brownian", dimension=1)]
    factors += [get_process("ornstein_uhlenbeck", speed=s, vol=(2 * s) ** 0.5) for s in (40, 3)]
    process = get_process("product", factors=factors, correlation=np.ones((3, 3)))
    powers = [[0, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 2]]
    model = SigVolModel.from_polynomial(process, powers, [0.2, -0.04, -0.05, -0.01])
    result, european = model.price(American(1, dates=4), 2, **FEW), model.price(Put(1), 2)
    assert result.value == pytest.approx(european.value, rel=0.01)
    assert result.upper_bound < 1.03 * european.value


def test_a_spot_of_zero_is_refused():
    with pytest.raises(ValueError, match="positive spot"):
        SigModel(get_process("brownian"), 1, [1.0], spot=0).price(American(1), 1)
