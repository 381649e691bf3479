"""Trades that have begun, against QuantLib, plain simulation and their own later values."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sigalg import SigPayoff, SigVolModel, get_process
from sigalg.market import Market, black_price
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    ForwardStart,
    Lookback,
    PathFunction,
    Put,
    VarianceSwap,
    VixCall,
)
from sigalg.pricing import greeks, sensitivities
from sigalg.pricing.api import as_contract

RATE, VOL = 0.05, 0.25
START, TODAY, END = "2023-07-03", "2024-01-02", "2024-07-02"
LEFT = 182 / 365
DAYS = pd.bdate_range(START, "2024-01-01")
CLOSES = pd.Series(100 + 12 * np.sin(np.arange(len(DAYS)) / 22), DAYS)
DATES = ["2023-09-01", "2023-11-01", "2024-03-01", "2024-05-01", END]
RUNNING = {"trade_date": START, "fixings": CLOSES}
BROWNIAN = get_process("brownian", dimension=1)


def model_on(day=TODAY, spot=97.0, **more):
    market = Market(spot, day, [3.0], [spot * np.exp(3 * RATE)], [np.exp(-3 * RATE)], **more)
    return SigVolModel(BROWNIAN, 1, [VOL], market=market)


def price(payoff, maturity=END, model=None, **options):
    return (model or model_on()).price(payoff, maturity, **RUNNING | {"n_paths": 2**13} | options)


def assert_close(result, truth, slack=0.0):
    assert abs(result.value - truth) <= 4 * result.stderr + slack
    assert result.stderr < 0.02 * abs(truth)


def ql_date(text):
    return ql.DateParser.parseISO(text)


def ql_value(option, engine, *arguments):
    ql.Settings.instance().evaluationDate = today = ql_date(TODAY)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(97)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOL, count)),
    )
    option.setPricingEngine(engine(process, *arguments))
    return option.NPV()


def simulated(times, n_paths=2**18):
    steps = np.diff(times, prepend=0)
    noise = np.random.default_rng(1).standard_normal((n_paths // 2, len(times)))
    moves = (RATE - VOL**2 / 2) * steps + VOL * np.sqrt(steps) * np.vstack([noise, -noise])
    return 97 * np.exp(moves.cumsum(axis=1))


CALL, AT_END = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(ql_date(END))
AHEAD = np.array([59, 120, 182]) / 365


def test_an_asian_matches_quantlib():
    future = [ql_date(day) for day in DATES[2:]]
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, CLOSES[DATES[:2]].sum(), 2, future, CALL, AT_END
    )
    truth = ql_value(option, ql.ChoiAsianEngine)
    assert_close(price(Asian(100, dates=DATES)), truth, 1e-3)
    # Its dates say all, so it needs no trade date and no other fixing.
    bare = price(Asian(100, dates=DATES), trade_date=None, fixings=dict(CLOSES[DATES[:2]]))
    assert_close(bare, truth, 1e-3)


def test_a_continuous_average_is_exact():
    days = [*(DAYS - DAYS[0]).days, 183]
    past = np.trapezoid([*CLOSES, 97], np.divide(days, 365))
    truth = np.exp(-RATE * LEFT) * (past + 97 * np.expm1(RATE * LEFT) / RATE - 100)
    for payoff in (Asian(100, "forward"), SigPayoff.asian_forward(100)):
        found = model_on().price(payoff, END, "exact", **RUNNING)
        assert found.value == pytest.approx(truth, abs=1e-5)


def test_a_lookback_matches_quantlib():
    option = ql.ContinuousFixedLookbackOption(CLOSES.max(), CALL, AT_END)
    truth = ql_value(option, ql.AnalyticContinuousFixedLookbackEngine)
    assert_close(price(Lookback(100)), truth)


def test_a_barrier_matches_quantlib_and_pays_its_rebate_at_the_touch():
    option = ql.BarrierOption(ql.Barrier.DownOut, 87.5, 30, CALL, AT_END)
    truth = ql_value(option, ql.AnalyticBarrierEngine)
    touch, late = (
        price(Barrier(100, "87.5%", "down-and-out", rebate=30, rebate_at=when))
        for when in ("touch", "maturity")
    )
    assert_close(touch, truth, 2e-3)
    assert touch.value - late.value > 0.2


def test_a_barrier_that_was_touched_says_so_and_needs_no_later_fixing():
    day = CLOSES.index[CLOSES >= 110][0]
    fixings = CLOSES[:day]
    with pytest.warns(UserWarning, match=f"knocked in on {day.date()}"):
        result = price(Barrier(100, 110, "up-and-in"), fixings=fixings)
    call = np.exp(-RATE * LEFT) * black_price(97 * np.exp(RATE * LEFT), 100, LEFT, VOL, True)
    assert_close(result, call)
    for when, value in (("maturity", 2 * np.exp(-RATE * LEFT)), ("touch", 0)):
        with pytest.warns(UserWarning, match="knocked out"):
            dead = price(Barrier(100, 110, "up-and-out", rebate=2, rebate_at=when), n_paths=64)
        assert (dead.value, dead.status) == (pytest.approx(value), f"knocked out on {day.date()}")


def test_a_cliquet_and_a_forward_start_match_a_plain_simulation():
    future = simulated(AHEAD)
    whole = np.hstack([np.tile(CLOSES[[START, *DATES[:2]]], (len(future), 1)), future])
    paid = np.clip(whole[:, 1:] / whole[:, :-1] - 1, -0.02, 0.08).sum(axis=1).clip(0.05)
    discount = np.exp(-RATE * LEFT)
    assert_close(price(Cliquet(DATES, 0.08, -0.02, 0.05)), discount * paid.mean(), 3e-4)
    struck = black_price(97 / discount, CLOSES[DATES[1]], LEFT, VOL, True)
    assert_close(price(ForwardStart(DATES[1])), discount * struck)


def test_a_variance_swap_adds_the_future_to_what_it_has_realised():
    realised = (np.diff(np.log([*CLOSES, 97])) ** 2).sum()
    truth = np.exp(-RATE * LEFT) * (realised + VOL**2 * LEFT)
    assert_close(price(VarianceSwap(), n_paths=2**11), truth, 1e-6)


def test_a_phoenix_with_memory_matches_a_plain_simulation():
    triggers = [120, 115, 105, 100, 95]
    fixings = {START: 100, DATES[0]: 90, DATES[1]: 70}
    future, discounts = simulated(AHEAD), np.exp(-RATE * AHEAD)
    alive, owed, value = np.ones(len(future), bool), np.ones(len(future)), 0.0
    chances = [0, 0]
    for level, trigger, discount in zip(future.T, triggers[2:], discounts, strict=True):
        owed += 1
        pays, called = alive & (level >= 85), alive & (level >= trigger)
        value += discount * (0.03 * owed * pays + called).mean()
        owed[pays], alive = 0, alive & ~called
        chances.append(called.mean())
    loses = alive & (future[:, -1] < 80)
    value += discounts[-1] * (alive * np.where(loses, future[:, -1] / 100, 1)).mean()

    terms = {"barrier": "80%", "coupon_barrier": "85%", "memory": True}
    result = price(Autocall(DATES, triggers, "3%", **terms), fixings=fixings)
    assert_close(result, value, 5e-4)
    assert result.note.call_chances == pytest.approx(chances, abs=6e-3)
    assert result.note.call_times[2:] == pytest.approx(AHEAD)
    assert result.note.loss_chance == pytest.approx(loses.mean(), abs=4e-3)
    life = AHEAD @ chances[2:] + LEFT * alive.mean()
    assert result.note.expected_life == pytest.approx(life, abs=2e-3)
    at_par = Autocall(DATES, triggers, result.note.par_coupon, **terms)
    assert price(at_par, fixings=fixings).value == pytest.approx(1)


def coupons(prices):
    return 0.01 * prices * (np.arange(prices.shape[-1]) > 0)


@pytest.mark.filterwarnings("ignore:the trade was")
@pytest.mark.parametrize(
    "payoff",
    [
        Asian("100%", dates=3),
        Lookback(dates=3),
        Barrier(100, "90%", "down-and-out", dates=3, rebate=5, rebate_at="touch"),
        Cliquet(3, 0.1, -0.05, 0),
        VarianceSwap(dates=3, cap=0.1),
        Autocall(3, "105%", 0.03, "85%"),
        Autocall(3, "105%", 0.03, "85%", coupon_barrier="95%", memory=True),
        PathFunction(coupons, 3, cash_flows=True),
    ],
    ids=lambda payoff: type(payoff).__name__,
)
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(spot=st.floats(88, 112), age=st.integers(1, 60))
def test_todays_value_is_the_discounted_mean_of_later_ones(payoff, spot, age):
    start, first, end = dt.date(2024, 1, 2), dt.date(2024, 4, 2), dt.date(2024, 10, 1)
    today = start + dt.timedelta(age)
    trade = {"trade_date": start, "n_paths": 2**11}
    now = model_on(today, spot).price(payoff, end, fixings={start: 100}, **trade)

    # Gauss's rule between the levels at which a value jumps. The first date pays on its own day.
    years = (first - today).days / 365
    mean, deviation = np.log(spot) + (RATE - VOL**2 / 2) * years, VOL * np.sqrt(years)
    edges = np.unique(np.clip([-4.5, 0, 4.5, *(np.log([90, 95, 105]) - mean) / deviation], -5, 5))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    chances = (halves * weights).ravel() * np.exp(-(z**2) / 2)
    trade["n_paths"] = 2**9
    later = [
        model_on(first, level).price(payoff, end, fixings={start: 100}, random_state=i, **trade)
        for i, level in enumerate(np.exp(mean + deviation * z))
    ]
    chances *= np.exp(-RATE * years) / chances.sum()
    noise = np.linalg.norm(chances * [each.stderr for each in later])
    assert_close(now, chances @ [each.value for each in later], 4 * noise + 1e-3 * now.value)


@pytest.mark.parametrize(
    "payoff", [Asian(100), Asian(100, dates=DATES), Lookback(100), Cliquet(DATES), VarianceSwap()]
)
def test_delta_leaves_the_past_alone_and_theta_rolls_it(payoff):
    found = greeks(model_on(), payoff, END, n_paths=2**12, **RUNNING)
    fixings = {**CLOSES, TODAY: 97}

    def value(day, spot):
        return price(payoff, model=model_on(day, spot), fixings=fixings, n_paths=2**13).value

    slope = (value(TODAY, 97.5) - value(TODAY, 96.5)) / 1.0
    assert found.delta == pytest.approx(slope, rel=0.03, abs=4 * found.delta_stderr + 1e-5)
    # Two weeks of closes at the same price, which average the noise away.
    fixings |= dict.fromkeys(pd.bdate_range("2024-01-03", "2024-01-16"), 97)
    roll = (value("2024-01-16", 97) - value(TODAY, 97)) * 365 / 14
    assert found.theta == pytest.approx(roll, rel=0.12, abs=4 * found.theta_stderr)


def test_a_count_of_dates_and_years_run_from_the_trade_date():
    # A quarter of the year after the trade date is a Monday, and a half is today.
    listed = ["2023-10-02", TODAY, "2024-04-02", END]
    truth = price(Asian(100, dates=listed)).value
    for dates, maturity in ((4, END), (4, 1.0), ([0.25, 0.5, 0.75, 1.0], 1.0)):
        assert price(Asian(100, dates=dates), maturity).value == pytest.approx(truth, rel=3e-3)


def test_a_counted_date_on_a_weekend_takes_the_close_before():
    def value(fixings):
        trade = {"trade_date": "2023-12-03", "fixings": fixings}
        return model_on().price(Asian(0, "forward", 2), "2024-01-14", "exact", **trade).value

    assert value({"2023-12-22": 110}) - value({"2023-12-22": 100}) == pytest.approx(5, rel=2e-3)


def test_a_bermudan_loses_its_past_dates():
    running, new = American(105, dates=DATES), American(105, dates=DATES[2:])
    expected = model_on().price(new, END, n_paths=2**11).value
    assert price(running, fixings=None, n_paths=2**11).value == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("payoff", "options", "message"),
    [
        (Asian(100, dates=DATES), {"fixings": CLOSES.drop(DATES[1])}, "fixing of 2023-11-01"),
        (Asian(100, dates=4), {"fixings": CLOSES.drop("2023-10-02")}, "fixing of 2023-10-02"),
        (Asian(100, dates=DATES), {"fixings": {DATES[0]: np.nan}}, "fixing of 2023-09-01"),
        (Lookback(), {"fixings": CLOSES[:"2023-12-20"]}, "fixing of 2023-12-21"),
        (VarianceSwap(), {"fixings": CLOSES.drop(DAYS[20:40])}, "fixing of 2023-07-31"),
        (Put("90%"), {"fixings": None}, "fixing of 2023-07-03, but no fixings"),
        (Autocall(4, 100, 0.02, 70), {"fixings": None}, "fixing of 2023-07-03"),
        (Cliquet(DATES), {"trade_date": None}, "give its trade_date"),
        (Asian(100, dates=DATES), {"trade_date": None, "fixings": None}, "has begun"),
        (Asian(100, dates=4), {"trade_date": None}, "nothing says when"),
        (Asian(100, dates=DATES), {"trade_date": "2023-10-02"}, "before the trade_date"),
        (Asian(100), {"trade_date": "2024-02-01"}, "ForwardStart"),
        (Asian(100), {"fixings": CLOSES.to_frame("Open")}, "unadjusted closes"),
        (Asian(100), {"fixings": [100, 101]}, "each price its date"),
        (Asian(100), {"fixings": {START: -1}}, "positive number"),
        (Asian(100), {"fixings": {START: 1, f"{START} 12:00": 2}}, "two fixings"),
        (Asian(100), {"model": SigVolModel(BROWNIAN, 1, [VOL])}, "today's date"),
    ],
)
def test_a_past_that_is_unclear_is_refused(payoff, options, message):
    with pytest.raises(ValueError, match=message):
        price(payoff, **options)


def test_holidays_and_fixings_in_other_units_are_named():
    with pytest.warns(UserWarning, match="holidays: 2023-07-04, 2023-12-25"):
        price(VarianceSwap(), fixings=CLOSES.drop(["2023-07-04", "2023-12-25"]), n_paths=64)
    with pytest.warns(UserWarning, match="far from the spot 97"):
        price(Lookback(), fixings=4 * CLOSES, n_paths=64)


def test_fixings_may_be_a_price_file(tmp_path):
    table = pd.DataFrame({"Open": 1.0, "Adj Close": 0.9 * CLOSES, "Close": CLOSES})
    table.to_csv(tmp_path / "prices.csv", index_label="Date")
    values = [
        price(Lookback(), fixings=f, n_paths=64).value for f in (tmp_path / "prices.csv", table)
    ]
    assert values == pytest.approx([price(Lookback(), n_paths=64).value] * 2)


@pytest.mark.parametrize(
    ("payoff", "options", "value"),
    [
        (Put(100), {}, 3),
        (American(100), {}, 3),
        (Lookback(100), RUNNING, CLOSES.max() - 100),
        (Asian(0, "forward", [DATES[0], TODAY]), RUNNING, (CLOSES[DATES[0]] + 97) / 2),
    ],
)
def test_a_trade_that_expires_today_is_worth_what_it_pays(payoff, options, value):
    with pytest.warns(UserWarning, match="expires today"):
        result = model_on().price(payoff, TODAY, **options)
    assert (result.value, result.status) == (pytest.approx(value), "expires today")
    with pytest.warns(UserWarning, match="expires today"):
        assert sensitivities(model_on(), payoff, TODAY, **options).spot == 0


def test_a_trade_that_is_over_says_so():
    with pytest.warns(UserWarning, match="expired on 2023-12-01"):
        assert price(Call(1e2), "2023-12-01").value == 0
    with pytest.raises(ValueError, match=r"expires today.*fixings"):
        model_on().price(Asian(100), TODAY)


@pytest.mark.parametrize(("first", "value"), [("2023-10-02", 0), (TODAY, 1.02)])
def test_a_call_counts_only_on_its_own_day(first, value):
    note = Autocall([first, END], 95, 0.02, 70)
    with pytest.warns(UserWarning, match=f"called on {first}"):
        result = price(note, n_paths=64)
    with pytest.warns(UserWarning, match=f"called on {first}"):
        assert greeks(model_on(), note, END, n_paths=64, **RUNNING).delta == 0
    assert (result.value, result.note.expected_life) == pytest.approx((value, 0))


def test_todays_close_is_still_to_come_during_the_day():
    found = price(Asian(97, dates=[TODAY]), model=model_on(hours_to_close=6))
    call = black_price(97 * np.exp(RATE / 1460), 97, 1 / 1460, VOL, True)
    assert_close(found, np.exp(-RATE * LEFT) * call, 1e-4)


def test_a_vix_option_settles_at_the_open():
    _, years = as_contract(model_on("2026-08-10"), VixCall(20), "2026-08-12")
    assert 365 * years == pytest.approx(1.729, abs=5e-4)


@pytest.mark.filterwarnings("error")
def test_years_count_from_the_trade_date_and_a_warning_says_so():
    by_date = price(Put(100))
    with pytest.warns(UserWarning, match=f"from the trade_date {START}, not from today.* {END}"):
        assert price(Put(100), 1.0).value == pytest.approx(by_date.value)
    assert price(Put(100), LEFT, trade_date=TODAY).value == pytest.approx(by_date.value)
