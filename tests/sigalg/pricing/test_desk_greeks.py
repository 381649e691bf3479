"""The delta to hedge with, and greeks under clocks, events, fixings and cash dividends."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from sigalg import Event, SigModel, SigVolModel, get_process, word
from sigalg.datasets import make_heston_surface
from sigalg.market import Market, black_price, black_vega, implied_vol
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Digital,
    Put,
    VarianceSwap,
    VixCall,
)
from sigalg.pricing import greeks

DAY = 1 / 365
BROWNIAN = get_process("brownian", dimension=1)


def black(strike, variance, forward=100):
    return black_price(forward, strike, 1, np.sqrt(variance), True)


def test_in_bacheliers_model_the_hedge_is_bacheliers_delta():
    model = SigModel(BROWNIAN, 1, [0.2], market=Market(100))
    g = greeks(model, Call(110), 1, n_paths=2**13)
    assert g.hedge_delta == pytest.approx(ndtr(-0.5), abs=3e-3)
    assert g.delta - g.hedge_delta == pytest.approx(0.2 * np.exp(-1 / 8) / np.sqrt(2 * np.pi), 0.02)
    digital = greeks(model, Digital(110), 1, n_paths=2**13)
    assert digital.hedge_delta == pytest.approx(np.exp(-1 / 8) / np.sqrt(2 * np.pi) / 20, rel=0.03)


@pytest.mark.parametrize("rate", [None, 0.25])
def test_with_stochastic_volatility_it_is_the_hedge_of_least_variance(rate):
    def model(initial):
        factor = {"speed": 4, "mean": 0.2, "vol": 0.3, "driver_correlation": -0.7}
        process = get_process("ornstein_uhlenbeck", initial=initial, **factor)
        clock = {} if rate is None else {"breaks": [3 * DAY], "clock": [rate, 1]}
        return SigVolModel(process, 2, [[initial, 0, 0, 1]] * (1 + bool(rate)), **clock)

    down, up = (model(v).price(Put(0.95), 0.25, n_paths=2**12).value for v in (0.14, 0.16))
    g = greeks(model(0.15), Put(0.95), 0.25, n_paths=2**12)
    # The volatility moves by ρ ξ / σ for each unit of the price, on any clock.
    assert g.hedge_delta - g.delta == pytest.approx(
        (up - down) / 0.02 * -0.7 * 0.3 / 0.15, rel=0.03
    )


def test_a_ratio_of_one_is_blacks_delta_at_the_money():
    model = SigModel(BROWNIAN, 1, [0.2], market=Market(100, "2024-01-02", [1], [100], [1]))

    def hedge(ratio):
        return greeks(model, Call(100), 1, skew_stickiness=ratio, n_paths=2**12)

    sticky_strike = hedge(1)
    vol = implied_vol(sticky_strike.price, 100, 100, 1, True)
    assert sticky_strike.hedge_delta == pytest.approx(ndtr(vol / 2), abs=3e-3)
    assert hedge(0).hedge_delta == sticky_strike.delta
    for by_maturity in ({0.5: 0, 1.5: 2}, pd.Series([np.nan, 1], [0.1, 0.5])):
        assert hedge(by_maturity).hedge_delta == pytest.approx(sticky_strike.hedge_delta)
    first, *_, last = repr(sticky_strike).splitlines()[1:]
    assert re.fullmatch("hedge_delta .* ratio is 1", first)
    assert re.match("vega at 2025-01-01 .* per 100 vol points", last)
    for bad in (140, "auto", {}, {"3M": 1.4}, True):
        with pytest.raises(ValueError, match="skew_stickiness is a number"):
            hedge(bad)


def friday(**options):
    market = Market(100, "2024-01-05", [0.1, 0.5], [100] * 2, [1, 1])
    return SigVolModel(BROWNIAN, 1, [[0.2]] * 2, breaks=[3 * DAY], market=market, **options)


@pytest.mark.parametrize("payoff", [Call(100), Barrier(100, 50, "down-and-out")])
def test_a_weekend_costs_its_variance_time(payoff):
    g = greeks(friday(clock=[0.4, 1]), payoff, 0.1, n_paths=2**11)
    variance = 0.04 * (0.1 - 0.6 * 3 * DAY)
    monday = black(100, variance - 0.04 * 0.4 * 3 * DAY)
    assert g.theta * 3 * DAY == pytest.approx(monday - black(100, variance), rel=0.03)
    assert g.vega == pytest.approx(black_vega(100, 100, 0.1, np.sqrt(variance / 0.1)), rel=0.02)


def test_a_later_event_neither_decays_nor_takes_a_bump_of_volatility():
    def mixed(variance):
        return black(100, variance, np.array([94, 106])).mean()

    model = friday(events=[Event(0.05, [0.94, 1.06], [0.5, 0.5])])
    theta = greeks(model, Call(100), 0.1, n_paths=2**12).theta
    assert theta == pytest.approx(0.04 * (mixed(0.0039) - mixed(0.0041)) / 0.0002, rel=0.02)
    swap = greeks(model, VarianceSwap(), 0.1, n_paths=2**12)
    assert swap.vega == pytest.approx(2 * np.sqrt(swap.price), rel=0.1)
    # Stretched with the rest, the move of the event's day would gain its size over the volatility.
    jump = greeks(model, lambda s: np.abs(np.diff(np.log(s)))[:, 12], 0.1, n_paths=2**12)
    assert abs(jump.vega) < 0.1 * jump.price / 0.2


def test_on_the_eve_of_an_event_theta_takes_it_out_and_the_hedge_is_its_chord():
    model = friday(events=[Event(3 * DAY, [0.8, 1.05], [0.2, 0.8])])
    g = greeks(model, Call(100), 0.1, n_paths=2**12)
    assert g.theta * 3 * DAY == pytest.approx(
        black(100, 0.04 * (0.1 - 3 * DAY)) - g.price, rel=0.01
    )
    rng = np.random.default_rng(0)
    night = np.exp(0.2 * np.sqrt(3 * DAY) * rng.standard_normal(50_000))
    monday = 100 * night * rng.choice([0.8, 1.05], 50_000, p=[0.2, 0.8])
    slope = np.polyfit(monday, black(100, 0.04 * (0.1 - 3 * DAY), monday), 1)[0]
    assert g.hedge_delta == pytest.approx(slope, abs=0.01)


def test_a_vix_future_rolls_over_the_weekend_and_past_nothing_else():
    model = friday(clock=[0.4, 1], events=[Event(0.15, [0.95, 1.05], [0.5, 0.5])])
    assert greeks(model, VixCall(0), 0.1, n_paths=64).theta == pytest.approx(0, abs=1e-6)


CLOSES = pd.Series(100.0, pd.bdate_range("2023-12-01", "2024-01-03"))
CLOSES["2023-12-01"] = 97


@pytest.mark.parametrize(
    ("payoff", "tolerance"),
    [
        (Cliquet(["2024-01-03", "2024-02-01"], local_cap=0.031), 0.03),
        (Asian(99, dates=["2023-12-15", "2024-01-03", "2024-02-01"]), 0.03),
        (Asian(99), 0.08),
        (VarianceSwap(), 0.05),
    ],
)
def test_theta_is_the_roll_to_a_close_at_todays_spot(payoff, tolerance):
    def model(day):
        return SigVolModel(BROWNIAN, 1, [0.2], market=Market(100, day, [1], [100], [1]))

    terms = {"trade_date": "2023-12-01", "fixings": CLOSES, "n_paths": 2**13}
    today, tomorrow = (
        model(day).price(payoff, "2024-02-01", **terms).value
        for day in ("2024-01-02", "2024-01-03")
    )
    theta = greeks(model("2024-01-02"), payoff, "2024-02-01", **terms).theta
    assert theta * DAY == pytest.approx(tomorrow - today, rel=tolerance)


@pytest.mark.parametrize(("spot", "delta"), [(100, 0.00297), (80, 0.00809), (65, 0.0123)])
def test_a_notes_initial_level_stays_fixed(black_scholes, spot, delta):
    model, note = black_scholes(0.25, spot=spot), Autocall(4, 100, 0.02, 70)
    fixed = greeks(
        model, note, 1, trade_date="2024-01-02", fixings={"2024-01-02": 100}, n_paths=2**14
    )
    assert fixed.delta == pytest.approx(delta, rel=0.03)


def test_a_trade_that_is_over_has_no_greeks(black_scholes):
    with pytest.warns(UserWarning, match="expires today"):
        expiring = greeks(black_scholes(), Call(90), "2024-01-02")
    knocked = greeks(black_scholes(), Barrier(90, 100, "up-and-out"), 1, n_paths=64)
    for g, price in ((expiring, 10), (knocked, 0)):
        assert (g.price, *g.to_frame()["value"]) == (price, 0, 0, 0, 0, 0, 0)


@pytest.mark.parametrize("pricer", ["fourier", "exact"])
def test_a_trade_that_is_over_needs_no_pricer(black_scholes, pricer):
    with pytest.warns(UserWarning, match="expires today"):
        g = greeks(black_scholes(), Call(90), "2024-01-02", pricer)
    assert (g.price, g.delta) == (10, 0)


def test_cash_dividends_stay_when_the_spot_or_the_rate_moves():
    def model(rate):
        forward = (200 - 50 * np.exp(-rate * 90 * DAY)) * np.exp(rate)
        market = Market(200, None, [1], [forward], [np.exp(-rate)], dividends=[(90 * DAY, 50)])
        return SigVolModel(BROWNIAN, 1, [0.2], market=market)

    put = greeks(model(0.05), American(300), 182 * DAY, n_paths=2**9)
    assert put.delta == pytest.approx(-1, abs=2e-3)
    down, up = (model(rate).price(Call(150), 0.5, n_paths=2**12).value for rate in (0.049, 0.051))
    rho = greeks(model(0.05), Call(150), 0.5, n_paths=2**12).rho
    assert rho == pytest.approx((up - down) / 0.002, rel=2e-3)


@pytest.mark.parametrize(
    ("pricer", "options", "tolerance"),
    [("monte_carlo", {"n_paths": 2**14}, 0.01), ("fourier", {}, 1e-3)],
)
def test_across_a_later_event_theta_is_blacks_on_hestons_smile(pricer, options, tolerance):
    # The square of an Ornstein-Uhlenbeck volatility of mean 0 is Heston's variance.
    terms = {"speed": 1, "mean": 0, "vol": 0.3, "initial": 0.2, "driver_correlation": -0.7}
    sizes = np.array([1.08, 0.92])
    model = SigVolModel(
        get_process("ornstein_uhlenbeck", **terms),
        volatility=0.2 * word() + word(2),
        events=[Event(0.2, sizes, [0.5, 0.5])],
    )
    heston = {"v0": 0.04, "kappa": 2, "theta": 0.045, "sigma": 0.6, "rho": -0.7}
    _, vols = make_heston_surface([0.7], 0.92 / sizes, **heston)
    # The jump stays whole, and after each outcome the volatility at the strike holds.
    expected = -np.mean(black_vega(sizes, 0.92, 0.7, vols) * vols) / (2 * 0.7)
    theta = greeks(model, Put(0.92), 0.7, pricer, **options).theta
    assert theta == pytest.approx(expected, rel=tolerance)
