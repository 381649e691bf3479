"""Chains of American options, priced by QuantLib's finite differences."""

import numpy as np
import pytest


@pytest.fixture(scope="module")
def with_yield(world):
    return world.american_chain([98, 189, 371], 0.2, 0.06, dividend_yield=0.02)


@pytest.fixture(scope="module")
def with_cash(world):
    return world.american_chain([42, 98, 189], 0.32, 0.045, dividends=[(80, 1.6)])


def check(quotes, chain, rate):
    table, truth = quotes.table, chain.iloc[quotes.table.line - 2]
    assert table.maturity.nunique() == 3
    assert table.mid_vol.to_numpy() == pytest.approx(truth.true_vol, abs=1e-3)
    assert table.forward.to_numpy() == pytest.approx(truth.true_forward, rel=1e-3)
    assert table.discount.to_numpy() == pytest.approx(np.exp(-rate * table.maturity), rel=3e-3)
    assert (quotes.exercise, quotes.warnings) == ("american", ())


def test_a_yield_is_not_taken_for_cash(with_yield, read):
    quotes = read(with_yield)
    check(quotes, with_yield, 0.06)
    assert quotes.market.dividends == ()
    assert "exercise: American, as ACME seems to be a US stock" in str(quotes)


@pytest.mark.parametrize("left_out", [[], ["spot"]])
def test_a_cash_dividend_is_found(with_cash, read, left_out):
    quotes = read(with_cash.drop(columns=left_out))
    check(quotes, with_cash, 0.045)
    ((time, amount),) = quotes.market.dividends
    assert (365 * time, amount) == (pytest.approx(80, abs=4), pytest.approx(1.6, abs=0.05))


def test_a_dividend_before_a_near_first_expiry(world, read):
    chain = world.american_chain([13, 42, 98], 0.5, 0.04, dividends=[(8, 1.5)])
    check(read(chain), chain, 0.04)


def test_dividends_may_be_given(with_cash, read):
    dividends = {"2024-02-01": 1.5, "2024-06-03": 1.6}
    quotes = read(with_cash, dividends=dividends)
    check(quotes, with_cash, 0.045)
    assert quotes.market.dividends == ((80 / 365, 1.6),)
    calls = with_cash[(with_cash.symbol.str[10] == "C") & (with_cash.bid < 12)]
    check(read(calls, dividends=dividends, rate=0.045), calls, 0.045)
    with pytest.raises(ValueError, match="less than the spot"):
        read(calls, dividends={"2024-06-03": 160}, rate=0.045)


def test_a_stale_spot_yields_to_the_forwards(with_yield, read):
    table = read(with_yield.assign(spot=97)).table
    assert table.mid_vol.to_numpy() == pytest.approx(0.2, abs=1e-3)
    assert table.discount.to_numpy() == pytest.approx(np.exp(-0.06 * table.maturity), rel=5e-3)


def test_a_special_dividend_with_no_spot(world, read):
    chain = world.american_chain([35, 98], 0.3, 0.05, dividends=[(20, 8)])
    quotes = read(chain.drop(columns="spot"))
    truth = chain.true_forward[quotes.table.line - 2]
    assert quotes.table.forward.to_numpy() == pytest.approx(truth, rel=2e-3)
    given = read(chain.drop(columns="spot"), rate=0.05)
    assert given.market.forwards == pytest.approx(quotes.market.forwards, rel=1e-3)
    assert "forwards are rough" in read(chain, dividends={}).warnings[0]


def test_without_symbols_the_prices_show_the_style(with_yield, read):
    code = with_yield.symbol.str
    bare = with_yield.assign(expiry="20" + code[4:10], type=code[10], strike=code[11:16])
    bare = bare.drop(columns="symbol")
    check(read(bare), with_yield, 0.06)
    assert read(bare, exercise="european").exercise == "european"
    stale = bare.copy()
    stale.loc[[2, 27], ["bid", "ask"]] += 3
    assert read(stale).exercise == "american"
    noisy = bare.bid * (1 + 0.02 * np.sin(bare.index))
    wide = bare.assign(bid=0.95 * noisy, ask=1.05 * noisy)
    assert "fit a little better as American" in read(wide).warnings[0]


def test_european_prices_under_a_stocks_symbols(world, chain, read):
    chain = chain[chain.years < 1]
    table = chain[["bid", "ask"]].assign(symbol=chain.symbol.str.replace("SPXW", "ACME"))
    world.check(read(table, as_of=world.day), n_quotes=26)
    stated = read(table.assign(exercise_style="A"), as_of=world.day)
    assert stated.exercise == "american"
    assert "their prices obey European parity" in stated.warnings[0]


def test_quotes_that_cannot_tell_the_rate_say_so(with_yield, read):
    at_the_money = with_yield[with_yield.symbol.str.endswith("00100000")]
    assert "the interest rate from the dividends" in read(at_the_money).warnings[0]
    check(read(at_the_money, rate=0.06), at_the_money, 0.06)


def test_a_put_near_exercise_yields_to_its_call(world, read):
    chain = world.american_chain([189, 371, 735], 0.1, 0.08)
    quotes = read(chain[chain.bid > 0.02])
    check(quotes, chain[chain.bid > 0.02], 0.08)
    assert quotes.table.query("strike == 112 and maturity > 2").type.tolist() == ["call"]


def noisy(chain, seed):
    """Spreads of 2.5%, whose middles stray by up to a quarter of that."""
    mid = (chain.bid + chain.ask) / 2
    half = np.maximum(0.015, 0.0125 * mid)
    mid += half * np.random.default_rng(seed).uniform(-0.5, 0.5, len(mid))
    return chain.assign(bid=(mid - half).round(2), ask=(mid + half).round(2))


def test_noise_in_a_short_chain_is_no_dividend_and_contradicts_no_rate(world, read):
    chain = world.american_chain([7, 14, 28], 0.6, 0.043)
    for seed in range(2):
        free, given = read(noisy(chain, seed)), read(noisy(chain, seed), rate=0.043)
        assert free.market.dividends == given.market.dividends == given.warnings == ()
        assert -np.log(free.market.discount(1.0)) == pytest.approx(0.043, abs=0.012)
        assert "a guess" in free.market.assumptions["rate"]


def test_a_true_dividend_shows_through_the_noise(world, read):
    chain = world.american_chain([7, 14, 28, 42], 0.4, 0.043, dividends=[(20, 0.5)])
    market = read(noisy(chain, 0)).market
    ((time, amount),) = market.dividends
    assert (365 * time, amount) == (pytest.approx(21, abs=7), pytest.approx(0.5, abs=0.1))
    assert "dividends" in market.assumptions
