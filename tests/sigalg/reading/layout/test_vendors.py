"""Each vendor's layout, written here from the made-up market."""

import json

import numpy as np
import pandas as pd
import pytest

from sigalg import read_quotes
from sigalg.reading.cells.symbols import read_symbol

SIDE = "Last Sale,Net,Bid,Ask,Vol,Open Int"


def pairs(chain):
    return zip(chain[::2].itertuples(), chain[1::2].itertuples(), strict=True)


def side(row):
    return f"0,0,{row.bid},{row.ask},12,340"


def cboe(chain, title, expiry_format):
    rows = [
        f"{c.expiry:{expiry_format}},{c.symbol},{side(c)},{c.strike}.000,{p.symbol},{side(p)}"
        for c, p in pairs(chain)
    ]
    return "\n".join([title, f"Expiration Date,Calls,{SIDE},Strike,Puts,{SIDE}", *rows])


@pytest.mark.parametrize("with_day", [True, False])
def test_cboe_with_expiry_and_strike_inside_the_symbol(world, chain, read, with_day):
    def symbol(row):
        saturday = row.expiry + pd.Timedelta(days=1)
        letter = chr(ord("A" if row.type == "call" else "M") + saturday.month - 1)
        code = f"SPXW{saturday:%y%d}{letter}{row.strike}" if with_day else f"SXY {letter}Q"
        return f"{saturday:%y %b} {row.strike}.00 ({code}-E)"

    lines = ["SPX (S&P 500 INDEX),4000.00,+7.50,", "Mar 15 2024 @ 16:03 ET,"]
    lines += [f"Calls,{SIDE},Puts,{SIDE},"]
    lines += [f"{symbol(c)},{side(c)},{symbol(p)},{side(p)}," for c, p in pairs(chain)]
    quotes = read("\n".join(lines))
    world.check(quotes)
    assert set(quotes.table.expiry.dt.date) == set(world.expiries)


@pytest.mark.parametrize(
    ("stamp", "expiry_format"),
    [
        ("Mar 17 2024 @ 18:24 ET,Bid,3990.5,Ask,4010.5,Size,1x1,Vol,35000", "%m/%d/%Y"),
        ('"Date: March 16, 2024, 8:47 PM EDT",Bid: 3990.5,Ask: 4010.5,Size: 1*1', "%a %b %d %Y"),
        ('"Date: March 15, 2024 at 4:20 PM EDT",Bid: 3990.5,Volume: 0', "%a %b %d %Y"),
        ('"Date: 15 de marzo de 2024, 16:20 GMT-4",Bid: 3990.5', "%a %b %d %Y"),
        ("Date: 15. März 2024 um 16:20 GMT-4,Bid: 3990.5", "%a %b %d %Y"),
        ("Date: 2024年3月15日 GMT-4 16:20,Bid: 3990.5", "%a %b %d %Y"),
    ],
)
def test_cboe_with_title_rows(world, chain, read, stamp, expiry_format):
    newest = "Date" in stamp
    first = "\nS&P 500 INDEX,Last: 4001.25,Change: -3.5" if newest else "^SPX (Index),4001.25,-3.5"
    quotes = read(cboe(chain, f"{first}\n{stamp}", expiry_format))
    world.check(quotes)
    assert (quotes.market.as_of, quotes.market.spot) == (world.day, 4001.25)
    assert "layout: CBOE quote table" in quotes.notes


def test_cboe_as_pandas_reads_it(world, chain, write):
    frame = pd.read_csv(write(cboe(chain, "", "%m/%d/%Y")))
    world.check(read_quotes(frame, as_of="2024-03-15"))
    world.check(read_quotes(frame.drop(columns="Calls"), as_of="2024-03-15"))
    world.check(read_quotes(frame[frame.columns[::-1]], as_of="2024-03-15"))


@pytest.fixture
def yfinance(chain):
    return pd.DataFrame(
        {
            "contractSymbol": chain.symbol,
            "lastTradeDate": ["2024-03-15 19:59:01+00:00"] * 76 + ["2024-02-01 15:00:00+00:00"] * 2,
            "strike": chain.strike,
            "lastPrice": chain.mid,
            "bid": chain.bid,
            "ask": chain.ask,
            "impliedVolatility": 1e-5,
            "inTheMoney": False,
        }
    )


def test_yfinance_is_dated_by_its_latest_trade(world, yfinance, read):
    quotes = read(yfinance)
    world.check(quotes)
    assert quotes.market.as_of == world.day
    assert quotes.warnings == ()


def test_a_date_column_that_repeats_the_expiries_is_not_the_day(world, chain, yfinance, read):
    world.check(read(yfinance.assign(Date=chain.expiry)))


def test_yfinance_out_of_hours_falls_back_on_the_days_trades(world, yfinance, read):
    quotes = read(yfinance.assign(bid=0.0, ask=0.0))
    world.check(quotes, 38, two_sided=False)
    assert quotes.dropped["stale: last traded on an earlier day"] == 2
    assert "single prices" in quotes.warnings[0]


@pytest.fixture
def optionmetrics(chain):
    return pd.DataFrame(
        {
            "secid": 100001,
            "date": 20240315,
            "exdate": chain.expiry.dt.strftime("%Y%m%d"),
            "cp_flag": chain.type.str[0].str.upper(),
            "strike_price": 1000 * chain.strike,
            "best_bid": chain.bid,
            "best_offer": chain.ask,
            "impl_volatility": -99.99,
            "forward_price": np.nan,
            "exercise_style": "E",
        }
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t,
        lambda t: t.assign(strike_price=t.strike_price / 1000),
        lambda t: t.assign(date="15MAR2024", spot=4000),
    ],
)
def test_optionmetrics(world, optionmetrics, read, change):
    quotes = read(change(optionmetrics))
    world.check(quotes)
    assert quotes.warnings == ()


def test_optionmetrics_with_several_days(world, optionmetrics, read):
    both = pd.concat([optionmetrics.assign(date=20240314, best_bid=0.5), optionmetrics])
    with pytest.raises(ValueError, match=r"2 days, from 2024-03-14 to 2024-03-15.*--as-of"):
        read(both)
    with pytest.raises(ValueError, match="must be one of the file's 2 days"):
        read(both, as_of="2024-03-13")
    quotes = read(both, as_of="2024-03-15")
    world.check(quotes)
    assert quotes.dropped["another day"] == 78


@pytest.fixture
def deribit(world, chain):
    names = [
        f"BTC-{row.expiry:%d%b%y}-{row.strike}-{row.type[0]}".upper() for row in chain.itertuples()
    ]
    in_coin = np.exp(world.rate * chain.years) / chain.forward
    return pd.DataFrame(
        {
            "instrument_name": names,
            "timestamp": 1710489600000 - np.arange(len(chain)),  # 08:00 UTC
            "underlying_price": chain.forward,
            "index_price": world.spot,
            "interest_rate": 0.0,
            "best_bid_price": chain.bid * in_coin,
            "best_ask_price": chain.ask * in_coin,
            "mark_iv": 100 * chain.mid_vol,
            "bid_iv": 100 * chain.bid_vol,
            "ask_iv": 100 * chain.ask_vol,
        }
    )


def test_deribit_volatilities_with_zero_for_none(world, deribit, read):
    deribit.loc[1, ["bid_iv", "best_bid_price"]] = 0
    quotes = read(deribit)
    world.check(quotes, 38)
    assert quotes.dropped["zero or missing bid"] == 1


def test_deribit_prices_in_coin(world, deribit, read):
    world.check(read(deribit.drop(columns=["bid_iv", "ask_iv", "mark_iv"])))


def test_deribit_counts_hours_and_trades_at_weekends(deribit, read):
    records = deribit.assign(timestamp=1710619200000).to_dict("records")  # Saturday, 20:00 UTC
    market = read(json.dumps({"result": records})).market
    assert str(market.as_of) == "2024-03-16"
    assert market.maturities[0] == pytest.approx(61.5 / 365)


@pytest.mark.parametrize(
    ("symbol", "contract"),
    [
        ("SPXW  240517P04012500", ("SPXW", "2024-05-17", False, 4012.5)),
        ("SPX 240517C950000", ("SPX", "2024-05-17", True, 950)),
        ("ACME1240517C00005000", ("ACME1", "2024-05-17", True, 5)),
        ("24 May 12.50 (ACME2418Q12.5)", ("ACME", "2024-05-18", False, 12.5)),
        ("XRP_USDC-3MAY24-0d625-C", ("XRP_USDC", "2024-05-03 08:00", True, 0.625)),
        ("SX5E 5/17/24 P4900 Index", ("SX5E", "2024-05-17", False, 4900)),
    ],
)
def test_symbols(symbol, contract):
    assert read_symbol(symbol)[:4] == contract


@pytest.mark.parametrize("day", ["16 марта 2024 г. в 13:49 GMT-4", "15 marca 2024 16:20 GMT-4"])
def test_cboe_stamped_in_a_slavic_language(world, chain, read, day):
    quotes = read(cboe(chain, f"INDEX,Last: 4000,Change: 1\nDate: {day},Bid: 3990", "%a %b %d %Y"))
    assert quotes.market.as_of == world.day


@pytest.mark.parametrize("wrap", ['"{}"', "{};;"])
def test_lines_that_a_spreadsheet_kept_in_one_cell(world, chain, read, wrap):
    text = cboe(chain, "\nINDEX,Last: 4000,Change: 1\nMar 15 2024 @ 16:20 ET,", "%m/%d/%Y")
    quotes = read("\n".join(map(wrap.format, text.split("\n"))))
    world.check(quotes)
    assert quotes.table.line.tolist() == read(text).table.line.tolist()


def test_expiries_beside_symbols_still_tell_day_from_month(chain, optionmetrics, read):
    table = optionmetrics.assign(symbol=chain.symbol, date="03/04/2024")
    for form, day in (("%m/%d/%Y", "2024-03-04"), ("%d/%m/%Y", "2024-04-03")):
        assert str(read(table.assign(exdate=chain.expiry.dt.strftime(form))).market.as_of) == day


def test_yfinance_with_calls_and_puts_merged(world, chain, yfinance, read):
    table = yfinance.assign(expiry=chain.expiry)
    both = table[::2].merge(table[1::2], on=["expiry", "strike"], suffixes=("_call", "_put"))
    world.check(read(both))


def test_yfinance_with_a_sheet_for_each_expiry(world, chain, yfinance, tmp_path):
    with pd.ExcelWriter(tmp_path / "chain.xlsx") as book:
        for expiry, rows in yfinance.groupby(chain.expiry):
            rows.to_excel(book, sheet_name=f"{expiry:%Y-%m-%d}")
    world.check(read_quotes(tmp_path / "chain.xlsx"))


@pytest.mark.parametrize(
    "names",
    [
        "SecurityID|Date|Expiration|CallPut|Strike|BestBid|BestOffer",
        "Security ID|The Date of this Price|Expiration Date of the Option|C=Call, P=Put|"
        "Strike Price of the Option Times 1000|Highest Closing Bid Across All Exchanges|"
        "Lowest Closing Ask Across All Exchanges",
    ],
)
def test_optionmetrics_under_other_names(world, optionmetrics, read, names):
    world.check(read(optionmetrics.iloc[:, :7].set_axis(names.split("|"), axis=1)))


def test_days_to_a_saturday_expiry_end_on_friday(world, chain, optionmetrics, read):
    saturday = chain.expiry + pd.Timedelta(days=1)
    world.check(read(optionmetrics.assign(exdate=saturday, days=chain.days + 1)))


def test_deribit_listing_dates_are_not_the_day(world, chain, deribit, read):
    deribit.insert(0, "creation_timestamp", 1700000000000 - 86_400_000 * chain.days)
    world.check(read(deribit))
    world.check(read(deribit.drop(columns="timestamp"), as_of=world.day))


def test_deribit_records_one_a_line(world, deribit, read):
    world.check(read(deribit.to_json(orient="records", lines=True)))


@pytest.mark.parametrize("spot", [[], ["index_price"]])
def test_prices_in_coin_imply_their_forward(world, chain, deribit, read, spot):
    table = deribit[["instrument_name", "timestamp", "best_bid_price", "best_ask_price", *spot]]
    world.check(read(table))
