import json
import pickle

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


def test_round_trips():
    assert Market.from_dict(json.loads(json.dumps(MARKET.to_dict()))) == MARKET
    assert hash(pickle.loads(pickle.dumps(MARKET))) == hash(MARKET)


def test_maturity_of_a_date():
    assert MARKET.maturity_of("2025-03-15") == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MARKET.maturity_of("2024-03-15"), "must be after"),
        (lambda: MARKET.maturity_of("03/04/2025"), "YYYY-MM-DD"),
        (lambda: Market(1).maturity_of("2025-01-01"), "--as-of"),
        (lambda: MARKET.forward(-1), "at least 0"),
        (lambda: Market(0), "spot must be a positive"),
        (lambda: Market(1, None, [2, 1], [1, 1], [1, 1]), "must increase"),
        (lambda: Market(1, None, [1], [1, 1], [1]), "one length"),
        (lambda: Market.from_dict({"price": 1}), "has the fields"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
