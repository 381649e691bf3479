import pandas as pd
import pytest


def on(chain, root):
    return chain[["bid", "ask"]].assign(
        symbol=chain.symbol.str.replace("SPXW", root), date="2024-03-15"
    )


def test_tickers_that_share_a_prefix_are_two_underlyings(world, chain, read):
    both = pd.concat([on(chain, "AA")[:20], on(chain, "AAL")])
    with pytest.raises(ValueError, match=r"several underlyings \(2\): 'AA', 'AAL'.*--root"):
        read(both)
    world.check(read(both, root="aal"))


@pytest.mark.parametrize("lacking", ["date", "expiry", "strike"])
def test_many_underlyings_come_before_any_other_complaint(prices, read, lacking):
    names = [a + b for a in "ABC" for b in "ABCDEFGHIJKLMNOPQRSTUVWXYZ"]
    with pytest.raises(ValueError, match=r"several underlyings \(78\): 'AA', 'AB'.*--root"):
        read(prices.drop(columns=lacking).assign(ticker=names))


def test_other_underlyings_may_be_of_other_days(world, prices, read):
    other = prices.assign(ticker="C", date="2024-03-11")
    world.check(read(pd.concat([other, other, prices.assign(ticker="^XYZ")]), root="XYZ"))


def test_adjusted_contracts_stay_out(world, chain, read):
    adjusted = on(chain, "ACME1").assign(ask=1000)
    quotes = read(pd.concat([adjusted, on(chain, "ACME")[:52]]))
    world.check(quotes, 26)
    assert quotes.dropped["adjusted for a corporate action"] == 78
    assert "ACME1 seems adjusted" in read(on(chain, "ACME1")).warnings[0]


def test_an_adjusted_root_in_a_column_of_tickers(world, prices, read):
    world.check(read(pd.concat([prices.assign(ticker="AB1", ask=999), prices.assign(ticker="AB")])))
