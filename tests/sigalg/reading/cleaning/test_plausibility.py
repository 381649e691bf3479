import numpy as np
import pandas as pd
import pytest

from sigalg.market import black_price


def test_a_files_forward_yields_to_parity(world, prices, read):
    quotes = read(prices.assign(forward=4300))
    world.check(quotes)
    (warning,) = quotes.warnings
    assert "forward, 4,300, contradicts put-call parity's 4,017 to 4,103" in warning


def test_the_users_word_stands_with_a_warning(prices, read):
    quotes = read(prices, forwards={"2024-05-17": 4100})
    assert quotes.market.forwards[0] == 4100
    assert "contradicts put-call parity's 4,017" in quotes.warnings[0]
    assert "is 60.00%, but put-call parity implies 4.00%" in read(prices, rate=0.6).warnings[0]
    assert read(prices, rate=0.045).warnings == ()


def test_a_files_rate_yields_to_parity(world, prices, read):
    world.check(read(prices.assign(rate=0.09)))


@pytest.mark.parametrize("half_spread", [0.0, 0.5])
def test_an_absurd_rate_over_one_day(read, half_spread):
    strike, is_call = np.repeat(np.arange(3960, 4050, 10), 2), np.tile([True, False], 9)
    price = np.exp(-0.3 / 365) * black_price(4000, strike, 1 / 365, 0.3, is_call)
    table = pd.DataFrame({"days": 1, "strike": strike, "is_call": is_call})
    quotes = read(table.assign(bid=price - half_spread, ask=price + half_spread))
    assert "absurd" in quotes.warnings[0]
    assert (quotes.market.discounts[0] == 1) == (half_spread > 0)


def test_a_stale_spot_is_an_absurd_carry(prices, read):
    assert "absurd carry of 78%" in read(prices, spot=3510).warnings[0]


def test_where_the_spread_rivals_the_price_the_mid_is_the_mid_prices(read):
    price = black_price(100, 130, 0.25, 0.25, True)
    table = pd.DataFrame({"years": [0.25], "strike": 130, "type": "C", "forward": 100, "rate": 0})
    assert read(table.assign(bid=0.3 * price, ask=1.7 * price)).y == pytest.approx(0.25)


def test_a_wrong_day_shows_against_the_files_volatilities(chain, read):
    table = chain[["expiry", "strike", "type", "bid", "ask", "mid_vol"]]
    assert read(table, as_of="2024-03-15").warnings == ()
    assert "but the file's own are" in read(table, as_of="2023-09-15").warnings[-1]


def test_spots_far_apart_are_of_several_underlyings(prices, read):
    table = prices.assign(spot=[4000, 4000, 4400] * (len(prices) // 3))
    assert "spot runs from 4000 to 4400" in read(table).warnings[0]
