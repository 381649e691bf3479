import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg import SigModel, get_process
from sigalg.books import price_book
from sigalg.cli.app import app
from sigalg.market import Market

MODEL = SigModel(get_process("brownian"), 1, [0.2], market=Market(100.0, None, [1], [100], [1]))
GOOD = "id,payoff,maturity,strike,quantity\n=1+1,call,1,100,2\nB,put,3,100,-1\n"


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.save("model.json")

    def run(text, *flags):
        (tmp_path / "book.csv").write_text(text)
        command = ["book", "model.json", "book.csv", "--paths", "64", *flags]
        return CliRunner().invoke(app, command, catch_exceptions=False)

    return run


def test_the_prices_are_those_of_the_library(book):
    result = book(GOOD, "--json", "--out", "prices.csv")
    with pytest.warns(UserWarning, match="line 3: .*extrapolation"):
        expected = price_book(MODEL, "book.csv", n_paths=64)["value"].tolist()
    assert [row["value"] for row in json.loads(result.stdout)] == pytest.approx(expected)
    written = pd.read_csv("prices.csv")
    assert written["value"].tolist() == pytest.approx(expected)
    assert written["id"][0] == "'=1+1"
    assert (result.exit_code, result.stderr[:16]) == (0, "warning: line 3:")


def test_a_bad_row_is_named_and_left_out_of_the_total(book):
    result = book(GOOD + "C,call,1,,1\n")
    assert result.exit_code == 1
    assert "error: line 4: the payoff call needs strike" in result.stderr
    assert result.stdout.splitlines()[-1].startswith("total of 2 in 3")


def test_the_book_is_never_overwritten(book):
    with pytest.raises(ValueError, match="overwrite"):
        book(GOOD, "--out", "book.csv")


def test_a_book_that_prices_nothing_leaves_the_earlier_prices(book, tmp_path):
    book(GOOD, "--out", "prices.csv")
    earlier = (tmp_path / "prices.csv").read_text()
    result = book("payoff,maturity\ncall,1\n", "--out", "prices.csv", "--greeks")
    assert (result.exit_code, (tmp_path / "prices.csv").read_text()) == (1, earlier)
    assert "prices.csv is left as it was" in result.stderr


def test_several_underlyings_with_fixings_and_greeks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = MODEL.replace(market=Market(100.0, "2024-01-02", [1], [100], [1]))
    (tmp_path / "spx").mkdir()
    model.save("spx/model.json")
    model.save("other.json")
    (tmp_path / "closes.csv").write_text("date,SPX,NDX\n2023-07-03,125,100\n")
    (tmp_path / "book.csv").write_text(
        "underlying,payoff,maturity,strike,trade_date\nSPX,call,1,100,\n"
        "SPX;NDX,worst-of put,2025-01-01,100%,2023-07-03\nTotal,,,100,\n"
    )
    command = "book spx/model.json NDX=other.json book.csv --paths 1024 --fixings closes.csv"
    command += " --correlation 90% --greeks --skew-stickiness 0"
    shown = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert shown.exit_code == 0
    assert all(text in shown.stdout for text in ("NDX+SPX", "2025-01-01", "per 100 vol points"))
    result = json.loads(CliRunner().invoke(app, [*command.split(), "--json"]).stdout)
    call, put = result["trades"]
    assert put["price"] > 0.2  # SPX has lost a fifth
    assert result["totals"][1]["hedge_delta"] == pytest.approx(call["delta"] + put["delta_SPX"])
    assert result["vega_by_expiry"]["NDX"] == {"2025-01-01": pytest.approx(put["vega_NDX"])}


def test_the_price_model_is_named_once_where_it_does_not_serve(book):
    assert "--model volatility" not in book(GOOD).stderr
    cliquets = book("payoff,maturity,dates\ncliquet,1,4\ncliquet,1,2\n")
    assert cliquets.stderr.count("--model volatility") == 1
