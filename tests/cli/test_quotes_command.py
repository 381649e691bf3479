import io

import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg.cli.app import app


def test_the_reading_flags_reach_the_reader(tmp_path):
    # QuantLib's finite differences, with an escrowed dividend, give these prices at 25%.
    (tmp_path / "calls.csv").write_text("X,type,price\n100,C,7.5436\n110,C,3.6549\n")
    flags = "--as-of 2024-03-15 --expiry 2024-09-13 --spot 100 --rate 0.04 --exercise american"
    flags += " --dividend 2024-09-01=3 --column strike=X"
    result = CliRunner().invoke(app, ["quotes", str(tmp_path / "calls.csv"), *flags.split()])
    assert pd.read_csv(io.StringIO(result.stdout)).mid_vol.tolist() == pytest.approx(
        [0.25] * 2, abs=1e-3
    )


def test_a_pair_without_its_sign_is_explained():
    result = CliRunner().invoke(app, ["quotes", "any.csv", "--dividend", "2"])
    assert "--dividend is written DATE=AMOUNT" in str(result.exception)
