import numpy as np
import pytest
import QuantLib as ql

import sigalg
from sigalg import SigModel, get_process
from sigalg.market import Market, black_vega, implied_vol
from sigalg.payoffs import (
    American,
    Asian,
    Barrier,
    Call,
    Digital,
    ForwardStart,
    Put,
    VarianceSwap,
    VixCall,
)
from sigalg.pricing import greeks

NAMES = ("delta", "gamma", "vega", "theta", "rho")
TODAY, DAYS = ql.Date(2, 1, 2024), 146
T = DAYS / 365


def quantlib_price(payoff, spot=100, vol=0.2, rate=0.05, days=DAYS):
    ql.Settings.instance().evaluationDate = TODAY
    count, european = ql.Actual365Fixed(), ql.EuropeanExercise(TODAY + days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count)) for r in (0.01, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, count)),
    )
    side = ql.Option.Put if isinstance(payoff, Put | American) else ql.Option.Call
    plain, engine = ql.PlainVanillaPayoff(side, payoff.strike), ql.AnalyticEuropeanEngine
    if isinstance(payoff, Barrier):
        knock = ql.Barrier.DownOut if "down" in payoff.knock else ql.Barrier.UpOut
        option = ql.BarrierOption(knock, payoff.barrier, 0, plain, european)
        engine = ql.AnalyticBarrierEngine
    elif isinstance(payoff, American):
        option = ql.VanillaOption(plain, ql.AmericanExercise(TODAY, TODAY + days))
        engine = ql.QdFpAmericanEngine
    else:
        digital = ql.CashOrNothingPayoff(side, payoff.strike, 1)
        option = ql.VanillaOption(digital if isinstance(payoff, Digital) else plain, european)
    option.setPricingEngine(engine(process))
    return option.NPV()


def quantlib_greeks(payoff):
    def change(name, down, up):
        return quantlib_price(payoff, **{name: up}) - quantlib_price(payoff, **{name: down})

    return [
        change("spot", 99.9, 100.1) / 0.2,
        (change("spot", 100, 100.1) - change("spot", 99.9, 100)) / 0.01,
        change("vol", 0.199, 0.201) / 0.002,
        change("days", DAYS + 1, DAYS - 1) * 365 / 2,
        change("rate", 0.049, 0.051) / 0.002,
    ]


@pytest.mark.parametrize("payoff", [Call(105), Put(90), Digital(112)])
def test_with_constant_volatility_all_are_blacks(black_scholes, payoff):
    result = greeks(black_scholes(dividend_yield=0.01), payoff, T)
    assert [getattr(result, n) for n in NAMES] == pytest.approx(quantlib_greeks(payoff), rel=0.02)


@pytest.mark.parametrize(
    ("payoff", "gamma_noise"),
    [
        (Barrier(100, 125, "up-and-out"), 0.2),
        (Barrier(90, 96, "down-and-out"), 0.3),
        (Barrier(90, 99.5, "down-and-out"), 0.8),  # bumped on one side only
        (American(100), 0.1),
    ],
)
def test_barriers_and_americans_have_usable_greeks(black_scholes, payoff, gamma_noise):
    result = greeks(black_scholes(dividend_yield=0.01), payoff, T, n_paths=2**14)
    vanilla = np.abs(quantlib_greeks(Call(100)))
    for name, truth, size in zip(NAMES, quantlib_greeks(payoff), vanilla, strict=True):
        stderr = getattr(result, f"{name}_stderr")
        assert abs(getattr(result, name) - truth) <= 4 * stderr + 0.02 * abs(truth), name
        assert stderr < (gamma_noise if name == "gamma" else 0.03) * max(size, abs(truth)), name


@pytest.mark.parametrize("payoff", [Put(80), Call(100), Call(115)])
@pytest.mark.parametrize("kind", ["price", "volatility"])
def test_on_a_saved_skewed_model_an_option_has_blacks_vega_at_its_own_expiry(
    schobel_zhu, flat_market, tmp_path, kind, payoff
):
    arithmetic = SigModel(get_process("brownian"), 2, [0.2, 0, -0.1, 0.1])
    market = flat_market()
    (arithmetic if kind == "price" else schobel_zhu).replace(market=market).save(tmp_path / "m")
    result = greeks(sigalg.load(tmp_path / "m"), payoff, 0.5, n_paths=2**12)
    forward, discount = market.forward(0.5), market.discount(0.5)
    vol = implied_vol(result.price / discount, forward, payoff.strike, 0.5, type(payoff) is Call)
    vega = discount * black_vega(forward, payoff.strike, 0.5, vol)
    assert result.vega == pytest.approx(vega, rel=1e-3)
    assert result.vega_by_expiry.to_dict() == pytest.approx({0.25: 0, 0.5: result.vega, 1: 0, 2: 0})


def test_a_forward_start_is_short_its_first_expiry_and_long_its_last(black_scholes):
    # Its variance is that to one year less that to half of one.
    result = greeks(black_scholes(rate=0), ForwardStart(0.5), 1, n_paths=2**13)
    vega = black_vega(100, 100, 0.5, 0.2)
    assert result.vega_by_expiry.tolist() == pytest.approx([0, -vega, 2 * vega, 0], rel=0.02)
    assert result.vega == pytest.approx(result.vega_by_expiry.sum())
    assert result.theta == pytest.approx(0, abs=0.05)


def test_a_daily_variance_swap_has_its_vega_at_the_expiries_beside_its_maturity(black_scholes):
    result = greeks(black_scholes(rate=0), VarianceSwap(), 0.75, n_paths=2**11)
    assert result.vega_by_expiry.tolist() == pytest.approx([0, 0.4 / 3, 0.8 / 3, 0], abs=5e-3)
    assert result.delta == result.gamma == 0


def test_the_vix_follows_the_variance_of_the_month_after_it(black_scholes, schobel_zhu):
    result = greeks(black_scholes(rate=0).replace(market=None), VixCall(0), 0.5, n_paths=256)
    months = 0.5 * 365 / 30
    assert result.vega_by_expiry.tolist() == pytest.approx(
        [-100 * months, 100 * (months + 1)], rel=0.1
    )
    assert result.vega == pytest.approx(100, rel=0.03)
    roll = (schobel_zhu.vix_future(0.24) - schobel_zhu.vix_future(0.26)) / 0.02
    result = greeks(schobel_zhu, VixCall(0), 0.25, n_paths=2**12)
    assert result.theta == pytest.approx(roll, rel=0.02)
    assert "rolls down" in result.to_frame().loc["theta", "holds_fixed"]


def test_theta_brings_a_dividend_nearer(black_scholes):
    def model(day):
        return black_scholes().replace(market=Market(100, None, [1], [95], [1], 365, [(day, 5)]))

    def price(step):
        return model(0.1 + step).price(Asian(98), 0.25 + step, n_paths=2**13).value

    theta = greeks(model(0.1), Asian(98), 0.25, n_paths=2**12).theta
    assert theta == pytest.approx((price(-0.02) - price(0.02)) / 0.04, rel=0.03)


def test_the_number_of_threads_does_not_matter(schobel_zhu, flat_market, on_threads):
    model = schobel_zhu.replace(market=flat_market())
    one, three = on_threads(lambda: greeks(model, Asian(100), 0.5, n_paths=2**14).to_frame())
    assert one.equals(three)


def test_greeks_that_an_earlier_version_pickled_still_print(black_scholes):
    result = greeks(black_scholes(), Call(100), T, n_paths=2**10)
    earlier = sigalg.pricing.results.Greeks.__new__(type(result))
    newer = ("hedge_delta", "hedge_delta_stderr", "expiry_dates", "skew_stickiness")
    vars(earlier).update({k: v for k, v in vars(result).items() if k not in newer})
    assert earlier.to_frame().value["delta"] == result.delta
    assert np.isnan(earlier.hedge_delta)
    assert "vega at 0.5 years" in repr(earlier)
