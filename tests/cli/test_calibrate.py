"""`sigalg quotes` and `calibrate`, on one file and on many."""

import io
import json
import os
import signal
import sys
import threading
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sigalg
from sigalg._workers import Failure
from sigalg.cli import batch, job
from sigalg.cli.app import app
from sigalg.cli.curves import curve_rows
from sigalg.cli.terminal import progress_bar
from sigalg.estimators.plots.dynamics import SmileDynamics
from sigalg.market import Market
from sigalg.payoffs import Call

QUICK = ["--paths", "4096", "--order", "2"]
OUTPUTS = ["fitted.csv", "model.json", "report.html", "smiles.png", "summary.json"]


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def write_quotes(path, level=20.0, bid_name="bid_iv", zigzag=0):
    """Five liquid quotes at three months, one with no bid and one far out of the money."""
    rows = [f"date,expiry,strike,forward,{bid_name},ask_iv"]
    for strike in (180, 190, 200, 210, 220, 400):
        vol = level - 8 * np.log(min(strike, 220) / 200) + zigzag * (strike % 20 > 0)
        rows.append(f"2024-03-15,2024-06-14,{strike},200,{vol - 0.5},{vol + 0.5}")
    path.write_text("\n".join([*rows, "2024-03-15,2024-06-14,170,200,0,30"]))
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def statuses(out):
    return pd.read_csv(out / "summary.csv").status.tolist()


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    file = write_quotes(folder / "<i>desk.csv", bid_name="bid_iv (<script>x</script>)")
    return file, folder / "out", invoke("calibrate", file, "--out", folder / "out", *QUICK)


def test_quotes_prints_only_csv_on_standard_output(tmp_path):
    file = write_quotes(tmp_path / "a.csv")
    result = invoke("quotes", file, "--liquid", "--forward", "2024-06-14=190")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert table.moneyness.tolist() == pytest.approx(np.arange(180, 230, 10) / 190)
    assert "volatilities: in percent" in result.stderr
    assert "8,0.2493150685,170,zero or missing bid" in invoke("quotes", file, "--rejected").stdout


def test_calibrate_says_what_it_left_out_and_how_well_it_fitted(calibrated):
    _, out, result = calibrated
    assert sorted(contents(out)) == OUTPUTS
    assert "kept 5 of 7 quotes" in result.stdout
    assert "1  illiquid: delta outside 2% to 98%" in result.stdout
    summary, fitted = (
        json.loads((out / "summary.json").read_text()),
        pd.read_csv(out / "fitted.csv"),
    )
    error = 1e4 * (fitted.model_vol - fitted.mid_vol).abs().mean()
    assert summary["mean_error_bp"] == pytest.approx(error)
    assert summary["share_inside_spread"] == 1
    row = next(line for line in result.stdout.splitlines() if line.startswith("2024-06-14"))
    assert row.split()[2:5] == ["200.000", "5", f"{error:.1f}"]


def test_the_saved_model_prices_in_the_files_units(calibrated):
    model = sigalg.load(calibrated[1] / "model.json")
    price = model.price(Call(200), model.market.maturity_of("2024-06-14"), n_paths=2**14)
    assert price.value == pytest.approx(200 * 0.2 * np.sqrt(91 / 365 / (2 * np.pi)), rel=0.02)


def test_the_report_is_self_contained_and_the_users_text_stays_text(calibrated):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((calibrated[1] / "report.html").read_text(encoding="utf-8"))
    assert {"script", "i", "link", "a"}.isdisjoint(tag for tag, _ in tags)
    sources = {attributes["src"][:14] for _, attributes in tags if "src" in attributes}
    assert sources == {"data:image/png"}
    for text in ("<i>desk.csv", "<script>x</script>", "Volatility formula", "zero or missing bid"):
        assert text in "".join(texts)


def test_the_report_opens_with_the_verdict_and_folds_the_detail_away(calibrated):
    _, out, result = calibrated
    shown, folded = (out / "report.html").read_text(encoding="utf-8").split("<details>", 1)
    assert shown.index("Good fit") < shown.index("<img") < shown.index("How the smile moves")
    assert shown.count("<table") == 1
    assert shown.index("<td>interest rate</td><td>0.00%") < shown.index("<img")
    assert "Coefficients" in folded
    assert "Good fit, but with the interest rate assumed.\nThe model misses 5" in result.stdout
    assert "which the price model does not fit; fit with --model volatility" in result.stdout
    dynamics = json.loads((out / "summary.json").read_text())["dynamics"]
    assert dynamics["skew"][-1] == pytest.approx(-0.08, abs=0.01)


def test_the_curves_separate_the_rate_the_yield_and_the_cash():
    times = np.array([0.25, 1.0])
    forwards = (100 * np.exp(-0.01 * times) - 2 * np.exp(-0.05 * 0.5) * (times > 0.5)) * np.exp(
        0.05 * times
    )
    market = Market(100, None, times, forwards, np.exp(-0.05 * times), dividends=[(0.5, 2)])
    header, _, *rows = curve_rows(market, {0.25: "June", 1.0: "March"})
    assert header == ["expiry", "June", "March"]
    assert rows == [["interest rate", "5.00%", "5.00%"], ["yield beside cash", "1.00%", "1.00%"]]


def test_a_poor_fit_says_so_first_and_keeps_its_outputs_without_dynamics(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("too many steps")

    monkeypatch.setattr(SmileDynamics, "of", refuse)
    file = write_quotes(tmp_path / "a.csv", zigzag=4)
    result = invoke("calibrate", file, "--out", tmp_path, *QUICK)
    top = (tmp_path / "report.html").read_text(encoding="utf-8").split("<img")[0]
    assert "Poor fit: do not rely" in top
    assert "Poor fit: do not rely" in result.stdout
    for text in ("poor fit: the mean error is", "could not be measured: too many steps"):
        assert top.count(text) == result.stderr.count(text) == 1


@pytest.mark.usefixtures("no_pictures")
def test_an_interrupted_run_leaves_the_earlier_outputs(calibrated, monkeypatch):
    file, out, _ = calibrated
    before = contents(out)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(job, "render_report", interrupt)
    assert invoke("calibrate", file, "--out", out, *QUICK, "--seed", 1).exit_code != 0
    assert contents(out) == before


@pytest.mark.usefixtures("no_pictures")
def test_a_fit_starts_from_yesterdays_model(calibrated, tmp_path):
    today = write_quotes(tmp_path / "today.csv", level=21)
    invoke(
        "calibrate", today, "--out", tmp_path, *QUICK, "--start-from", calibrated[1] / "model.json"
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["settings"]["initial_model"].startswith("SigModel(")
    assert summary["share_inside_spread"] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--slices", "weekly"], "--slices must be auto"),
        (["--forward", "200"], "EXPIRY=PRICE"),
        (["--as-of", "2024-06-12"], "6 illiquid: under 7 days.*--all-quotes"),
        (["--out", "."], "would replace fitted.csv"),
        (["--out", "fitted.csv"], "must be a folder"),
    ],
)
def test_bad_requests(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ValueError, OSError), match=message):
        invoke("calibrate", write_quotes(Path("fitted.csv")), *flags)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar() as progress:
        progress("fitting", 0.4)
    assert ("40%" in screen.getvalue()) == is_terminal


@pytest.mark.usefixtures("no_pictures")
def test_in_a_batch_a_bad_file_fails_alone_and_a_rerun_skips_what_is_done(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    Path("=bad.csv").write_text("a,b\n1,2\n")
    files = [
        write_quotes(Path("a.csv")),
        "=bad.csv",
        "absent.csv",
        write_quotes(Path("other/a.csv")),
    ]
    command = ["calibrate", *files, *QUICK, "--jobs", 1]
    result = invoke(*command)
    assert result.exit_code == 1
    assert "error: =bad.csv: found no strike" in result.stderr
    assert "volatilities: in percent" in result.stdout
    table = pd.read_csv("out/summary.csv")
    assert table.status.tolist() == ["fitted", "failed", "failed", "fitted"]
    assert table.file[1] == "'=bad.csv"
    assert table.folder.is_unique

    fits = []
    monkeypatch.setattr(batch, "attempt", lambda task: fits.append(task.path) or Failure("no"))
    for change, flags, expected in [
        (lambda: None, [], []),
        (lambda: None, ["--force"], [files[0], files[3]]),
        (lambda: None, ["--seed", 1], [files[0], files[3]]),
        (lambda: write_quotes(files[3], level=25), [], [files[3]]),
        (
            lambda: Path("out", table.folder[0], "model.json").write_text("{"),
            [],
            [files[0], files[3]],
        ),
    ]:
        change()
        fits.clear()
        invoke(*command, *flags)
        assert [path for path in fits if path.name == "a.csv"] == expected


def test_a_batch_on_a_dask_cluster_survives_a_killed_worker(tmp_path):
    from distributed import LocalCluster

    files = [write_quotes(tmp_path / f"{level}.csv", level) for level in (20, 24)]
    with LocalCluster(
        n_workers=1,  # its nanny starts the one that takes over
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as cluster:
        killed = []

        def kill_a_busy_worker():
            for _ in range(3000):
                for nanny in cluster.workers.values():
                    if cluster.scheduler.workers[nanny.worker_address].processing:
                        killed.append(nanny.pid)
                        return os.kill(nanny.pid, signal.SIGKILL)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        flags = ["--out", tmp_path / "out", "--scheduler", cluster.scheduler_address]
        result = invoke("calibrate", *files, *QUICK, *flags)
        killer.join()
    assert len(killed) == 1
    assert result.exit_code == 0
    assert statuses(tmp_path / "out") == ["fitted"] * 2
    for level in (20, 24):
        fitted = pd.read_csv(tmp_path / "out" / str(level) / "fitted.csv")
        assert fitted.model_vol[2] == pytest.approx(level / 100, abs=0.005)
