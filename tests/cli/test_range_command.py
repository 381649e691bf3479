"""`sigalg range`."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import sigalg
from sigalg.cli import recipe
from sigalg.cli.app import app
from sigalg.datasets import make_heston_surface
from sigalg.payoffs import ForwardStart

QUICK = {"price": ["--order", 3], "volatility": ["--degree", 3]}


def invoke(*arguments):
    return CliRunner().invoke(app, ["range", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def chain(tmp_path):
    X, y = make_heston_surface([0.25, 0.5])
    table = pd.DataFrame({"years": X[:, 0], "forward": 50, "strike": 50 * X[:, 1], "iv": y})
    table.to_csv(path := tmp_path / "chain.csv", index=False)
    return path


@pytest.mark.parametrize("model", QUICK)
def test_the_saved_models_have_the_prices_at_the_ends(chain, tmp_path, model):
    payoff = "forward-start", "--start", 0.25, "--maturity", 0.5
    flags = "--model", model, *QUICK[model], "--paths", 4096, "--seed", 1, "--tolerance-bp", 5
    result = invoke(chain, *payoff, *flags, "--json", "--out", tmp_path)
    found = json.loads(result.stdout)
    assert ("calibrate with --model volatility" in result.stderr) == (model == "price")
    assert result.stderr.count("so read the quotes again with the rate (--rate)") == 1
    assert 1 < found["low"]["price"] < found["fit"]["price"] < found["high"]["price"] < 5
    for end in ("low", "high"):
        saved = sigalg.load(tmp_path / f"{end}.json")
        with pytest.warns(UserWarning, match="no interest rate"):
            price = saved.price(ForwardStart(0.25), 0.5, n_paths=4096, random_state=1).value
        assert (saved.kind, price) == (model, pytest.approx(found[end]["price"]))
        assert found[end]["mean_error_bp"] <= found["fit"]["mean_error_bp"] + 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["call", "--maturity", 0.5], "--strike"),
        (["call", "--strike", 50, "--maturity", "soon"], "soon"),
        (["vix-call", "--strike", 20, "--maturity", 0.5], "--model volatility"),
    ],
)
def test_a_wrong_payoff_is_refused_before_the_fit(chain, monkeypatch, arguments, message):
    monkeypatch.delattr(recipe, "estimators")
    with pytest.raises(ValueError, match=message):
        invoke(chain, *arguments)
