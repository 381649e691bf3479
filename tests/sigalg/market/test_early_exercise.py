import numpy as np
import pytest
import QuantLib as ql

from sigalg.market import black_price
from sigalg.market.early_exercise import AmericanOptions


def quantlib_price(days, vol, rate, dividend_yield, dividends, strike, is_call):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = [ql.FlatForward(today, r, count) for r in (dividend_yield, rate)]
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.BlackScholesMertonProcess(spot, *map(ql.YieldTermStructureHandle, curves), vols)
    schedule = ql.DividendVector([today + day for day, _ in dividends], [c for _, c in dividends])
    engine = ql.FdBlackScholesVanillaEngine
    settings = (300, 300, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), engine.Escrowed)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(engine(process, schedule, *settings))
    return option.NPV()


@pytest.mark.parametrize(
    "terms",
    [
        (365, 0.15, 0.06, 0.01, []),
        (730, 0.4, 0.05, 0.0, []),
        (365, 0.25, 0.01, 0.06, []),
        (180, 0.3, 0.04, 0.0, [(70, 2.5)]),
        (400, 0.2, 0.045, 0.0, [(30, 0.8), (121, 0.8), (212, 0.8), (303, 0.8), (394, 0.8)]),
    ],
)
def test_quantlibs_american_prices_give_back_their_volatility(terms):
    days, vol, rate, dividend_yield, dividends = terms
    t, cash = days / 365, [(day / 365, amount) for day, amount in dividends]
    prepaid = 100 * np.exp(-dividend_yield * t) - sum(c * np.exp(-rate * s) for s, c in cash)
    forward = prepaid * np.exp(rate * t)
    strike = forward * np.exp(vol * np.sqrt(t) * np.array([-2, -1, -0.01, 0.01, 1, 2]))
    price = np.array([quantlib_price(*terms, k, k > forward) for k in strike])
    options = AmericanOptions.of(
        cash,
        spot=100,
        forward=forward,
        rate=rate,
        maturity=t,
        strike=strike,
        is_call=strike > forward,
    )
    assert options.european_vol(price) == pytest.approx(vol, abs=7e-4)


def test_the_put_of_longstaff_and_schwartz():
    forward = 36 * np.exp(0.06)
    put = AmericanOptions.of(
        spot=36, forward=forward, rate=0.06, maturity=1, strike=40, is_call=False
    )
    european = np.exp(-0.06) * black_price(forward, 40, 1, 0.2, False)
    assert european + put.premium(np.array([0.2]), steps=500) == pytest.approx(4.487, abs=2e-3)


def test_a_put_that_is_as_good_as_exercised_has_no_volatility():
    terms = {"spot": 100, "forward": 106.18, "rate": 0.06, "maturity": 1, "is_call": False}
    puts = AmericanOptions.of(strike=[130, 130, 90], **terms)
    assert np.isnan(puts.european_vol(np.array([30.0, 30.01, np.nan]))).all()
