"""`sigalg backtest`."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg.cli.app import app
from sigalg.datasets import make_history


def invoke(*arguments):
    return CliRunner().invoke(app, ["backtest", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def history(tmp_path):
    table = make_history(n_days=3)
    table[table.maturity == 0.25].to_csv(path := tmp_path / "days.csv", index=False)
    return path


def test_a_short_history_scores_the_model_and_concludes_nothing(history, tmp_path):
    (bad := tmp_path / "<b>.csv").write_text("a,b\n1,2\n")
    flags = "--model", "price", "--order", 2, "--paths", 4096, "--jobs", 1
    result = invoke(history, bad, "--out", tmp_path / "out", *flags)
    assert "warning: <b>.csv is skipped" in result.stderr
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in (result.stdout, report.split("<img")[0]):
        assert "Too few days to conclude anything" in text
    assert "&lt;b&gt;.csv is skipped" in report
    nights = pd.read_csv(tmp_path / "out" / "nights.csv")
    gain = 1 - nights.model.sum() / nights.black.sum()
    gains = json.loads((tmp_path / "out" / "summary.json").read_text())["gains"]
    assert (gains["model"]["gain"], gains["learned"]["gain"]) == (pytest.approx(gain), None)
    assert ["model", f"{gain:.2f}", "-", "2"] in map(str.split, result.stdout.splitlines())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degree 3", "--degree is for the fit of each day; give --model"),
        ("--model volatility --skew-stickiness days.csv", "could show it later ones"),
        (". --out .", "would mix with"),
    ],
)
def test_bad_requests(history, monkeypatch, flags, message):
    monkeypatch.chdir(history.parent)
    with pytest.raises(ValueError, match=message):
        invoke(history, *flags.split())
