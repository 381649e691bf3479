import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from sigalg.market import Market

TIMES = np.array([0.5, 2.0])
MARKET = Market(100, "2024-03-15", TIMES, 100 * np.exp(0.03 * TIMES), np.exp(-0.05 * TIMES))


def test_constant_rates_hold_before_between_and_after_the_maturities():
    t = np.array([0, 0.1, 0.5, 1.2, 7])
    assert MARKET.forward(t) == pytest.approx(100 * np.exp(0.03 * t))
    assert MARKET.discount(t) == pytest.approx(np.exp(-0.05 * t))
    assert Market(5).forward(3.0) == 5


def test_the_forward_drops_by_a_dividend_on_its_day():
    def forward(t):
        return 100 * np.exp(0.05 * t) - 2 * np.exp(0.05 * (t - 0.8)) * (t >= 0.8)

    market = replace(MARKET, forwards=forward(TIMES), dividends=[(0.8, 2)])
    t = np.array([0, 0.5, 0.799, 0.8, 1.3, 2])
    assert market.forward(t) == pytest.approx(forward(t))
    assert market.forward(4.0) == pytest.approx(forward(2.0) ** 2 / 100)
    assert Market(100, dividends=[(1, 3)]).forward([0.5, 1]).tolist() == [100, 97]


INTRADAY = Market(
    100, "2024-03-14", [0.002, 0.003, 0.1], [99] * 3, [1] * 3, dividends=[(0.001, 1)],
    expiries=["2024-03-15", "2024-03-15", "2024-04-19"], hours_to_close=3,
)  # fmt: skip


@pytest.mark.parametrize("market", [MARKET, INTRADAY])
def test_round_trips(market):
    assert Market.from_dict(json.loads(json.dumps(market.to_dict()))) == market
    assert hash(pickle.loads(pickle.dumps(market))) == hash(market)


def test_a_plain_market_is_saved_with_its_six_fields():
    assert len(MARKET.to_dict()) == 6


def test_maturity_of_a_date():
    assert MARKET.maturity_of("2025-03-15") == 1
    days = ["2024-03-14", "2024-03-15", "2024-03-18", "2024-04-19"]
    assert list(map(INTRADAY.maturity_of, days)) == [0.125 / 365, 0.003, 4.125 / 365, 0.1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MARKET.maturity_of("2024-03-15"), "must be after"),
        (lambda: MARKET.maturity_of("03/04/2025"), "YYYY-MM-DD"),
        (lambda: Market(1).maturity_of("2025-01-01"), "--as-of"),
        (lambda: MARKET.forward(-1), "at least 0"),
        (lambda: Market(1, dividends=[1, 2]), "pairs of positive numbers"),
        (lambda: Market(1, dividends=[(1, 2)]), "leave a positive price"),
        (lambda: Market(1, expiries=["2024-03-15"]), "a day for each maturity"),
        (lambda: Market(0), "spot must be a positive"),
        (lambda: Market(1, None, [2, 1], [1, 1], [1, 1]), "must increase"),
        (lambda: Market(1, None, [1], [1, 1], [1]), "one length"),
        (lambda: Market.from_dict({"price": 1}), "has the fields"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_market_that_was_pickled_before_it_had_assumptions():
    older = replace(MARKET)
    del vars(older)["assumptions"]
    loaded = pickle.loads(pickle.dumps(older))
    assert (loaded, loaded.assumptions) == (MARKET, {})
