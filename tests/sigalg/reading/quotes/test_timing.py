"""Times of day, settlements and expiries, on flat smiles whose true maturities are known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sigalg.market import black_price
from sigalg.reading.quotes.exchanges import monthly_expiry


def series(root, day, hours, forward=5000.0, vol=0.2):
    """Calls and puts of one root and expiry, `hours` from their settlement."""
    t = hours / (24 * 365)
    strike = np.repeat((forward * np.exp(vol * np.sqrt(t) * np.linspace(-1, 1, 5))).round(1), 2)
    is_call = np.tile([True, False], 5)
    price = black_price(forward, strike, t, vol, is_call)
    code = f"{root}{dt.date.fromisoformat(day):%y%m%d}"
    symbols = [
        f"{code}{'PC'[c]}{1000 * k:08.0f}" for c, k in zip(is_call.tolist(), strike, strict=True)
    ]
    return pd.DataFrame({"contract": symbols, "bid": 0.999 * price, "ask": 1.001 * price})


def hours(quotes):
    assert quotes.y == pytest.approx(0.2, abs=1e-5)
    return pytest.approx(24 * 365 * np.array(quotes.market.maturities))


NOON = pd.concat(
    [
        series("SPXW", "2024-06-20", 4),
        series("SPX", "2024-06-21", 21.5),
        series("SPXW", "2024-06-21", 28),
    ]
)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"quote_time": "2024-06-20 12:00:00"}, {}),
        ({"timestamp": "2024-06-20T16:00:00Z"}, {}),
        ({"timestamp": 1718899200}, {}),
        ({"snapshot": "20 Jun 2024 18:00 GMT+2"}, {}),
        ({"date": "2024-06-20", "time": "12:00:00"}, {}),
        ({"lastTradeDate": "2024-06-20 16:00:00+00:00"}, {}),
        ({"date": "2024-06-20"}, {"as_of": "2024-06-20 12:00"}),
        ({}, {"as_of": dt.datetime(2024, 6, 20, 16, tzinfo=dt.UTC)}),
    ],
)
def test_maturity_runs_from_the_quote_to_each_settlement(read, columns, options):
    quotes = read(NOON.assign(**columns), **options)
    assert hours(quotes) == [4, 21.5, 28]
    days = ["2024-06-20", "2024-06-21", "2024-06-24"]
    assert [24 * 365 * quotes.market.maturity_of(day) for day in days] == pytest.approx(
        [4, 28, 100]
    )
    assert quotes.warnings == ()


@pytest.mark.parametrize("stamp", ["2024-06-20", "2024-06-20 16:15", "2024-06-21T01:00:00Z"])
def test_a_date_or_an_evening_means_the_close(read, stamp):
    table = pd.concat(
        [NOON[:10], series("SPX", "2024-06-21", 17.5), series("SPXW", "2024-06-21", 24)]
    )
    quotes = read(table.assign(quote_time=stamp))
    assert hours(quotes) == [17.5, 24]
    assert quotes.dropped["expired"] == 10
    assert hours(read(quotes.table)) == [17.5, 24]


@pytest.mark.parametrize(
    ("stamp", "expiry", "expected"),
    [
        ("2024-11-29 11:00", "2024-11-29", 2),  # a half day
        ("2024-03-08 15:00", "2024-03-11", 72),  # the clocks go forward
        ("2024-07-04 11:00", "2024-07-05", 48),  # a holiday shows the close before it
    ],
)
def test_the_exchanges_calendar(read, stamp, expiry, expected):
    assert hours(read(series("SPXW", expiry, expected).assign(quote_time=stamp))) == [expected]


def test_one_of_several_snapshots(read):
    later = series("SPXW", "2024-06-20", 1, forward=5100).assign(quote_time="2024-06-20 15:00")
    both = pd.concat([NOON[:10].assign(quote_time="2024-06-20 12:00"), later])
    assert hours(read(both, as_of="2024-06-20T12:00")) == [4]


def without_symbols(table):
    code = table.pop("contract").str
    return table.assign(
        expiry="20" + code[-15:-9], type=code[-9], strike=code[-8:].astype(int) / 1000
    )


def test_settlement_and_time_without_symbols(read):
    table = without_symbols(NOON.copy()).assign(am_settlement=np.repeat([0, 1, 0], 10))
    for stamp in ("2024-06-20 12:00", "2024-06-20T16:00Z"):
        assert hours(read(table.assign(quote_time=stamp))) == [4, 21.5, 28]
    assert hours(read(table[:10].assign(quote_time="2024-06-20 12:00", DTE=0))) == [4]


def test_vix_options_settle_in_the_morning_on_their_own_futures(read):
    terms = [("VIXW", "2024-08-14", 7, 31, 1.8), ("VIX", "2024-08-21", 14, 27, 1.1)]
    terms += [("VIX", "2024-09-18", 42, 23, 0.6)]
    table = pd.concat(series(root, day, 24 * n - 6.5, *rest) for root, day, n, *rest in terms)
    quotes = read(table.assign(date="2024-08-07", spot=65)).liquid()
    assert quotes.market.forwards == pytest.approx([31, 27, 23])
    assert quotes.y == pytest.approx(np.repeat([1.8, 1.1, 0.6], 5), abs=1e-4)
    assert (quotes.underlying, quotes.warnings, len(quotes.arbitrage)) == ("VIX", (), 0)


@pytest.mark.parametrize("name", ["tradeTime", "timestamp", "trade_date"])
def test_last_trades_are_not_days_of_quotes(world, prices, read, name):
    times = pd.Timestamp("2024-03-15 15:58") - pd.to_timedelta(np.arange(78) % 4, "D")
    table = prices.drop(columns="date").assign(**{name: times})
    world.check(read(table))
    with pytest.raises(ValueError, match="quotes of 2 days"):
        read(pd.concat(table.assign(**{name: time}) for time in times[:2]))


@pytest.mark.parametrize(
    ("title", "options"),
    [
        ("", {"as_of": "2024-03-15", "expiry": "2024-09-20"}),
        ("", {"expiry": "27W"}),
        ("Expiry: 2024-09-20\nDate: 2024-03-15\n", {}),
        ("Options expiring 20 Sep 2024 as of 15 Mar 2024\n", {}),
        ("Quotes of 2024-03-15 for expiration 2024-09-20\n", {}),
        ("Index 20-Sep-2024 expiry\n", {"as_of": "2024-03-15"}),
    ],
)
def test_one_expiry_without_a_column(world, prices, read, title, options):
    table = prices.loc[prices.expiry == "2024-09-20", ["strike", "type", "bid", "ask"]]
    world.check(read(title + table.to_csv(index=False), **options), 13)


def test_one_expiry_of_several(world, prices, read):
    world.check(read(prices, expiry="2024-09-20"), 13)
    with pytest.raises(ValueError, match="must be one of the file's, 2024-05-17, "):
        read(prices, expiry="2024-09-21")


@pytest.mark.parametrize("form", ["%b-%y", "%B %Y", "%Y-%m", "%Y%m", "%Y-%m-01 00:00:00"])
def test_months_get_their_day_from_the_root(world, prices, read, form):
    table = prices.assign(expiry=prices.expiry.dt.strftime(form))
    world.check(read(table.assign(ticker="DAX")))
    assert "as for a US stock" in read(table, root="ACME").warnings[0]


@pytest.mark.parametrize(
    ("underlying", "day"),
    [
        ("SPX", "2025-04-17"),  # before Good Friday
        ("VIX", "2024-03-20"),
        ("VIX", "2025-03-18"),
        ("VIX", "2024-06-18"),  # before Juneteenth
        ("NKY", "2024-03-08"),
        ("BTC", "2024-12-27"),
    ],
)
def test_monthly_expiries(underlying, day):
    assert str(monthly_expiry(underlying, int(day[:4]), int(day[5:7]))) == day


def test_a_day_without_its_year_is_no_month(prices, read):
    with pytest.raises(ValueError, match="'Apr 26' may be a month and a year"):
        read(prices.assign(expiry=np.repeat(["Apr 26", "May 31", "Jun 28"], 26)), root="SPX")


def test_todays_trades_by_their_time_alone_leave_the_day_to_the_footer(world, prices, read):
    table = prices.drop(columns="date").assign(Time=["03/14/24", "03/14/24", "15:59 ET"] * 26)
    quotes = read(table.to_csv(index=False) + "Downloaded as of 03-15-2024 04:20pm\n")
    world.check(quotes)
    assert quotes.warnings == ()


def test_a_monthly_root_beside_a_weekly_settles_in_the_morning_on_any_day(read):
    both = pd.concat([series("NDX", "2024-06-11", 17.5), series("NDXP", "2024-06-11", 24)])
    assert hours(read(both, as_of="2024-06-10")) == [17.5, 24]
