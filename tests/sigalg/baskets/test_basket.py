import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sigalg import Basket, Event, SigModel, SigVolModel, get_process, word
from sigalg.market import Market, black_price
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    BestOf,
    Call,
    Cliquet,
    Put,
    VixCall,
    WeightedBasket,
    WorstOf,
)
from sigalg.pricing import greeks, par_coupon, sensitivities

TODAY = ql.Date(2, 1, 2024)


def stulz(a=1, b=1, vol_a=0.2, vol_b=0.3, rho=0.6, rate=0.05, days=365, worst=True):
    """A put struck at 0.95 on two performances; the second asset yields 2%."""
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    processes = [
        ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count)) for r in (carry, rate)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), v, count)),
        )
        for spot, v, carry in [(a, vol_a, 0), (b, vol_b, 0.02)]
    ]
    extreme = ql.MinBasketPayoff if worst else ql.MaxBasketPayoff
    put = extreme(ql.PlainVanillaPayoff(ql.Option.Put, 0.95))
    option = ql.BasketOption(put, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.StulzEngine(*processes, rho))
    return option.NPV()


@pytest.fixture(scope="module")
def pair(flat):
    return Basket({"A": flat([0.2], 100), "B": flat([0.3], 50, carry=0.02)}, 0.6)


@pytest.mark.parametrize("wrapper", [WorstOf, BestOf])
def test_a_put_on_two_constant_volatilities_is_stulzs_with_its_greeks(pair, wrapper):
    def value(**changes):
        return stulz(worst=wrapper is WorstOf, **changes)

    def slope(name, at, step=1e-3):
        return (value(**{name: at + step}) - value(**{name: at - step})) / (2 * step)

    assert pair.price(wrapper(Put(0.95)), 1.0).value == pytest.approx(value(), rel=1e-3)
    g = greeks(pair, wrapper(Put("95%")), 1.0)
    for asset, name, spot, vol in [("A", "a", 100, 0.2), ("B", "b", 50, 0.3)]:
        gamma = (value(**{name: 1.01}) - 2 * value() + value(**{name: 0.99})) / (0.01 * spot) ** 2
        assert g.delta[asset] == pytest.approx(slope(name, 1) / spot, rel=0.01)
        assert g.hedge_delta[asset] == pytest.approx(g.delta[asset])
        assert abs(g.gamma[asset] - gamma) < 4 * g.gamma_stderr[asset] < 1e-5
        assert g.vega[asset] == pytest.approx(slope(f"vol_{name}", vol), rel=0.01)
        assert g.vega_by_expiry[asset].tolist() == pytest.approx([0, g.vega[asset], 0])
    assert g.correlation == pytest.approx(slope("rho", 0.6), rel=0.01)
    assert g.rho == pytest.approx(slope("rate", 0.05), rel=0.01)
    assert g.theta == pytest.approx(-365 * slope("days", 365, 1), rel=0.01)
    assert "B vega at 2025-01-01" in repr(g)


def test_a_negative_volatility_keeps_the_sign_of_the_correlation(flat, pair):
    basket = Basket({"A": flat([-0.2]), "B": pair.models["B"]}, 0.6)
    assert basket.price(WorstOf(Put(0.95)), 1, n_paths=2**13).value == pytest.approx(stulz(), 5e-3)


def test_each_model_keeps_its_vanillas_with_its_own_clock_and_events(flat):
    factor = {"speed": 4, "mean": 0.2, "vol": 0.3, "initial": 0.15, "driver_correlation": -0.7}
    market = flat([0.2]).market
    models = {
        "skewed": SigVolModel(
            get_process("ornstein_uhlenbeck", **factor),
            volatility=[0.15 * word() + word(2)] * 2,
            breaks=[0.1],
            clock=[0.3, 1.5],
            events=[Event(0.2, [0.9, 1.1], [0.5, 0.5])],
            market=market,
        ),
        "jumpy": flat([0.2], events=[Event(0.05, [0.8, 1.05], [0.2, 0.8])]),
        "arithmetic": SigModel(get_process("brownian"), 2, [0.2, 0, -0.1, 0.1], market=market),
    }
    basket = Basket(models, 0.7)
    for name, model in models.items():
        # A best-of and a worst-of add up to the two assets' own options.
        other = "jumpy" if name == "skewed" else "skewed"
        both = [
            basket.price(w(Put(0.92), [other, name]), 0.25, n_paths=2**13)
            for w in (WorstOf, BestOf)
        ]
        alone = [m.price(Put(92), 0.25, n_paths=2**13).value / 100 for m in (model, models[other])]
        assert sum(each.value for each in both) == pytest.approx(sum(alone), rel=0.02)


def test_two_clocks_are_correlated_at_each_instant(flat):
    # Margrabe's formula, with a covariance of ρ σ σ ∫ √(rate × rate) dt.
    fast_first, fast_last = (
        flat([[0.3]] * 2, rate=0, breaks=[0.5], clock=rates) for rates in ([1.6, 0.4], [0.4, 1.6])
    )
    deviation = 0.3 * np.sqrt(2 - 2 * 0.9 * 0.8)
    best = Basket({"A": fast_first, "B": fast_last}, 0.9).price(BestOf(Call(0)), 1, n_paths=2**13)
    assert best.value == pytest.approx(1 + black_price(1, 1, 1, deviation, True), rel=1e-3)


def plain_performances(times, n_paths=200_000, start=(1, 1)):
    rng, vols = np.random.default_rng(1), np.array([0.2, 0.3])
    steps = np.diff(times, prepend=0)[:, None]
    noise = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (n_paths, len(times)))
    drift = np.array([0.05, 0.03]) - vols**2 / 2
    return np.multiply(start, np.exp(np.cumsum(drift * steps + vols * np.sqrt(steps) * noise, 1)))


def test_a_weighted_asian_agrees_with_a_plain_simulation(pair):
    level = plain_performances(np.array([0.5, 1])) @ [0.7, 0.3]
    plain = np.exp(-0.05) * np.maximum(level.mean(axis=1) - 1, 0).mean()
    payoff = WeightedBasket(Asian(1, dates=2), {"B": 0.3, "A": 0.7})
    assert pair.price(payoff, 1, n_paths=2**13).value == pytest.approx(plain, rel=0.01)


@pytest.mark.parametrize("wrapper", [WorstOf, WeightedBasket])
def test_a_continuous_barrier_on_twins_is_that_of_one(flat, wrapper):
    model = flat([0.3])
    twins = Basket({"A": model, "B": model}, 0.999999)
    both = twins.price(wrapper(Barrier(1, 0.93, "down-and-out")), 0.25, n_paths=2**12)
    alone = model.price(Barrier(100, 93, "down-and-out"), 0.25, n_paths=2**12)
    assert both.value == pytest.approx(alone.value / 100, rel=0.015)


CLOSES = pd.DataFrame(
    {"A": [125.0, 120.0], "b close": [48.0, 50.0]}, pd.to_datetime(["2023-07-03", "2023-10-02"])
)
NOTE = WorstOf(Autocall(["2023-10-02", "2024-04-02", "2024-07-02"], "100%", "2%", "70%"))


def test_a_running_note_counts_from_its_initial_prices_which_no_greek_moves(pair):
    def plain(spot):
        times = np.array([91, 182]) / 365
        worst = plain_performances(times, start=(spot / 125, 50 / 48)).min(axis=2)
        first, last = np.exp(-0.05 * times)
        at_end = np.where(worst[:, 1] >= 1, 1.06, np.where(worst[:, 1] < 0.7, worst[:, 1], 1))
        return np.where(worst[:, 0] >= 1, 1.04 * first, at_end * last).mean()

    terms = {"trade_date": "2023-07-03", "fixings": CLOSES, "n_paths": 2**14}
    result, g = pair.price(NOTE, "2024-07-02", **terms), greeks(pair, NOTE, "2024-07-02", **terms)
    assert result.value == pytest.approx(plain(100), abs=1e-3)
    assert g.delta["A"] == pytest.approx((plain(102) - plain(98)) / 4, rel=0.05)
    assert result.note.call_chances[0] == 0 < result.note.call_chances[1]
    assert par_coupon(pair, NOTE, "2024-07-02", target=result.value, **terms) == pytest.approx(0.02)


def test_a_running_note_says_what_it_lacks_and_how_it_ended(pair):
    def price(closes, maturity="2024-07-02", note=NOTE):
        return pair.price(note, maturity, trade_date="2023-07-03", fixings=closes, n_paths=64)

    with pytest.raises(ValueError, match="fixing of 2023-07-03 for A, B"):
        price(None)
    with pytest.raises(ValueError, match=r"fixing of 2023-10-02.*missing for A\)"):
        price(CLOSES.replace(120, np.nan))
    with pytest.raises(ValueError, match="has begun"):
        pair.price(NOTE, "2024-07-02")
    with pytest.warns(UserWarning, match="called on 2023-10-02"):
        assert price(CLOSES.replace(120, 126)).value == 0
    with pytest.warns(UserWarning, match="expires today"):
        assert price(CLOSES, "2024-01-02", WorstOf(Put(1))).value == pytest.approx(0.2)
    with pytest.warns(UserWarning, match="expired on"):
        assert price(None, "2023-12-01", WorstOf(Put(1))).value == 0


def test_initial_prices_may_be_given(pair):
    put = WorstOf(Put("95%"), initial={"a": 125, "B": 40})
    assert pair.price(put, 1, n_paths=2**13).value == pytest.approx(stulz(0.8, 1.25), rel=2e-3)


def test_a_first_fixing_is_an_initial_price_too(pair):
    # One unclipped return is the level less 1, whose slope is the weight's forward.
    g = greeks(pair, WeightedBasket(Cliquet(1)), 1, n_paths=2**10)
    assert g.delta.tolist() == pytest.approx([0.5 / 100, 0.5 * np.exp(-0.02) / 50], rel=0.01)


def test_a_bermudan_call_on_the_best_has_its_published_value(flat):
    # Andersen and Broadie (2004), Table 2.
    model = flat([0.2], carry=0.1)
    call = BestOf(American(1, "call", dates=9))
    result = Basket({"A": model, "B": model}, 0).price(call, 3, n_paths=2**14)
    assert 100 * result.value == pytest.approx(13.90, abs=0.15)


def test_cash_dividends_stay_in_a_basket(flat):
    market = Market(200, "2024-01-02", [1], [150], [1], dividends=[(0.25, 50)])
    basket = Basket({"A": flat([0.2]).replace(market=market), "B": flat([0.2], rate=0)}, 0.5)
    g = greeks(basket, WeightedBasket(Call(0)), 0.5, n_paths=2**10)
    assert (g.price, g.delta["A"]) == pytest.approx((0.875, 0.5 / 200), rel=2e-3)


def test_a_basket_survives_a_process_boundary(pair):
    copy = pickle.loads(pickle.dumps(pair))
    assert (copy.models, repr(copy)) == (pair.models, repr(pair))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda b: b.price(Put(1), 1), "wrap it"),
        (lambda b: b.models["A"].price(WorstOf(Put(1)), 1), "several assets, but got one model"),
        (lambda b: b.price(WorstOf(Put(90)), 1), "share of the initial prices"),
        (lambda b: b.price(WorstOf(Put(1), ["A", "C"]), 1), "no model of 'C'"),
        (lambda b: b.price(WorstOf(Put(1), initial={"A": 1}), 1), r"lacks \['B'\]"),
        (lambda b: b.price(WorstOf(Put(1)), 1, fixings=CLOSES), "give its trade_date"),
        (lambda b: b.price(WorstOf(Put(1)), 1, "exact"), "monte_carlo"),
        (lambda b: sensitivities(b, WorstOf(Put(1)), 1), "takes one model"),
        (lambda _: WorstOf(VixCall(20)), "VIX"),
        (lambda _: WorstOf(Put(1), "AB"), "list of distinct names"),
        (lambda _: WeightedBasket(Put(1), {"A": 60, "B": 40}), "add up to 1"),
        (lambda b: Basket(list(b.models.values()), 0.5), "maps each asset's name"),
    ],
)
def test_mistakes_are_refused(pair, attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt(pair)


def test_models_must_belong_together(flat):
    with pytest.raises(ValueError, match="A is of 2024-01-02, B is of 2024-01-03"):
        Basket({"A": flat([0.2]), "B": flat([0.2], day="2024-01-03")}, 0.5)
    with pytest.warns(UserWarning, match="one currency.*5.0% for A, 0.0% for B"):
        Basket({"A": flat([0.2]), "B": flat([0.2], rate=0)}, 0.5)


@pytest.mark.parametrize(("day", "same_way"), [(30, 0.5 + np.arcsin(0.8) / np.pi), (31, 0.5)])
def test_only_jumps_of_one_day_are_correlated(flat, day, same_way):
    a, b = (
        flat([1e-4], rate=0, events=[Event(d / 365, [0.9, 1.1], [0.5, 0.5])]) for d in (30, day)
    )
    worst = Basket({"A": a, "B": b}, 0.8).price(WorstOf(Call(1)), 0.1, n_paths=2**12)
    assert worst.value == pytest.approx(0.1 * same_way / 2, rel=0.03)


def test_on_the_eve_of_a_common_event_no_asset_is_hedged_twice(flat):
    model = flat([0.2], rate=0, events=[Event(1 / 365, [0.9, 1.1], [0.5, 0.5])])
    index = WeightedBasket(Call(0), {"A": 0.7, "B": 0.3})
    g = greeks(Basket({"A": model, "B": model}, 0.8), index, 0.1, n_paths=2**11)
    assert g.hedge_delta.tolist() == pytest.approx([0.007, 0.003], rel=0.02)


def test_returns_are_less_correlated_where_the_volatilities_differ(flat):
    a, b = (flat(vols, breaks=[0.5]) for vols in ([[0.1], [0.3]], [[0.3], [0.1]]))
    found = Basket({"A": a, "B": b}, 0.9).return_correlation()
    assert found.loc["A", "B"] == pytest.approx(0.9 * 0.03 / 0.05, abs=0.01)


def test_an_american_put_on_twins_has_the_greeks_of_one(flat):
    model = flat([0.2])
    put = American(1, dates=8)
    g = greeks(Basket({"A": model, "B": model}, 0.9999), WorstOf(put), 0.5, n_paths=2**13)
    alone = greeks(model, American(100, dates=8), 0.5, n_paths=2**11)
    assert 100 * g.price == pytest.approx(alone.price, rel=0.02)
    for name in ("delta", "vega"):
        error = 100 * getattr(g, name).sum() - getattr(alone, name)
        noise = 100 * np.linalg.norm(getattr(g, f"{name}_stderr"))
        assert abs(error) < 4 * noise < 0.2 * abs(getattr(alone, name))
