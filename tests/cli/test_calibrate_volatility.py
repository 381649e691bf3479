"""`sigalg calibrate` with the volatility model and VIX options, and `sigalg demo`."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sigalg
from sigalg._workers import Failure
from sigalg.cli import batch
from sigalg.cli.app import app
from sigalg.cli.fitting import FitFlags, Kind
from sigalg.cli.recipe import Recipe
from sigalg.cli.terminal import show_day
from sigalg.datasets import make_history, make_index_chains
from sigalg.history import read_history, realised_skew_stickiness
from sigalg.reading.options import ReadOptions

QUICK = ["--paths", "8192", "--degree", "3"]
DAY = pd.Timedelta(days=1)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def chains():
    return make_index_chains(horizon=0.2)


@pytest.fixture(scope="module")
def folder(chains, tmp_path_factory):
    folder, (index, vix) = tmp_path_factory.mktemp("joint"), chains
    (folder / "vix").mkdir()
    tables = {
        "spx_0315.csv": index,
        "spx_0314.csv": index.assign(date=index.date - DAY),
        "vix/0315.csv": vix,
        "vix/0313.csv": vix.assign(date=vix.date - 2 * DAY),
        "fractions.csv": vix.assign(strike=vix.strike / 100, forward=vix.forward / 100),
        "mixed.csv": vix.assign(forward=vix.forward / 100),
        "cents.csv": vix.assign(strike=vix.strike * 100, forward=vix.forward * 100),
    }
    for name, table in tables.items():
        table.to_csv(folder / name, index=False)
    sigalg.SigModel(sigalg.get_process("brownian"), 1, [0.2]).save(folder / "price.json")
    return folder


@pytest.fixture(scope="module")
def joint(folder):
    files = folder / "spx_0315.csv", "--vix", folder / "vix" / "0315.csv"
    return invoke("calibrate", *files, "--vix-weight", 2, "--out", folder / "out", *QUICK)


def test_two_downloads_give_a_model_that_prices_both_markets(folder, joint, chains):
    out, vix = folder / "out", chains[1]
    model, table = sigalg.load(out / "model.json"), pd.read_csv(out / "fitted_vix.csv")
    assert model.market.spot == pytest.approx(5000, abs=0.1)
    assert model.vix_future(table.maturity[0]) == pytest.approx(table.model_future[0], abs=0.01)
    assert table.model_future[0] == pytest.approx(vix.forward[0], abs=0.1)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["model"], summary["verdict"]) == ("volatility", "good")
    assert summary["settings"]["vix_weight"] == "2.0"
    error = 100 * (table.model_vol - table.mid_vol).abs().mean()
    assert summary["vix"]["mean_error_points"] == pytest.approx(error)
    assert f"VIX quotes by {error:.1f} points" in joint.stdout
    report = (out / "report.html").read_text(encoding="utf-8")
    assert report.index("The VIX") < report.index("How the smile moves") < report.index("<details>")
    assert "x₂³" in report
    assert "below zero" not in report


@pytest.mark.usefixtures("no_pictures")
def test_a_start_chooses_its_model_and_no_earlier_vix_table_is_left(folder, joint, tmp_path):
    for path in (folder / "out").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    start = ["--start-from", tmp_path, "--paths", 8192]
    invoke("calibrate", folder / "spx_0314.csv", "--out", tmp_path, *start)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["model"], summary["order"], summary["vix"]) == ("volatility", 4, None)
    assert summary["mean_error_bp"] < 10
    assert not (tmp_path / "fitted_vix.csv").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("spx_0315.csv --vix vix/0313.csv", "index's are of 2024-03-15 .* 0313.csv of 2024-03-13"),
        ("spx_0315.csv --vix vix/0313.csv --as-of 2024-03-15", "quotes of one day"),
        ("vix/0315.csv --vix spx_0315.csv", "the files look swapped"),
        ("spx_0315.csv --vix spx_0315.csv", "looks like an index's"),
        ("spx_0315.csv --vix fractions.csv", "in points.*multiply fractions by 100"),
        ("spx_0315.csv --vix cents.csv", "in points.*rescale them"),
        ("spx_0315.csv --vix mixed.csv", "in the VIX file mixed.csv: .* both be in points"),
        ("spx_0315.csv --vix vix --model price", "leave out --model price"),
        ("spx_0315.csv --vix vix --vix vix", "got 2 for 1 file"),
        ("spx_0315.csv --vix vix --order 3", "--order belongs to the price model"),
        ("spx_0315.csv --model volatility --slices none", "--slices belongs to the price model"),
        ("spx_0315.csv --event 2024-04-02", "--event belongs to the volatility model"),
        ("spx_0315.csv --skew-stickiness 1", "--skew-stickiness belongs to the volatility"),
        ("spx_0315.csv --model volatility --skew-stickiness 1,4", "a number such as 1.4, free"),
        ("spx_0315.csv --degree 5", "--degree belongs to the volatility model"),
        ("spx_0315.csv --model volatility --vix-weight 2", "give their file with --vix"),
        ("spx_0315.csv --vix vix --start-from price.json", "--start-from has a price model"),
    ],
)
def test_bad_requests(folder, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(folder)
    with pytest.raises(ValueError, match=message):
        invoke("calibrate", *command.split(), "--out", tmp_path)


def test_a_fit_aims_at_the_ratio_of_the_days_before_it_and_gives_each_events_move(tmp_path):
    history = make_history(n_days=12, skew_stickiness=0.9).query("maturity < 0.3")
    history.to_csv(tmp_path / "days.csv", index=False)
    today = history[history.date == "2024-01-12"]
    # The later expiry holds the variance of a jump of 4%.
    today = today.assign(vol=np.sqrt(today.vol**2 + (today.maturity > 0.1) * 0.04**2 / 0.25))
    today.to_csv(tmp_path / "today.csv", index=False)
    flags = "--skew-stickiness", tmp_path / "days.csv", "--event", "2024-02-20"
    out = tmp_path / "out"
    result = invoke(
        "calibrate", tmp_path / "today.csv", "--model", "volatility", *flags, *QUICK, "--out", out
    )
    summary = json.loads((out / "summary.json").read_text())
    known = realised_skew_stickiness(read_history(history[history.date <= "2024-01-12"])).value
    assert summary["skew_stickiness"]["target"] == pytest.approx(known.tolist())
    assert "ratio of 8 nights of days.csv up to 2024-01-12" in result.stdout
    (event,) = sigalg.load(out / "model.json").events
    move = f"implied move {np.abs(np.subtract(event.sizes, 1)) @ event.chances:.1%}"
    assert event.time == pytest.approx(39 / 365, abs=1 / 365)
    assert f"event on 2024-02-20: {move}" in result.stdout
    assert move in (out / "report.html").read_text(encoding="utf-8").split("<img")[0]


@pytest.mark.parametrize(("text", "setting"), [("0.8", 0.8), ("Free", None), ("auto", "auto")])
def test_the_ratio_may_be_a_number_or_free(text, setting):
    flags = FitFlags(Kind.VOLATILITY, skew_stickiness=text, event=["none"])
    assert flags.recipe(ReadOptions()).settings == {"skew_stickiness": setting, "events": None}


def test_the_vix_file_borrows_the_day_only_where_that_misreads_nothing(chains):
    index, vix = chains

    def read(index, vix, **options):
        return Recipe(ReadOptions(**options)).read("spx", index, ("vix", vix))

    expected = read(index, vix).vix.table.maturity
    history = pd.concat([vix.assign(date=vix.date - DAY, forward=30), vix])
    sunday = [table.assign(date=table.date + 2 * DAY) for table in chains]
    for day in (
        read(index, vix.drop(columns="date")),
        read(index, history),
        read(*sunday, as_of="2024-03-15"),
    ):
        np.testing.assert_allclose(day.vix.table.maturity, expected)
    undated = vix.assign(years=(vix.expiry - vix.date) / (365 * DAY))
    assert "of one day" in read(index, undated.drop(columns=["date", "expiry"])).warnings[0]


def test_all_quotes_are_those_of_the_vix_too(chains):
    index, vix = chains
    some, every = (
        Recipe(all_quotes=flag).read("spx", index, ("vix", vix)) for flag in (False, True)
    )
    assert len(some.vix.liquid().table) < len(every.vix.liquid().table) == len(vix)


@pytest.mark.parametrize("model", ["price", "volatility"])
def test_illiquid_quotes_are_said_to_be_fitted_where_they_are(chains, model):
    index, screen = chains[0], io.StringIO()
    index = pd.concat([index, index.head(1).assign(strike=3000, bid_iv=0.6, ask_iv=0.62)])
    show_day(Recipe(model=model).read("spx", index), screen)
    assert ("the 1 illiquid quotes are fitted too" in screen.getvalue()) == (model == "volatility")


def test_vix_options_alone_get_a_warning(chains):
    assert "with --vix" in Recipe().read("vix", chains[1].assign(root="VIX")).warnings[0]


@pytest.mark.usefixtures("no_pictures")
def test_a_batch_pairs_the_files_by_their_digits_and_refits_a_changed_pair(
    folder, joint, tmp_path, monkeypatch
):
    monkeypatch.chdir(folder)
    command = ["calibrate", "spx_0314.csv", "spx_0315.csv", "--out", tmp_path, "--jobs", 1]
    command += ["--start-from", "out/model.json", "--paths", 8192]
    assert invoke(*command, "--vix", "vix").exit_code == 1
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table.status.tolist() == ["failed", "fitted"]
    assert "digits of spx_0314.csv in its name, but has 0" in table.error[0]
    assert table.vix_file[1] == "0315.csv"

    fits = []
    monkeypatch.setattr(batch, "attempt", lambda task: fits.append(task) or Failure("no"))
    invoke(*command, "--vix", "vix/0313.csv", "--vix", "vix/0315.csv")
    invoke(*command, "--vix", "vix/0313.csv")
    pairs = [(task.path, task.vix[0]) for task in fits]
    assert pairs == [(Path(f"spx_{day}.csv"), "0313.csv") for day in ("0314", "0314", "0315")]


def test_the_demo_is_labelled_as_generated_and_ends_with_greeks(tmp_path):
    result = invoke("demo", "--paths", 2048, "--out", tmp_path)
    assert result.stdout.startswith("Generated index and VIX options (not market data)")
    assert "vega at" in result.stdout
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "not market data" in report
    assert "The VIX" in report
