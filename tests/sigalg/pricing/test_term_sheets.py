"""Initial levels, watched dates and cash dividends, with values from outside the pricer."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sigalg import Basket, SigVolModel, get_process, read_quotes
from sigalg.market import Market, black_price
from sigalg.payoffs import American, Autocall, Barrier, Call, PathFunction, VarianceSwap, WorstOf
from sigalg.pricing import conditional_price, greeks, hedge_ratio, par_coupon, sensitivities

pytestmark = pytest.mark.filterwarnings("error")
BROWNIAN = get_process("brownian", dimension=1)


def paying(spot, vol, time, cash, rate=0.05):
    forward = (spot - cash * np.exp(-rate * time)) * np.exp(rate)
    market = Market(spot, "2024-01-02", [1.0], [forward], [np.exp(-rate)], dividends=[(time, cash)])
    return SigVolModel(BROWNIAN, 1, [vol], market=market)


@pytest.mark.parametrize(
    ("spot", "value", "delta"),
    [(100, 0.9758, 0.00297), (80, 0.8684, 0.00809), (65, 0.7141, 0.0123)],
)
def test_a_note_loses_from_its_initial_level(black_scholes, spot, value, delta):
    model = black_scholes(0.25, spot=spot)
    found = greeks(model, Autocall(4, 100, 0.02, 70, initial=100), 1, n_paths=2**15)
    assert found.price == pytest.approx(value, abs=5e-4)
    assert found.delta == pytest.approx(delta, rel=0.02)
    trade = {"trade_date": "2024-01-02", "fixings": {"2024-01-02": 100}, "n_paths": 2**15}
    typed = model.price(Autocall(4, "100%", "2%", "70%"), 1, **trade)
    assert typed.value == pytest.approx(found.price)


def test_a_new_note_is_struck_at_the_spot_and_stays_so(black_scholes):
    found = sensitivities(black_scholes(0.25), Autocall(4, "100%", 0.02, "70%"), 1, coef=False)
    assert found.spot == pytest.approx(0.00297, abs=1e-4)
    with pytest.warns(UserWarning, match="struck higher; give initial"):
        black_scholes(spot=65).price(Autocall(4, 100, 0.02, 70), 1, n_paths=64)


@pytest.mark.parametrize("pricer", ["monte_carlo", "control_variate"])
def test_the_coupon_for_a_price_gives_that_price(black_scholes, pricer):
    model, options = black_scholes(), {"pricer": pricer, "n_paths": 2**12}
    coupon = par_coupon(model, Autocall(4, "100%", 0, "70%"), 1, target=0.98, **options)
    result = model.price(Autocall(4, "100%", coupon, "70%"), 1, **options)
    assert result.value == pytest.approx(0.98, abs=1e-9 if pricer == "monte_carlo" else 2e-4)
    with pytest.raises(ValueError, match="Autocall"):
        par_coupon(model, Call(100), 1, n_paths=64)


def test_a_worst_of_note_pays_more_for_par(black_scholes):
    model, note = black_scholes(), Autocall(4, "100%", 0, "70%")
    basket = Basket({"a": model, "b": model}, correlation=0.5)
    coupon = par_coupon(basket, WorstOf(note), 1, n_paths=2**10)
    assert coupon > 1.2 * par_coupon(model, note, 1, n_paths=2**10)
    at_par = WorstOf(Autocall(4, "100%", coupon, "70%"))
    assert basket.price(at_par, 1, n_paths=2**10).value == pytest.approx(1)


def test_only_listed_dates_are_watched(black_scholes):
    out = black_scholes(spot=79.99).price(Barrier(80, 80, "down-and-out", dates=[1.0]), 1)
    assert out.value == pytest.approx(8.35, abs=5e-3)
    put = black_scholes(spot=75).price(Barrier(100, 80, "down-and-in", "put", dates=[1.0]), 1)
    assert put.value == pytest.approx(17.399, abs=5e-3)


def test_no_bump_revives_a_barrier_that_the_spot_stands_on(black_scholes):
    model, dead = black_scholes(), Barrier(90, 100, "up-and-out")
    found = greeks(model, dead, 1, n_paths=64)
    assert (found.price, found.delta, found.gamma, found.vega) == (0, 0, 0, 0)
    assert sensitivities(model, dead, 1, coef=False, n_paths=64).spot == 0
    assert model.price(dead, 1, n_paths=64).status == "knocked out today"


def test_a_function_may_pay_before_maturity(black_scholes):
    each_quarter = PathFunction(lambda prices: 1.0 * (prices > 0), 4, cash_flows=True)
    truth = np.exp(-0.05 * np.arange(5) / 4).sum()
    assert black_scholes().price(each_quarter, 1, n_paths=64).value == pytest.approx(truth)


def escrowed_american(spot, strike, vol, rate, days, day, cash):
    ql.Settings.instance().evaluationDate = today = ql.Date(2, 1, 2024)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.AmericanExercise(today, today + days)
    )
    dividends = ql.DividendVector([today + day], [cash])
    grid = ql.FdBlackScholesVanillaEngine
    arguments = 400, 400, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), grid.Escrowed
    option.setPricingEngine(grid(process, dividends, *arguments))
    return option.NPV()


def test_an_american_call_prices_back_to_the_quote_it_was_read_from():
    strikes = [95.0, 100.0, 105.0, 110.0]
    prices = [escrowed_american(100, strike, 0.3, 0.05, 91, 80, 5) for strike in strikes]
    assert prices[1] == pytest.approx(5.887, abs=2e-3)
    table = pd.DataFrame({"expiry": "2024-04-02", "strike": strikes, "type": "C", "price": prices})
    market = {"spot": 100, "as_of": "2024-01-02", "rate": 0.05, "dividends": {"2024-03-22": 5}}
    quotes = read_quotes(table, exercise="american", **market)
    vol = float(np.median(quotes.y))
    model = SigVolModel(BROWNIAN, 1, [vol], market=quotes.market)
    result = model.price(American(100, "call"), "2024-04-02", n_paths=2**14)
    assert result.value == pytest.approx(prices[1], abs=0.02)
    assert result.upper_bound < result.value + 0.03


def test_cash_stays_when_the_spot_moves():
    model = paying(200, 0.2, 90 / 365, 50)
    assert greeks(model, American(300), 182 / 365, n_paths=2**11).delta == pytest.approx(
        -1, abs=2e-3
    )
    forward = Call(20)
    for pricer in ("monte_carlo", "control_variate"):
        found = sensitivities(model, forward, 0.5, pricer, coef=False, n_paths=2**10)
        assert found.spot == pytest.approx(1, abs=1e-3)


def test_a_variance_swap_counts_a_dividend_only_if_asked():
    model = paying(100, 0.2, 0.1, 5)
    assert model.price(VarianceSwap(0), 0.25, n_paths=2**12).value == pytest.approx(
        0.0395, abs=1e-4
    )
    # Until it is paid, the cash damps the returns.
    counted = np.exp(-0.0125) * (0.04 * (0.4 * 0.95**2 + 0.6) + np.log(0.95) ** 2 / 0.25)
    result = model.price(VarianceSwap(0, count_dividends=True), 0.25, n_paths=2**12)
    assert result.value == pytest.approx(counted, abs=1e-4)


def test_paths_drop_by_the_cash_and_hedges_follow_the_same_law():
    model = paying(100, 0.3, 0.5, 20)
    paths = model.simulate([0, 0.25, 0.5 - 1e-12, 0.5], 4)
    assert np.diff(paths.price)[:, -1] == pytest.approx(-20, abs=1e-3)
    early = paths.at(slice(2))

    def black(spot):
        forward = (spot - 20 * np.exp(-0.05 * 0.25)) * np.exp(0.05 * 0.75)
        return np.exp(-0.05 * 0.75) * black_price(forward, 80, 0.75, 0.3, True)

    spots = early.price[:, 1]
    assert conditional_price(model, Call(80), 1, early)[:, 1] == pytest.approx(
        black(spots), abs=0.03
    )
    delta = (black(spots + 0.01) - black(spots - 0.01)) / 0.02
    assert hedge_ratio(model, Call(80), 1, early)[:, 1] == pytest.approx(delta, abs=3e-3)
