import numpy as np
import pandas as pd
import pytest

CURVE = pd.DataFrame({"days": [7, 30, 90, 360], "rate": [5.3, 5.2, 5.1, 4.9]})


@pytest.mark.parametrize("gap", [[""], []])
@pytest.mark.parametrize("step", [1, -1])
def test_a_curve_beside_the_quotes_is_another_table(world, prices, read, gap, step):
    quotes = read(pd.concat([prices, pd.DataFrame(columns=gap), CURVE][::step], axis=1))
    world.check(quotes)
    assert "the columns 'days', 'rate' are another table" in str(quotes)


def test_a_curve_under_an_unknown_heading(world, prices, read):
    curve = CURVE.rename(columns={"days": "Knot"})
    world.check(read(pd.concat([prices, pd.DataFrame(columns=[""]), curve], axis=1)))


def test_settings_beside_the_quotes(world, prices, read):
    lines = prices.drop(columns="date").to_csv(index=False).splitlines()
    lines[:2] = lines[0] + ",,Spot,4001", lines[1] + ",,Date,2024-03-15"
    quotes = read("\n".join(lines))
    world.check(quotes)
    assert quotes.market.spot == 4001


def test_a_curve_above_the_quotes_is_no_title(world, prices, read):
    world.check(read(CURVE.to_csv(index=False) + "\n" + prices.to_csv(index=False)))


def test_a_curve_of_the_quotes_own_rows_is_kept(world, chain, read):
    table = chain[["strike", "mid_vol"]].assign(**{"": np.nan}, T=chain.years, F=chain.forward)
    world.check(read(table), two_sided=False)


@pytest.mark.parametrize("margin", [",", ",,", "note,,"])
def test_a_grid_after_empty_columns(read, margin):
    rows = ["K/T,0.2,0.6,1.4", "0.8,0.31,0.29,0.27", "1.0,0.25,0.24,0.23", "1.1,0.22,0.22,0.22"]
    quotes = read("\n".join(margin + row for row in rows))
    assert (quotes.X[0].tolist(), quotes.y[0]) == ([0.2, 0.8], 0.31)


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Prices", "mid"),
        ("impl_premium", "mid"),
        ("IMP_VOLT", "mid_vol"),
        ("greeks.mid_iv", "mid_vol"),
    ],
)
def test_vendors_headings(world, chain, read, heading, column):
    table = chain[["days", "type", "forward"]].assign(impl_strike=chain.strike)
    world.check(read(table.assign(**{heading: chain[column]})), two_sided=False)


def test_unknown_headings_are_shown_and_may_be_mapped(world, prices, read):
    table = prices.rename(columns={"strike": "Lösenpris", "bid": "Köp", "ask": "Sälj"})
    with pytest.raises(ValueError, match=r"'Lösenpris', 'type', 'Köp'.*--column strike=HEADING"):
        read(table)
    columns = {"strike": "lösenpris", "bid": "Köp", "ask": "Sälj"}
    world.check(read(table.assign(strike=1, forward=9), columns=columns | {"ignore": "forward"}))
    with pytest.raises(ValueError, match=r"got 'X'; they are 'expiry', 'Lösenpris'"):
        read(table, columns={"strike": "X"})
    with pytest.raises(ValueError, match="the roles are strike"):
        read(table, columns={"Köp": "bid"})
