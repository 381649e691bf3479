import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg import load
from sigalg.cli.app import app
from sigalg.datasets import make_heston_paths


def regress(*arguments):
    return CliRunner().invoke(app, ["regress", *map(str, arguments)], catch_exceptions=False).output


def errors(output):
    """The mean squared errors printed for the signature model and for constant volatility."""
    return [
        float(mse) for mse in re.findall(r"^  (?:signature|constant)\D+\d? +(\S+) ", output, re.M)
    ]


@pytest.fixture
def files(tmp_path):
    _, price, variance = make_heston_paths(500, 2, spot=100, return_factor=True, random_state=0)
    dates = pd.bdate_range("2020-01-01", periods=501, name="Date")
    prices = pd.DataFrame({"Close": price, "Other": price[::-1]}, dates)
    prices.iloc[7] = np.nan
    prices.to_csv(tmp_path / "index.csv", na_rep=".")
    pd.DataFrame({"Close": 100 * np.sqrt(variance)}, dates)[::-1].to_csv(tmp_path / "vix.csv")
    return tmp_path / "index.csv", tmp_path / "vix.csv"


def test_two_files_give_a_model_a_table_and_a_plot(files, tmp_path):
    output = regress(*files, "--train", 250, "--out", tmp_path / "out")
    assert "price: 'index Close'; volatility proxy: 'vix Close'" in output
    assert "not a forecast" in output
    table = pd.read_csv(tmp_path / "out" / "replication.csv")
    gaps = table[["model", "constant"]].sub(table["observed"], axis=0)
    assert (len(table), gaps["model"].count()) == (500, 250)
    assert errors(output) == pytest.approx(list((gaps**2).mean()), rel=1e-3)
    assert load(tmp_path / "out" / "model.json").spot == pytest.approx(table["observed"][250])
    assert (tmp_path / "out" / "replication.png").read_bytes().startswith(b"\x89PNG")


def test_several_assets_get_a_model_each(files, tmp_path):
    output = regress(files[0], "--price", "close", "--price", "other", "--out", tmp_path)
    assert len(errors(output)) == 4
    assert load(tmp_path / "model_2.json").n_drivers == 2


def test_a_training_window_longer_than_the_series_is_refused(files):
    with pytest.raises(ValueError, match="too few rows"):
        regress(*files, "--train", 1000)


@pytest.mark.parametrize("name", ["ts_spx_vix_daily_yahoo.csv", "ts_spy_5min.csv"])
def test_real_series_beat_constant_volatility(market_data, name):
    signature, constant = errors(regress(market_data / "raw" / name))
    assert signature < constant


def test_the_close_of_a_volatility_file_is_not_the_price(files):
    pd.read_csv(files[0]).iloc[:, :2].rename(columns={"Close": "IDX"}).to_csv(files[0], index=False)
    assert "price: 'IDX'; volatility proxy: 'Close'" in regress(*files, "--train", 250)
    with pytest.raises(ValueError, match=r"what each file is for.*--price.*--proxy"):
        regress(files[0], files[1].rename(files[1].with_name("download.csv")))


@pytest.mark.parametrize(
    ("vol", "options", "proxy"),
    [
        (lambda vix: vix, [], "'vol'"),
        (lambda vix: vix * 1e5, [], "None"),
        (np.ceil, [], "None"),
        (np.ceil, ["--proxy", "vol"], "'vol'"),
    ],
)
def test_a_volume_is_not_taken_for_a_volatility(files, tmp_path, vol, options, proxy):
    index, vix = (pd.read_csv(file, index_col=0, na_values=".").Close for file in files)
    pd.DataFrame({"price": index, "vol": vol(vix)}).to_csv(tmp_path / "one.csv")
    assert f"volatility proxy: {proxy}" in regress(tmp_path / "one.csv", "--train", 400, *options)
