"""One market under the headings and symbols of brokers, and of exchanges outside the US."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from sigalg.reading.cells.deltas import read_pillar
from sigalg.reading.cells.symbols import read_symbol
from sigalg.reading.layout.columns import meanings_of_name
from sigalg.reading.quotes.exchanges import monthly_expiry


@pytest.fixture
def sides(chain):
    """Calls and puts side by side."""
    wide = chain.pivot(index=["expiry", "strike"], columns="type", values=["bid", "ask"])
    return wide.set_axis([f"{side} {name}" for name, side in wide.columns], axis=1).reset_index()


@pytest.mark.parametrize(
    ("symbol", "contract"),
    [
        (".SPXW240322C5000", ("SPXW", "2024-03-22", True, 5000)),
        (".SPXW240322C05000000", ("SPXW", "2024-03-22", True, 5000)),
        ("-ACME240322P72.5", ("ACME", "2024-03-22", False, 72.5)),
        ("ACME_032224P72.5", ("ACME", "2024-03-22", False, 72.5)),
        ("ACME Mar 22 2024 72.5 Put (Weekly)", ("ACME", "2024-03-22", False, 72.5)),
        ("ACME Mar22'24 72.5 PUT", ("ACME", "2024-03-22", False, 72.5)),
        ("P-BTC-60000-220324", ("BTC", "2024-03-22 12:00", False, 60000)),
        ("io2404C3500", ("CSI300", "2024-04", True, 3500)),
        ("510050P2404M02450", ("SH510050", "2024-04", False, 2.45)),
    ],
)
def test_symbols(symbol, contract):
    assert read_symbol(symbol)[:4] == contract


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [
        ("看跌合约-卖价", ("ask", "put")),
        ("看涨合约-买量", None),
        ("C_持仓", None),
        ("C_买价", ("bid", "call")),
        ("前结算价", None),
        ("标的收盘价", ("underlying_price", "")),
        ("Strike 行权价", ("strike", "")),
        ("내재변동성", ("mid_vol", "")),
        ("Vol. Impl. (%)", ("mid_vol", "")),
        ("Daily settlem. price", ("mid", "")),
        ("Price of Underlying", ("underlying_price", "")),
        ("lastTradeDateOrContractMonth", ("term", "")),
        ("../quote.dividendRate", None),
    ],
)
def test_headings(heading, meaning):
    assert next(((m.role, m.side) for m in meanings_of_name(heading)), None) == meaning


def test_a_commodity_in_shanghai_is_not_of_cboe():
    assert read_symbol("cu2405C70000") is None
    assert read_symbol("(GE1119C20-E)")[:4] == ("GE", "2011-03-19", True, 20)


def test_labels_of_currency_smiles():
    labels = ["25D Put EUR", "ATM Straddle", "10d R/R", "EURUSD 25B", "bf25_pct"]
    expected = [("put", 0.25), ("atm", 0.5), ("reversal", 0.1), *[("butterfly", 0.25)] * 2]
    assert list(map(read_pillar, labels)) == expected


def test_a_chinese_holiday_puts_the_expiry_off():
    assert str(monthly_expiry("CSI300", 2024, 3)) == "2024-03-15"
    assert str(monthly_expiry("SH510050", 2023, 1)) == "2023-01-30"


def test_a_bare_month_takes_the_expiry_given(world, prices, read):
    may = prices[prices.expiry == "2024-05-17"].assign(expiry="May-24")
    world.check(read(may, expiry="2024-05-17"), n_quotes=13)


def test_expiries_above_their_blocks(world, sides, read):
    blocks = (
        f"Expiry: {day:%d %b %Y}\nExported 2024-03-16\n"
        f"{rows.drop(columns='expiry').to_csv(index=False)}\n"
        for day, rows in sides.groupby("expiry")
    )
    quotes = read("".join(blocks), as_of=world.day)
    world.check(quotes)
    assert quotes.warnings == ()


def test_the_underlyings_own_table_above_the_chain(world, sides, read):
    title = "Stock quote and option quote for XSP on 3/15/24 16:30:00\nUNDERLYING\n"
    quotes = read(title + "LAST,LX,BID,ASK\n4000,Q,3999,4001\n" + sides.to_csv(index=False))
    world.check(quotes)
    assert (quotes.underlying, quotes.market.spot, quotes.warnings) == ("XSP", 4000, ())


def test_a_stamp_in_chicago_is_an_hour_behind(prices, read):
    footer = "Downloaded as of 03-15-2024 10:00am CDT\n"
    quotes = read(prices.drop(columns="date").to_csv(index=False) + footer)
    assert quotes.table.maturity[0] * 365 == pytest.approx(63 + 5 / 24)


def test_the_effective_date_outranks_a_trade_overnight(world, prices, read):
    table = prices.rename(columns={"date": "Effective Date"})
    world.check(read(table.assign(last_trade_date="2024-03-18")))


def test_symbols_outrank_a_flag_that_counts_the_other_way(world, chain, read):
    table = chain[["symbol", "bid", "ask"]].assign(call_put=(chain.type == "put").astype(int))
    world.check(read(table, as_of=world.day))


def test_an_id_for_each_contract_is_no_underlying(world, prices, read):
    world.check(read(prices.assign(security_id=prices.index + 41000)))


def test_an_underlying_price_for_each_expiry_is_a_future(world, chain, read):
    table = chain[["years", "strike", "mid_vol"]].assign(underlying_price=chain.forward)
    world.check(read(table), two_sided=False)


def test_a_few_old_quotes_at_night_yield_to_the_last_prices(world, chain, read):
    stale = np.where(chain.index % 9 == 0, 1.3, 0)
    table = chain[["symbol"]].assign(bid=chain.bid * stale, ask=chain.ask * stale, last=chain.mid)
    world.check(read(table.assign(lastTradeDate="2024-03-15", iv=0.0625)), two_sided=False)


def test_the_day_inside_a_sentence(world, sides, read):
    rows = sides.astype({"expiry": str}).to_dict("records")
    document = {"lastTrade": "LAST TRADE: $4,000.00 (AS OF MAR 15, 2024)", "rows": rows}
    world.check(read(json.dumps(document)))


def test_strikes_in_tenths_of_a_cent(world, prices, read):
    world.check(read(prices.assign(strike=prices.strike * 1000, ms_of_day=57_600_000)))


def test_an_archive_of_one_file(world, prices, read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day.csv", prices.to_csv(index=False))
    world.check(read(buffer.getvalue()))


def test_days_to_expiry_that_were_divided_by_365(world, chain, read):
    world.check(read(chain[["symbol", "bid", "ask"]].assign(dte=chain.years)))
    quotes = read(chain[["strike", "type", "bid", "ask"]].assign(dte=chain.years))
    world.check(quotes)
    assert "read as years" in quotes.warnings[0]


def test_fractions_of_a_month_stay_months(read):
    rows = [(months, strike, 0.2) for months in (0.25, 0.5, 0.75) for strike in (95, 100, 105)]
    quotes = read(pd.DataFrame(rows, columns=["months", "strike", "iv"]), spot=100)
    assert quotes.table.maturity.max() == pytest.approx(0.75 / 12)


@pytest.mark.parametrize("form", ["%y%m", "%y%m%d"])
def test_expiries_without_their_century(world, prices, read, form):
    world.check(read(prices.assign(expiry=prices.expiry.dt.strftime(form)), root="DAX"))


def test_unknown_headings_of_prices_do_not_make_a_grid(world, sides, read):
    table = sides.set_axis(["expiry", "strike", "a", "b", "e", "g"], axis=1)
    with pytest.raises(ValueError, match="no price or volatility column"):
        read(table[["strike", "expiry", "a", "b", "e", "g"]], as_of=world.day, spot=4000)


@pytest.mark.parametrize(
    ("heading", "stamp", "days"),
    [
        ("fetched_at_utc", "2024-03-15 15:00", 63 + 5 / 24),
        ("lastTradeDate", "2024-05-16 18:00", 1 + 2 / 24),
        ("timestamp", "2024-03-18 05:10", 63),
    ],
)
def test_stamps_that_are_not_of_new_yorks_session(chain, read, heading, stamp, days):
    table = chain[["mid_vol", "forward"]].assign(symbol=chain.symbol.str.replace("SPXW", "ACME"))
    assert read(table.assign(**{heading: stamp})).table.maturity[0] * 365 == pytest.approx(days)
