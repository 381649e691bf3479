import json
import logging
import subprocess
import sys
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg import SigModel, SigVolModel, get_process, read_quotes
from sigalg.cli.app import app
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
    Level,
    Lookback,
    Payoff,
    Put,
    VarianceSwap,
)
from sigalg.payoffs.catalogue import payoff_names
from sigalg.pricing import greeks, work
from sigalg.registry import register, unregister

MODEL = SigModel(
    get_process("brownian"), 1, [0.2], market=Market(4000.0, "2023-01-01", [1.0], [4100.0], [0.95])
)


pytestmark = pytest.mark.filterwarnings("ignore:.*skew in later months")


@pytest.fixture
def price(tmp_path):
    MODEL.save(tmp_path / "model.json")
    command = ["price", str(tmp_path)]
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
        (
            "autocall --dates 2 --trigger 102%,4000 --coupon 1% --barrier 95% --initial 4100 "
            "--coupon-barrier 96% --memory",
            Autocall(2, [4182, 4000], 0.01, 3895, 4100, 3936, True),
        ),
        (
            "barrier --strike 100% --barrier 99% --knock down-and-out --rebate 9 --rebate-at touch",
            Barrier(4000, 3960, "down-and-out", rebate=9, rebate_at="touch"),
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
        ("swaption --maturity 1", "must be one of call"),
        ("call --strike abc --maturity 1", "strike must be a number"),
        ("vix-call --strike 20% --maturity 1", "no percentage"),
        ("call --strike 4000 --maturity 1 --skew-stickiness 1", "add --greeks"),
        ("asian --strike 4000 --maturity 1 --trade-date 2022-12-01", "fixing of 2022-12-01"),
        ("call --strike 4000 --maturity 1 --paths 1000000000", "at most 1e.10"),
        ("asian --strike 4000 --maturity 1 --dates 10000 --paths 2000000", "at most 1e.10"),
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


def test_the_flags_come_from_the_classes(price):
    @dataclass(frozen=True)
    class Bonus(Payoff):
        """Pays a bonus.

        Parameters
        ----------
        hurdle : float or str
            Where the bonus starts.
        """

        name = "bonus"
        hurdle: Level
        seed: float = 1.0
        side: Literal["long", "short"] = "long"

        def __call__(self, paths):
            sign = 1 if self.side == "long" else -1
            return np.full(len(paths.price), sign * self.hurdle * self.seed)

    register(Bonus)
    try:
        text = " ".join(price("--help").split())
        assert "(bonus) Where the bonus starts." in text
        assert all(name in text.replace("- ", "-") for name in payoff_names())
        line = "bonus --hurdle 50% --payoff-seed 10% --side Short --maturity 1 --paths 64 --json"
        assert json.loads(price(line))["price"] == pytest.approx(-0.95 * 200)
    finally:
        unregister(Bonus)


def test_a_note_shows_how_it_ends_and_solves_for_par(price):
    line = "autocall --dates 2 --trigger 100% --barrier 70% --coupon par --maturity 1 --paths 1024"
    figures = json.loads(price(f"{line} --json"))
    assert figures["price"] == pytest.approx(1)
    assert f"coupon={str(figures['note']['par_coupon'])[:8]}" in figures["payoff"]
    text = " ".join(price(line).split())
    assert f"called on 2024-01-01 {figures['note']['call_chances'][1]:.1%}" in text
    assert f"chance of a loss {figures['note']['loss_chance']:.1%}" in text
    assert f"coupon={figures['note']['par_coupon']:.7g}," in text
    note = Autocall(2, "100%", figures["note"]["par_coupon"], "70%")
    units = 1e6 * greeks(MODEL, note, 1, n_paths=1024).hedge_delta
    assert f"the issuer holds {units:.1f} units" in price(f"{line} --greeks")


def test_a_running_trade_reads_its_fixings(price, tmp_path):
    (file := tmp_path / "closes.csv").write_text("Date,Close\n2022-07-01,5000\n2022-09-30,5100\n")
    past = f"--maturity 1Y --trade-date 2022-07-01 --fixings {file} --paths 64"
    figures = json.loads(price(f"put --strike 80% {past} --json"))
    assert figures["price"] == pytest.approx(MODEL.price(Put(4000), 181 / 365, n_paths=64).value)
    with pytest.warns(UserWarning, match="called on 2022-09-30") as caught:
        text = price(f"autocall --dates 4 --trigger 100% --barrier 70% --coupon 2% {past} --greeks")
    assert len([each for each in caught if "called on" in str(each.message)]) == 1
    assert text.splitlines()[0].endswith(": called on 2022-09-30")


def test_the_price_model_is_flagged_where_the_other_is_needed(price, recwarn):
    price("asian --strike 4000 --dates 2 --maturity 1 --paths 64")
    assert not recwarn
    with pytest.warns(UserWarning, match="Cliquet.*--model volatility"):
        price("cliquet --dates 2 --maturity 1 --paths 64")


def test_a_rate_that_was_assumed_is_named_where_it_matters(price, tmp_path, recwarn):
    market = Market(4000.0, assumptions={"rate": "the file gives no interest rate"})
    SigVolModel(MODEL.process, 1, [0.2], market=market).save(tmp_path / "model.json")
    price("call --strike 4000 --maturity 0.01 --paths 64")
    assert not recwarn
    with pytest.warns(UserWarning, match="no interest rate; each 1% .* by 1%.*--rate"):
        price("autocall --dates 4 --trigger 100% --barrier 70% --coupon 2% --maturity 1 --paths 64")


def test_a_long_price_tells_its_progress(price, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "sigalg.pricing")
    monkeypatch.setattr(work, "_PATIENCE", 0)
    price("call --strike 4000 --maturity 1 --paths 64")
    assert "simulating: 50% done" in caplog.text


def test_a_call_imports_no_heavy_library(tmp_path):
    MODEL.save(tmp_path / "model.json")
    script = """
import sys
from sigalg.cli.app import app
app("price model.json call --strike 4000 --maturity 2023-06-01".split(), standalone_mode=False)
assert not {"pandas", "sklearn", "matplotlib"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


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
    assert (next(iter(printed)), printed["vega_by_expiry"][0]["date"]) == (
        "hedge_delta",
        "2024-01-01",
    )
    assert "Hedge with hedge_delta" in price(line)
    flat = json.loads(price(f"{line} --json --skew-stickiness 0"))["greeks"]
    assert flat["hedge_delta"]["value"] == flat["delta"]["value"] != printed["hedge_delta"]["value"]


def test_an_american_price_has_its_upper_bound(price):
    figures = json.loads(price("american --strike 4000 --maturity 0.1 --dates 2 --paths 64 --json"))
    assert "kind='put'" in figures["payoff"]
    assert figures["price"] < figures["upper_bound"] < 1.02 * figures["price"]


def test_a_vix_option_shows_its_own_future(price, tmp_path):
    SigVolModel(MODEL.process, 1, [0.25], market=MODEL.market).save(tmp_path / "model.json")
    figures = json.loads(price("vix-call --strike 20 --maturity 1Y --paths 64 --json"))
    assert (figures["vix_future"], figures["price"]) == pytest.approx((25, 0.95 * 5))
