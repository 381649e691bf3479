import numpy as np
import pandas as pd
import pytest

from sigalg import read_quotes
from sigalg.market import black_price


def row(table, strike, kind, expiry="2024-09-20"):
    return (table.expiry == expiry) & (table.strike == strike) & (table.type == kind)


def test_each_bad_quote_is_counted_by_reason_and_spoils_no_other(world, prices, read):
    prices = prices.astype({"strike": object})
    prices.loc[row(prices, 3400, "put"), "bid"] = 0
    prices.loc[row(prices, 3500, "put"), ["bid", "ask"]] = [60, 50]
    prices.loc[row(prices, 3600, "call"), ["bid", "ask"]] = [100, 101]
    prices.loc[row(prices, 4500, "call"), "ask"] = 9000
    prices.loc[row(prices, 4600, "call"), "ask"] = np.nan
    prices.loc[row(prices, 3800, "put", "2025-03-21"), ["bid", "ask"]] *= 1.6
    prices.loc[row(prices, 3700, "put", "2024-05-17"), "strike"] = "about 3700"
    extra = [prices[:2].assign(expiry=pd.Timestamp("2024-03-15")), prices[1:2].assign(ask=99)]
    quotes = read(pd.concat([prices, *extra]))
    world.check(quotes, 33)
    assert quotes.dropped == {
        "in the money": 38,
        "expired": 2,
        "zero or missing bid": 1,
        "zero or missing ask": 1,
        "crossed: bid above ask": 1,
        "price below intrinsic value": 1,
        "price at or above its upper bound": 1,
        "stale: far off its neighbours": 1,
        "no strike": 1,
        "duplicate": 1,
    }
    assert quotes.rejected.set_index("reason").line["no strike"] == 9
    assert "line 9: 'about 3700' under 'strike' is not a number" in quotes.warnings[0]


def test_many_prices_out_of_bounds_point_to_a_wrong_spot(prices, read):
    warnings = read(prices[prices.type == "call"], spot=4400, rate=0.04, dividend_yield=0).warnings
    assert "out of bounds; check the spot" in warnings[0]


def test_parity_stands_up_to_stale_quotes_near_the_money(world, prices, read):
    stale = (prices.type == "call") & prices.strike.isin([3400, 3900, 4000])
    prices.loc[stale, ["bid", "ask"]] += 40
    world.check(read(prices))


def test_an_expiry_without_pairs_takes_its_forward_from_the_others(world, prices, read):
    quotes = read(prices[(prices.expiry != "2024-09-20") | (prices.type == "put")])
    world.check(quotes)
    assert "forwards: 1 interpolated between the other expiries" in quotes.notes


def test_of_two_roots_at_one_settlement_the_fuller_is_kept(world, chain, read):
    table = chain[["symbol", "bid", "ask"]]
    weekly = table[:10].assign(symbol=table.symbol.str.replace("SPXW", "SPXQ"), ask=table.ask + 1)
    both = pd.concat([weekly, table])
    quotes = read(both, as_of=world.day)
    world.check(quotes)
    assert quotes.dropped["second root on the same date"] == 10
    assert read(both, as_of=world.day, root="spxq").dropped["another underlying"] == 78


def surface(vols):
    grid = pd.DataFrame(vols, index=pd.Index([0.5, 1.0], name="years"), columns=[0.9, 1.0, 1.1])
    return grid.reset_index().melt("years", var_name="moneyness", value_name="iv")


@pytest.mark.parametrize(
    ("vols", "found"),
    [
        ([[0.22, 0.2, 0.19], [0.22, 0.2, 0.19]], []),
        ([[0.2, 0.28, 0.2], [0.22, 0.2, 0.19]], [["butterfly", 0.5, 1.0]]),
        ([[0.3, 0.25, 0.22], [0.2, 0.2, 0.2]], [["calendar", 0.5, 0.9]]),
    ],
)
def test_arbitrage_is_reported_and_kept(vols, found):
    quotes = read_quotes(surface(vols))
    assert quotes.arbitrage[["kind", "maturity", "moneyness"]].to_numpy().tolist() == found
    assert len(quotes.table) == 6


def test_arbitrage_inside_the_spread_is_none():
    table = surface([[0.3, 0.25, 0.22], [0.2, 0.2, 0.2]])
    assert read_quotes(table.assign(bid_iv=table.iv - 0.01, ask_iv=table.iv + 0.01)).arbitrage.empty


def test_a_slip_in_a_strike_or_a_maturity_is_dropped():
    table = pd.DataFrame({"years": [1, 1, 1, 91], "moneyness": [0.9, 1, 110, 1], "iv": 0.2})
    assert read_quotes(table).X.tolist() == [[1, 0.9], [1, 1]]


def test_liquid_quotes():
    days, moneyness = [6, 7, 365, 365, 365, 800], [1, 1, 0.6, 1, 1.6, 1]
    quotes = read_quotes(pd.DataFrame({"days": days, "moneyness": moneyness, "iv": 0.2})).liquid()
    assert quotes.X.tolist() == [[7 / 365, 1], [1, 1]]
    assert quotes.dropped == {
        "illiquid: delta outside 2% to 98%": 2,
        "illiquid: under 7 days": 1,
        "illiquid: over 2.1 years": 1,
    }


def test_volatilities_without_a_rate_say_that_prices_are_not_discounted():
    table = pd.DataFrame({"maturity": 1.0, "strike": [95, 105], "vol": 0.2, "forward": 104})
    assert "not discounted" in str(read_quotes(table))
    assert "not discounted" not in str(read_quotes(table, rate=0.04))


@pytest.mark.parametrize(
    "wrong",
    [(5020, 5100, 5140, 5220), (4860, 4900, 4940), (5100, 5140, 5180, 5220), (4980, 5060, 5100)],
)
def test_neighbours_that_carry_the_other_types_price_are_dropped(read, wrong):
    strike = np.arange(4500, 5540, 40)
    vol, is_call = 0.25 - 0.2 * np.log(strike / 5000), strike > 5000
    price = black_price(5000, strike, 0.15, vol, is_call != np.isin(strike, wrong))
    table = pd.DataFrame({"years": 0.15, "strike": strike, "settle": price.round(1)})
    table["type"] = np.where(is_call, "call", "put")
    quotes = read(table, spot=5000, rate=0, dividend_yield=0)
    assert tuple(quotes.rejected.strike) == wrong
    assert quotes.y == pytest.approx(vol[~np.isin(strike, wrong)], abs=1e-3)


def test_penny_wings_on_the_last_day_keep_the_volatilities_of_their_bids_and_asks(read):
    strike, years = np.repeat(np.arange(490, 507), 2), 4 / 24 / 365
    is_call = np.tile([True, False], 17)
    time_value = black_price(500, strike, years, 0.15, strike >= 500)
    bid = np.maximum(np.floor(100 * time_value) / 100, 0.01)
    bid += np.maximum(np.where(is_call, 500 - strike, strike - 500), 0)
    symbol = [
        f"XSP240315{'PC'[int(c)]}{1000 * k:08d}" for c, k in zip(is_call, strike, strict=True)
    ]
    quotes = pd.DataFrame({"symbol": symbol, "bid": bid, "ask": bid + 0.01}).round(2)
    table = read(quotes, as_of="2024-03-15 12:00").table
    assert len(table) == 17
    for side in ("bid", "ask"):
        price = black_price(500, table.strike, years, table[f"{side}_vol"], table.type == "call")
        assert price == pytest.approx(quotes[side][table.line - 2].to_numpy(), abs=1e-6)
    at_the_money = table.set_index("strike").loc[500]
    assert at_the_money.bid_vol < 0.15 < at_the_money.ask_vol
