"""One calibration, from a day's files to the contents of its outputs."""

import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg.cli import pictures, wording
from sigalg.cli.drawing import DrawingProcess
from sigalg.cli.flags import given
from sigalg.cli.outputs import Result, as_csv, write_result
from sigalg.cli.recipe import Day, Recipe
from sigalg.cli.report import render_report
from sigalg.cli.summary import Summary, named, summarise, summarise_dynamics, summarise_vix
from sigalg.cli.terminal import Progress, printable, progress_bar, show_table, show_warnings
from sigalg.cli.uses import Assessment
from sigalg.estimators.plots.dynamics import SmileDynamics

# Enough for a picture.
_DYNAMICS_PATHS = 2**15


@dataclass(frozen=True)
class Fitted:
    """A fitted calibrator, the seconds that it took, all warnings, and what a history gave it."""

    calibrator: Any
    seconds: float
    warnings: list[str]
    history: str | None


def fit_and_show(day: Day, recipe: Recipe, folder: Path, drawing: DrawingProcess) -> None:
    """Fit in this process with a progress bar, write the outputs and print the errors."""
    folder.mkdir(parents=True, exist_ok=True)
    with progress_bar() as progress:
        result = fit(day, recipe, drawing, progress)
    write_result(folder, result)
    _show(result.summary)
    print(f"wrote {', '.join(result.files)} and summary.json to {printable(folder)}")


def fit(
    day: Day, recipe: Recipe, drawing: DrawingProcess, progress: Progress | None = None
) -> Result:
    """Calibrate, and render every output in memory."""
    drawing.submit(pictures.sketch, named(day.quotes.table), pictures.INDEX)
    if day.vix:
        drawing.submit(pictures.sketch, named(day.vix.table), pictures.VIX)
    fitted = fit_calibrator(day, recipe, progress)
    if progress:
        progress("writing the report", 1.0)
    model, report = fitted.calibrator.model_, fitted.calibrator.report_
    table = _fitted(
        day.quotes.table, model_vol=report.fitted_vol, model_vol_stderr=report.vol_stderr
    )
    pending, tables = [drawing.submit(pictures.of_index, named(table))], {"fitted.csv": table}
    more: Summary = {"seconds": round(fitted.seconds, 2), "history": fitted.history}
    more |= {"vix": None, "dynamics": None, "n_unscored": day.n_unscored}
    if day.vix:
        vix_table = tables["fitted_vix.csv"] = _fitted_vix(report.vix)
        pending.append(drawing.submit(pictures.of_vix, named(vix_table)))
        more["vix"] = summarise_vix(day.vix_name, day.vix, vix_table, report.vix)
    doubts, dynamics = list(fitted.warnings), None
    try:
        horizon = table.maturity.max()
        dynamics = SmileDynamics.of(model, horizon, is_rough=True, n_paths=_DYNAMICS_PATHS)
    except (ValueError, MemoryError) as error:
        doubts.append(f"the dynamics could not be measured: {error}")
    else:
        ratios = getattr(report, "skew_stickiness", None)
        pending.append(drawing.submit(pictures.of_dynamics, dynamics, ratios))
        more["dynamics"] = summarise_dynamics(dynamics)
    assessment = Assessment(named(table), model, report, dynamics)
    settings = fitted.calibrator.get_params(deep=False)
    summary = summarise(day.name, day.quotes, assessment, settings, doubts) | more
    with tempfile.TemporaryDirectory() as scratch:
        model.save(saved := Path(scratch) / "model.json")
        files = {"model.json": saved.read_bytes()}
    csv = {name: as_csv(table).encode() for name, table in tables.items()}
    drawn = {section: each for collect in pending for section, each in collect().items()}
    page = render_report(summary, day.quotes, model, drawn).encode(errors="replace")
    files |= {"report.html": page, "smiles.png": drawn["every smile"][0].png}
    return Result(summary, files | csv)


def fit_calibrator(day: Day, recipe: Recipe, progress: Progress | None) -> Fitted:
    calibrator, note, doubts = recipe.calibrator(), None, list(day.warnings)
    if recipe.history:
        ratios, note, of_history = recipe.history.ratio_for(day.quotes)
        calibrator.set_params(skew_stickiness=ratios)
        doubts += of_history
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        calibrator.fit(day.whole, progress=progress, **given(vix=day.vix))
    seconds = time.perf_counter() - start
    found = [*calibrator.report_.warnings, *doubts, *(str(each.message) for each in caught)]
    return Fitted(calibrator, seconds, list(dict.fromkeys(found)), note)


def _show(summary: Summary) -> None:
    """Print the errors by expiry, the diagnostics and, where the eye lands, the verdict."""
    tables = [wording.expiry_rows(summary)]
    if summary["vix"]:
        tables.append(wording.vix_rows(summary["vix"]))
    if summary["dynamics"] and any(summary["dynamics"]["forward_skew"]):
        tables.append(wording.forward_skew_rows(summary["dynamics"]))
    if summary["skew_stickiness"]:
        tables.append(wording.stickiness_rows(summary["skew_stickiness"]))
    print()
    for rows in tables:
        show_table(rows)
        print()
    for name, value in (*wording.market_rows(summary), *wording.diagnostic_rows(summary)):
        print(f"{name}: {printable(value)}")
    sentences = [f"{wording.headline(summary)}.", *wording.findings(summary)]
    sentences += [*wording.other_assumptions(summary), wording.QUESTION]
    sentences += ["  {answer:<9}  {what}: {why}".format_map(use) for use in summary["uses"]]
    print("", *map(printable, sentences), sep="\n", flush=True)
    show_warnings(summary["warnings"])


def _fitted(quotes: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    table = quotes.drop(columns="liquid").assign(**columns)
    return table.assign(error_bp=1e4 * (table.model_vol - table.mid_vol))


def _fitted_vix(report: Any) -> pd.DataFrame:
    futures = report.model_futures[report.maturities.searchsorted(report.quotes.maturity)]
    return _fitted(report.quotes, model_vol=report.fitted_vol, model_future=futures)
