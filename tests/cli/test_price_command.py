import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg import SigModel, SigVolModel, get_process, read_quotes
from sigalg.cli.app import app
from sigalg.cli.terms import Contract
from sigalg.market.curves import Market
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Digital,
    ForwardStart,
    Lookback,
    Put,
    VarianceSwap,
)
from sigalg.payoffs.catalogue import NAMES
from sigalg.pricing import greeks

MODEL = SigModel(
    get_process("brownian"), 1, [0.2], market=Market(4000.0, "2023-01-01", [1.0], [4100.0], [0.95])
)


@pytest.fixture
def price(tmp_path):
    MODEL.save(tmp_path / "model.json")
    command = ["price", str(tmp_path / "model.json")]
    return lambda line: (
        CliRunner().invoke(app, command + line.split(), catch_exceptions=False).stdout
    )


def test_a_call_by_date_and_real_strike(price):
    _, *lines = price("--strike 4100 --maturity 2024-01-01 --delta --paths 8192").splitlines()
    figures = {name: float(value) for name, value in map(str.split, lines)}
    time_value = 0.2 / np.sqrt(2 * np.pi)
    assert figures["price"] == pytest.approx(0.95 * 4100 * time_value, rel=2e-3)
    assert figures["delta"] == pytest.approx(0.95 * 1.025 * (0.5 + time_value), rel=2e-3)
    assert (figures["maturity"], figures["forward"], figures["discount"]) == (1, 4100, 0.95)


@pytest.mark.parametrize(
    ("line", "payoff"),
    [
        ("put --strike 3900", Put(3900)),
        ("digital --strike 3900 --put", Digital(3900, "put")),
        ("asian --strike 3900 --dates 3", Asian(3900, dates=3)),
        ("asian-forward --strike 3900", Asian(3900, "forward")),
        ("lookback", Lookback()),
        (
            "barrier --strike 4000 --barrier 3800 --knock down-and-in",
            Barrier(4000, 3800, "down-and-in"),
        ),
        ("forward-start --start 2023-01-11 --moneyness 1.01", ForwardStart(10 / 365, 1.01)),
        ("forward-start --start 1W", ForwardStart(7 / 365)),
        ("asian --strike 3900 --dates 1w,1M", Asian(3900, dates=[7 / 365, 1 / 12])),
        ("variance-swap --strike 0.03", VarianceSwap(0.03)),
        ("variance-swap --floor 0.98 --cap 0.04", VarianceSwap(floor=0.98, cap=0.04)),
        ("american --strike 3900 --call --dates 2", American(3900, "call", 2)),
        ("cliquet --dates 3 --local-cap 0.02 --global-floor 0", Cliquet(3, 0.02, None, 0)),
        (
            "autocall --dates 2023-01-11,0.05 --trigger 4000 --coupon 0.01 --barrier 3900",
            Autocall([10 / 365, 0.05], 4000, 0.01, 3900),
        ),
    ],
)
def test_each_payoff_is_that_of_the_library(price, line, payoff):
    printed = json.loads(price(f"{line} --maturity 0.1 --paths 64 --seed 3 --json"))
    assert printed["price"] == MODEL.price(payoff, 0.1, n_paths=64, random_state=3).value


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("barrier --strike 4000 --maturity 1", "needs --barrier and --knock"),
        ("call --strike 4000 --barrier 1 --maturity 1", "not --barrier"),
        ("call --strike 4000 --put --maturity 1", "cannot be a put"),
        ("cliquet --local-cap 0.05 --maturity 1", "needs --dates"),
        ("vix-call --strike 20 --maturity 1", "--model volatility"),
        ("vix-put --strike 4000 --maturity 1", "on the index itself"),
        ("asian-forward --strike 4000 --maturity 1 --pricer exact --greeks", "'monte_carlo'"),
        ("call --strike 4000 --maturity 2022-06-01", "after the quotes' day"),
        ("call --strike 4000 --maturity 06/01/2023", "YYYY-MM-DD"),
        ("asian-forward --strike 4000 --maturity 1 --pricer exact --paths 99", "no --paths"),
        ("call --strike 4000 --maturity 1 --pricer exakt", "did you mean 'exact'"),
    ],
)
def test_mistakes_are_named(price, line, message):
    with pytest.raises(ValueError, match=message):
        price(line)


def test_a_price_past_the_last_quotes_is_flagged(price):
    with pytest.warns(UserWarning, match="extrapolation"):
        price("asian-forward --strike 4000 --maturity 3 --dates 2 --pricer exact")


def test_expiries_that_were_not_fitted_give_forwards_but_no_comfort(price, tmp_path):
    table = {"maturity": [1, 1, 4, 4], "strike": [95, 105] * 2, "vol": 0.2}
    quotes = read_quotes(pd.DataFrame(table | {"forward": [100, 100, 108, 108]})).liquid()
    MODEL.replace(market=quotes.market).save(tmp_path / "model.json")
    with pytest.warns(UserWarning, match="last quotes are at 1 years"):
        figures = json.loads(price("--strike 100 --maturity 4 --paths 64 --json"))
    assert figures["forward"] == pytest.approx(108)


def test_every_payoff_of_the_catalogue_has_its_name():
    assert tuple(Contract) == NAMES


def test_greeks_are_printed_with_what_they_hold_fixed(price):
    line = "call --strike 4100 --maturity 1 --greeks --paths 1024"
    expected = greeks(MODEL, Call(4100), 1, n_paths=1024)
    assert str(expected) in price(line)
    printed = json.loads(price(f"{line} --json"))["greeks"]
    assert (printed["theta"]["value"], printed["rho"]["stderr"]) == (
        expected.theta,
        expected.rho_stderr,
    )
    assert [row["value"] for row in printed["vega_by_expiry"]] == [expected.vega]
    assert "spot" in printed["vega"]["holds_fixed"]


def test_an_american_price_has_its_upper_bound(price):
    figures = json.loads(price("american --strike 4000 --maturity 0.1 --dates 2 --paths 64 --json"))
    assert "kind='put'" in figures["payoff"]
    assert figures["price"] < figures["upper_bound"] < 1.02 * figures["price"]


def test_a_vix_option_shows_its_own_future(price, tmp_path):
    SigVolModel(MODEL.process, 1, [0.25], market=MODEL.market).save(tmp_path / "model.json")
    figures = json.loads(price("vix-call --strike 20 --maturity 1Y --paths 64 --json"))
    assert (figures["vix_future"], figures["price"]) == pytest.approx((25, 0.95 * 5))
