"""Every sample, notebook, command and docstring example runs, and every link leads somewhere."""

import doctest
import importlib
import json
import os
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sigalg import read_quotes
from sigalg.cli import backtest_report, job, pictures
from sigalg.cli.app import app
from sigalg.datasets import make_heston_paths, make_heston_surface, make_history, make_index_chains
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.registry import lookup

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("examples/**/*.md")),
]
NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))
# By their text, so that collecting the tests imports no more than they need.
WITH_EXAMPLES = [
    ".".join(("sigalg", *path.relative_to(ROOT).with_suffix("").parts[folder == "sigalg" :]))
    for folder in ("sigalg", "estimators", "plugins", "cli")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a script in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lookup, "_registered", [])  # so that a sample's plugin is forgotten
    plt.switch_backend("agg")

    def run(code):
        (script := tmp_path / "script.py").write_text(code, encoding="utf-8")
        runpy.run_path(str(script), run_name="__main__")

    yield run
    plt.close("all")


@pytest.fixture
def small_fits(monkeypatch):
    """The pages show the default settings; smaller ones tell as well whether they run."""
    for calibrator in (SigSurfaceCalibrator, SigVolCalibrator):
        monkeypatch.setitem(calibrator.__init__.__kwdefaults__, "n_paths", 2**12)
    monkeypatch.setattr(SigVolCalibrator.__init__, "__defaults__", (3,))


@pytest.mark.usefixtures("small_fits")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_samples_run(page, run):
    run("\n".join(blocks(page, "python")))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_runs_without_a_warning_and_is_saved_without_outputs(path, run):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)
    run("\n".join("".join(cell["source"]) for cell in cells).replace("%matplotlib inline", ""))


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_docstrings_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name.removesuffix(".__init__"))
    failed, tried = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not failed
    assert tried == Path(module.__file__).read_text(encoding="utf-8").count(">>> ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in (*ROOT.glob("docs/*.md"), *NOTEBOOKS)]
    assert [page for page in pages if page not in readme] == []


def test_the_site_lists_every_page():
    site = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    pages = [*ROOT.glob("docs/*.md"), *NOTEBOOKS]
    assert [page.name for page in pages if f"{page.stem}.md" not in site] == []


def commands(page):
    """A page's `sigalg` commands. Batches start processes, and have their own tests."""
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    fenced = "".join(text.split("```")[1::2])
    lines = re.findall(r"^sigalg (.*?)(?: > \S+.*)?$", fenced, re.M)
    alone = [line for line in lines if "--jobs" not in line and "--scheduler" not in line]
    return [shlex.split(line, comments=True) for line in alone]


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    """Generated files, under the names that the docs use."""
    folder, today = tmp_path_factory.mktemp("downloads"), pd.Timestamp("2023-02-15")
    X, y = make_heston_surface(np.array([121, 492]) / 365.25)
    expiry = today + pd.to_timedelta(np.round(365.25 * X[:, 0]), "D")
    chain = {"date": today, "expiry": expiry, "spot": 4100, "strike": 4100 * X[:, 1], "iv": y}
    chain |= {"rate": 0.04, "dividend_yield": 0.04}
    for name in ("chain.csv", "next.csv"):
        pd.DataFrame(chain).to_csv(folder / name, index=False)
    for name, table in zip(("index.csv", "vix-options.csv"), make_index_chains(0.2), strict=True):
        table.to_csv(folder / name, index=False)
    (folder / "book.csv").write_text(*blocks(ROOT / "docs" / "books.md", "csv"))
    closes = pd.DataFrame({"Close": 4150}, pd.bdate_range("2023-01-03", today, name="Date"))
    closes.to_csv(folder / "closes.csv")
    (folder / "days").mkdir()
    history = make_history(n_days=7)
    history.assign(date=history.date - pd.Timedelta(weeks=52)).to_csv(
        folder / "days" / "grids.csv", index=False
    )
    _, price, variance = make_heston_paths(500, 2, spot=100, return_factor=True, random_state=0)
    dates = pd.bdate_range("2020-01-01", periods=501, name="Date")
    pd.DataFrame({"Close": price}, dates).to_csv(folder / "spx.csv")
    pd.DataFrame({"Close": 100 * np.sqrt(variance)}, dates).to_csv(folder / "vix.csv")
    (folder / "out").mkdir()
    fit = SigSurfaceCalibrator(n_paths=2**12).fit(read_quotes(folder / "chain.csv"))
    fit.model_.save(folder / "out" / "model.json")
    return folder


@pytest.fixture
def no_reports(monkeypatch):
    """They take longer than small fits, and the commands' own tests read them."""
    blank = {"every smile": [pictures.Picture(b"", "")]}
    for name in ("sketch", "of_index", "of_vix", "of_dynamics"):
        monkeypatch.setattr(pictures, name, lambda *_: blank)
    monkeypatch.setattr(job, "render_report", lambda *_: "")
    monkeypatch.setattr(job, "_DYNAMICS_PATHS", 2**11)
    monkeypatch.setattr(backtest_report, "_page", lambda *_: "")


@pytest.mark.usefixtures("small_fits", "no_reports")
@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_the_commands_run(page, downloads, monkeypatch):
    monkeypatch.chdir(downloads)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)  # a second process would import everything anew
    for command in commands(page):
        result = CliRunner().invoke(app, command, catch_exceptions=False)
        assert result.exit_code == 0, (command, result.output)
