"""Totals, rules, and cells that hold more than a value."""

import pandas as pd
import pytest


@pytest.fixture
def index(prices):
    """Monthly expiries under a bare ticker, which a stray row could move to the morning."""
    return prices.assign(underlying="SPX")[["underlying", "date", *prices.columns[:5]]]


@pytest.mark.parametrize(
    ("place", "row"),
    [
        (79, "Total,,,312000,,9000.5,9100.5"),
        (79, "Grand Total,2024-03-15,,312000,,9000.5,9100.5"),
        (79, "SPX,,Summe,,,9000.5,9100.5"),
        (27, "Subtotal,2024-03-15,2024-05-17,104000,,3000.5,3100.5"),
        (1, ",,,-,-,-,-"),
        (1, "----------,----,------,------,====,:---,---:"),
        (1, "text,day,day,USD,,USD,USD"),
    ],
)
def test_a_total_or_a_rule_changes_nothing(world, index, read, place, row):
    lines = index.to_csv(index=False).splitlines()
    quotes = read("\n".join([*lines[:place], row, *lines[place:]]))
    world.check(quotes)
    assert (quotes.underlying, quotes.warnings) == ("SPX", ())
    assert quotes.dropped == {"in the money": 39}


def test_a_footer_is_no_underlying(world, index, read):
    world.check(read(index.to_csv(index=False) + "Delayed by 15 minutes,,,,,1,\n" * 2))


def test_a_company_may_be_called_total(world, index, read):
    quotes = read(index.assign(underlying="Total"))
    world.check(quotes)
    assert quotes.underlying == "TOTAL"


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_bars_in_symbols_are_no_separator(world, chain, read, separator):
    symbols = [
        f"$SPX|{row.expiry:%Y%m%d}|{row.strike:.2f}W{row.type[0].upper()}"
        for row in chain.itertuples()
    ]
    table = chain[["bid", "ask", "days"]].assign(Symbol=symbols, **{"Price~": 4000})
    quotes = read(table.to_csv(index=False, sep=separator))
    world.check(quotes)
    assert (quotes.market.as_of, quotes.market.spot) == (world.day, 4000)


def test_semicolons_in_a_list_are_no_separator(world, prices, read):
    world.check(read(prices.assign(venues=["A;B", "A;B;C", "A;B"] * 26)))


@pytest.mark.parametrize("form", ["{0:,.2f}{1:.1}", "{1:.1} {0}", "{0} {1}"])
def test_a_strike_with_its_type(world, prices, read, form):
    strikes = pd.Series(map(form.format, prices.strike, prices.type.str.title()))
    world.check(read(prices.assign(strike=strikes)))
    world.check(read(prices.assign(strike=strikes).drop(columns="type")))


@pytest.mark.parametrize("spelling", ["SPX.", "\N{FULLWIDTH LATIN CAPITAL LETTER S}PX"])
def test_one_mistyped_ticker_moves_no_expiry(world, index, read, spelling):
    index.loc[0, "underlying"] = spelling
    assert read(index).market.maturities == pytest.approx([63 / 365, 189 / 365, 371 / 365])


def test_a_grid_with_a_row_of_averages(read):
    quotes = read("Tenor,90%,100%,110%\n6M,22,20,19\n1Y,23,21,20\nAverage,22.5,20.5,19.5")
    assert (len(quotes.table), quotes.dropped, quotes.warnings) == (6, {}, ())
