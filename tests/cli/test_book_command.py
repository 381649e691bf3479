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
