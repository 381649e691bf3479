"""One calibration, from a day's files to the contents of its outputs."""

import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg.cli import pictures
from sigalg.cli.drawing import DrawingProcess
from sigalg.cli.outputs import Result, as_csv, write_result
from sigalg.cli.recipe import Day, Recipe
from sigalg.cli.report import render_report
from sigalg.cli.summary import named, summarise, summarise_dynamics, summarise_vix
from sigalg.cli.terminal import Progress, printable, progress_bar, show_fit
from sigalg.estimators.plots.dynamics import SmileDynamics

# Enough for a picture.
_DYNAMICS_PATHS = 2**15


def fit_and_show(day: Day, recipe: Recipe, folder: Path, drawing: DrawingProcess) -> None:
    """Fit in this process with a progress bar, write the outputs and print the errors."""
    folder.mkdir(parents=True, exist_ok=True)
    with progress_bar() as progress:
        result = fit(day, recipe, drawing, progress)
    write_result(folder, result)
    show_fit(result.summary)
    print(f"wrote {', '.join(result.files)} and summary.json to {printable(folder)}")


def fit(
    day: Day, recipe: Recipe, drawing: DrawingProcess, progress: Progress | None = None
) -> Result:
    """Calibrate, and render every output in memory."""
    drawing.submit(pictures.sketch, named(day.quotes.table), pictures.INDEX)
    if day.vix:
        drawing.submit(pictures.sketch, named(day.vix.table), pictures.VIX)
    calibrator, seconds, doubts = fit_calibrator(day, recipe, progress)
    if progress:
        progress("writing the report", 1.0)
    model, report = calibrator.model_.replace(market=day.quotes.market), calibrator.report_
    table = _fitted(
        day.quotes.table, model_vol=report.fitted_vol, model_vol_stderr=report.vol_stderr
    )
    pending, tables = [drawing.submit(pictures.of_index, named(table))], {"fitted.csv": table}
    summary = summarise(day.name, day.quotes, table, calibrator, [*day.warnings, *doubts])
    summary |= {"seconds": round(seconds, 2), "vix": None, "dynamics": None}
    if day.vix:
        table = tables["fitted_vix.csv"] = _fitted_vix(report.vix)
        pending.append(drawing.submit(pictures.of_vix, named(table)))
        summary["vix"] = summarise_vix(day.vix_name, day.vix, table, report.vix)
    horizon = day.quotes.table.maturity.max()
    try:
        dynamics = SmileDynamics.of(calibrator.model_, horizon, n_paths=_DYNAMICS_PATHS)
    except (ValueError, MemoryError) as error:
        summary["warnings"].append(f"the dynamics could not be measured: {error}")
    else:
        pending.append(drawing.submit(pictures.of_dynamics, dynamics))
        summary["dynamics"] = summarise_dynamics(dynamics)
    with tempfile.TemporaryDirectory() as scratch:
        model.save(saved := Path(scratch) / "model.json")
        files = {"model.json": saved.read_bytes()}
    csv = {name: as_csv(table).encode() for name, table in tables.items()}
    drawn = {section: each for collect in pending for section, each in collect().items()}
    page = render_report(summary, day.quotes, model, drawn).encode(errors="replace")
    files |= {"report.html": page, "smiles.png": drawn["every smile"][0].png}
    return Result(summary, files | csv)


def fit_calibrator(
    day: Day, recipe: Recipe, progress: Progress | None
) -> tuple[Any, float, list[str]]:
    """Return the fitted calibrator, the seconds that it took, and its warnings."""
    calibrator = recipe.calibrator()
    more = pictures.spread(day.quotes.table) | ({"vix": day.vix} if day.vix else {})
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        calibrator.fit(day.quotes.X, day.quotes.y, progress=progress, **more)
    return calibrator, time.perf_counter() - start, [str(each.message) for each in caught]


def _fitted(quotes: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    table = quotes.drop(columns="liquid").assign(**columns)
    return table.assign(error_bp=1e4 * (table.model_vol - table.mid_vol))


def _fitted_vix(report: Any) -> pd.DataFrame:
    futures = report.model_futures[report.maturities.searchsorted(report.quotes.maturity)]
    return _fitted(report.quotes, model_vol=report.fitted_vol, model_future=futures)
