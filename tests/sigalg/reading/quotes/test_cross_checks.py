"""Where a file has two sources for one fact, one settles or checks the other."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sigalg.market import black_price
from sigalg.reading.cells.dates import read_stamp
from sigalg.reading.quotes.exchanges import monthly_expiry


def flat_chain(spot, days, vol, rate=0.0, dividend_yield=0.0, width=0.15):
    """Calls and puts under one volatility."""
    grid = [days, spot * np.linspace(1 - width, 1 + width, 7).round(6), ["call", "put"]]
    rows = pd.MultiIndex.from_product(grid, names=["days", "strike", "type"]).to_frame(index=False)
    t = rows.days / 365
    forward = spot * np.exp((rate - dividend_yield) * t)
    price = np.exp(-rate * t) * black_price(forward, rows.strike, t, vol, rows.type == "call")
    return rows.assign(bid=price * 0.999, ask=price * 1.001)


@pytest.mark.parametrize(
    ("rate", "written_rate", "paid", "written_yield", "is_changed"),
    [
        (0.001, 0.1, 0, 0, True),
        (0.0004, 0.04, 0, 0, True),
        (0.05, 5, 0.0003, 0.03, True),
        (0.001, 0.1, 0.0015, 0.15, True),
        (0.45, 0.45, 0, 0, True),
        (0.04, 0.04, 0.015, 0.015, False),
        (0.09, 0.09, 0.02, 2, False),
    ],
)
def test_own_volatilities_settle_the_units_of_rates(
    read, rate, written_rate, paid, written_yield, is_changed
):
    puts = flat_chain(50, [91, 365], 0.3, rate, paid).query("type == 'put'")
    quotes = read(puts.assign(spot=50, iv=30, rate=written_rate, div_yield=written_yield))
    assert quotes.market.forward(1.0) == pytest.approx(50 * np.exp(rate - paid))
    assert quotes.y == pytest.approx(0.3, abs=1e-4)
    assert any("as the file's volatilities show" in text for text in quotes.warnings) == is_changed


def test_a_yield_that_the_file_lacks_does_not_change_the_unit_of_its_rate(read):
    chain = flat_chain(50, [91, 365], 0.3, 0.04, 0.03).assign(spot=50, iv=0.3, rate=0.04)
    assert read(chain).market.discount(1.0) == pytest.approx(np.exp(-0.04))


def test_a_rate_or_dividend_that_nothing_checks_gets_a_warning(read):
    puts = flat_chain(50, [91], 0.3).query("type == 'put'").assign(spot=50)
    assert "another unit" in read(puts.assign(rate=0.1, q=0)).warnings[0]
    assert "if it is cash" in read(puts.assign(rate=0, div=1.25)).warnings[0]


def brokers_page(ticker, time, counts_days=True):
    """Tuesday's close, saved on Wednesday, 2024-03-13."""
    lines = [f"Stock quote and option quote for {ticker} on 3/13/24 {time}", "UNDERLYING"]
    lines += ["LAST,BID,ASK", "200,199.9,200.1", "Yield,PE,Div,Div.Freq", "2.00%,<empty>,1.00,Q"]
    for days, rows in flat_chain(200, [1, 3], 0.4, width=0.03).groupby("days"):
        day = f"{12 + days} MAR 24"
        lines += [f"{day}  ({days})  100" if counts_days else day, ",,BID,ASK,Exp,Strike,BID,ASK,,"]
        for strike, pair in rows.groupby("strike"):
            call, put = (f"{row.bid:.5f},{row.ask:.5f}" for row in pair.itertuples())
            lines.append(f",,{call},{day},{strike},{put},,")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("ticker", "time", "counts_days", "style"),
    [
        ("QXZ", "00:45:10", False, "american"),
        ("QXZ", "02:00:00", False, "american"),
        ("QXZ", "08:30:00", True, "american"),
        ("XSP", "00:45:10", True, "european"),
    ],
)
def test_a_brokers_page_saved_after_midnight(read, ticker, time, counts_days, style):
    quotes = read(brokers_page(ticker, time, counts_days), rate=0)
    assert (quotes.market.as_of, quotes.exercise) == (dt.date(2024, 3, 12), style)
    assert quotes.market.maturities == pytest.approx([1 / 365, 3 / 365])
    assert quotes.y == pytest.approx(0.4, abs=1e-3)
    assert "dividend yield: 2.000%" in str(quotes)


def test_a_count_of_days_checks_the_date(read):
    chain = flat_chain(100, [2, 30], 0.2)
    chain["expiry"] = pd.Timestamp("2024-03-12") + pd.to_timedelta(chain.days, "D")
    assert read(chain.assign(date="2024-03-13 00:30")).y == pytest.approx(0.2, abs=1e-4)
    uncounted = chain.drop(columns="days").assign(date="2024-03-13 00:30")
    assert "before dawn" in read(uncounted).warnings[0]
    assert "'days' counts from 2024-03-12" in read(chain.assign(date="2024-02-12")).warnings[0]


@pytest.mark.parametrize(
    "stamp",
    [
        "12 mars 2024 à 18:55 UTC\N{MINUS SIGN}4",
        "2024\N{NON-BREAKING HYPHEN}03\N{NON-BREAKING HYPHEN}12T18:55\N{EN DASH}04:00",
        "12 de marzo de 2024, 6:55\N{NO-BREAK SPACE}p.\N{NO-BREAK SPACE}m. GMT-4",
        "12 mars 2024 à 18 h 55 (UTC -04:00)",
        "12. März 2024 um 23:55 MEZ",
        "March 13, 2024 at 7:55 AM JST",
        "2024年3月12日 GMT-4 下午6:55",
    ],
)
def test_one_moment_as_browsers_write_it(stamp):
    assert read_stamp(stamp, True) == dt.datetime(2024, 3, 12, 22, 55, tzinfo=dt.UTC)


@pytest.mark.parametrize("given_spot", [False, True])
@pytest.mark.parametrize(
    ("spot", "scale"), [(1000, 1), (4000, 1), (20000, 1), (10, 1e3), (4000, 1e3)]
)
def test_the_chain_settles_the_scale_of_strikes_in_symbols(read, spot, scale, given_spot):
    chain = flat_chain(spot, [98], 0.3)
    terms = zip(chain.type.str[0].str.upper(), chain.strike * scale, strict=True)
    table = chain[["bid", "ask"]].assign(symbol=[f"XND\xa0240621{c}{k:.0f}" for c, k in terms])
    quotes = read(table, as_of="2024-03-15", spot=spot if given_spot else None)
    assert quotes.market.forwards == pytest.approx([spot])
    assert quotes.y == pytest.approx([0.3] * 7, abs=1e-4)


def test_symbols_show_that_a_column_of_strikes_is_in_thousandths(world, chain, read):
    table = chain[["symbol", "bid", "ask"]].assign(strike=1000 * chain.strike)
    world.check(read(table, as_of=world.day))


@pytest.mark.parametrize("rival", ["percent to break even", "a whole contract", "the spot"])
def test_the_price_is_the_column_that_moves_like_one(world, chain, read, rival):
    sign = np.where(chain.type == "call", 1, -1)
    name, values = {
        "percent to break even": ("Premium", (sign * (chain.strike - 4000) + chain.mid) / 40),
        "a whole contract": ("Premium", 50 * chain.mid),
        "the spot": ("Price", 4000),
    }[rival]
    table = chain[["days", "strike", "type"]].assign(**{name: values, "Last Price": chain.mid})
    world.check(read(table), two_sided=False)
    if name == "Premium":
        world.check(read(table.rename(columns={"Last Price": "Settle"})), two_sided=False)
        world.check(read(table.assign(Premium=chain.mid).iloc[:, :4]), two_sided=False)


@pytest.mark.parametrize(
    ("root", "day"),
    [
        ("TXO", "2026-02-23"),  # after the lunar new year
        ("TXO", "2025-03-19"),
        ("FTSEMIB", "2025-08-14"),  # Ferragosto
        ("FTSEMIB", "2014-04-17"),
        ("DAX", "2014-04-17"),  # Good Friday
        ("DAX", "2025-08-15"),
        ("CAC", "2008-03-20"),
        ("FTSE", "2022-04-14"),
    ],
)
def test_a_months_expiry_is_on_an_open_day(root, day):
    assert str(monthly_expiry(root, int(day[:4]), int(day[5:7]))) == day


@pytest.mark.parametrize(("root", "year"), [("TXO", 2005), ("QXZ", 2024)])
def test_an_unknown_calendar_is_an_assumption(read, root, year):
    chain = flat_chain(100, [98], 0.3).drop(columns="days").assign(expiry=f"Jun {year}")
    quotes = read(chain, as_of=f"{year}-03-14", root=root)
    assert "calendar" in quotes.market.assumptions
    assert "write expiries as YYYY-MM-DD" in quotes.warnings[0]
