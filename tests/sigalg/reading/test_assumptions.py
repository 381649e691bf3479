"""What a file does not give goes with its market."""

import copy
import json
import pickle
from dataclasses import replace

import pytest

from sigalg.market import Market


@pytest.fixture
def vols(chain):
    return chain[["years", "strike", "mid_vol"]].drop_duplicates()


def test_a_whole_chain_assumes_nothing(chain, read):
    whole = chain[["symbol", "bid", "ask"]].assign(date="2024-03-15", spot=4000)
    assert read(whole).market.assumptions == {}
    assert read(whole.drop(columns="spot")).market.assumptions.keys() == {"spot"}


def test_each_option_settles_its_assumption(vols, read):
    assert read(vols, spot=4000).market.assumptions.keys() == {"rate", "dividends"}
    assert read(vols, spot=4000, rate=0.0).market.assumptions.keys() == {"dividends"}
    assert not read(vols, spot=4000, rate=0.04, dividend_yield=0.0).market.assumptions


def test_the_time_of_day_is_an_assumption_only_near_an_expiry(chain, read):
    quotes = chain[["symbol", "mid_vol"]]
    for as_of, is_assumed in (("05-14", True), ("05-14 11:00", False), ("03-15", False)):
        market = read(quotes, as_of=f"2024-{as_of}", spot=4000).market
        assert ("time" in market.assumptions) == is_assumed


def test_assumptions_survive_every_copy(vols, read):
    quotes = read(vols, spot=4000)
    market = quotes.market
    saved = json.loads(json.dumps(market.to_dict()))
    copies = [replace(market, spot=1), copy.deepcopy(market), pickle.loads(pickle.dumps(market))]
    for other in [*copies, Market.from_dict(saved), quotes.liquid().market]:
        assert "not discounted" in other.assumptions["rate"]
    assert hash(market) == hash(replace(market, assumptions={}))


@pytest.mark.parametrize("assumptions", [["rate"], {"rate": 0.0}, None])
def test_assumptions_are_sentences(assumptions):
    with pytest.raises(ValueError, match="assumptions must map topics to sentences"):
        Market(100, assumptions=assumptions)
