"""One calibration, from cleaned quotes to the contents of its output files."""

import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg.cli import pictures
from sigalg.cli.outputs import Result, as_csv, write_result
from sigalg.cli.report import render_report
from sigalg.cli.summary import summarise, summarise_dynamics
from sigalg.cli.terminal import Progress, printable, progress_bar, show_fit
from sigalg.reading.options import ReadOptions
from sigalg.reading.pipeline import Quotes, load_quotes

# Enough for a picture.
_DYNAMICS_PATHS = 2**15


@dataclass(frozen=True)
class Recipe:
    """How to read and fit; `settings` holds those arguments of the calibrator that were given."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    settings: dict[str, Any] = field(default_factory=dict)
    all_quotes: bool = False

    def select(self, source: bytes | Path | pd.DataFrame) -> Quotes:
        """Read the quotes to fit."""
        quotes = load_quotes(source, self.reading)
        chosen = quotes if self.all_quotes else quotes.liquid()
        if len(chosen.table) < 2:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in chosen.dropped.items())
            remedy = "; give --all-quotes to fit illiquid ones too" * (len(quotes.table) > 1)
            raise ValueError(
                f"a fit needs at least 2 quotes, got {len(chosen.table)} "
                f"(left out: {reasons or 'none'}){remedy}"
            )
        return chosen


def fit_and_show(name: str, quotes: Quotes, recipe: Recipe, folder: Path) -> None:
    """Fit in this process with a progress bar, write the outputs and print the errors."""
    folder.mkdir(parents=True, exist_ok=True)
    with progress_bar() as progress:
        result = fit(name, quotes, recipe, progress)
    write_result(folder, result)
    show_fit(result.summary)
    print(f"wrote {', '.join(result.files)} and summary.json to {printable(folder)}")


def fit(name: str, quotes: Quotes, recipe: Recipe, progress: Progress | None = None) -> Result:
    """Calibrate, and render every output in memory."""
    from sigalg.estimators import SigSurfaceCalibrator
    from sigalg.estimators.plots.dynamics import SmileDynamics

    calibrator, start = SigSurfaceCalibrator(**recipe.settings), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        calibrator.fit(quotes.X, quotes.y, progress=progress, **pictures.spread(quotes.table))
    seconds = time.perf_counter() - start
    if progress:
        progress("writing the report", 1.0)
    model, report = calibrator.model_.replace(market=quotes.market), calibrator.report_
    table = _fitted(quotes.table, model_vol=report.fitted_vol, model_vol_stderr=report.vol_stderr)
    doubts = [*quotes.warnings, *(str(warning.message) for warning in caught)]
    summary = summarise(name, quotes, table, calibrator, doubts)
    summary |= {"seconds": round(seconds, 2), "vix": None, "dynamics": None}
    drawn = pictures.of_smiles(table, summary)
    try:
        dynamics = SmileDynamics.of(model, table.maturity.max(), n_paths=_DYNAMICS_PATHS)
    except (ValueError, MemoryError) as error:
        summary["warnings"].append(f"the dynamics could not be measured: {error}")
    else:
        summary["dynamics"] = summarise_dynamics(dynamics)
        drawn |= pictures.of_dynamics(dynamics, table)
    with tempfile.TemporaryDirectory() as scratch:
        model.save(saved := Path(scratch) / "model.json")
        files = {
            "model.json": saved.read_bytes(),
            "report.html": render_report(summary, quotes, model, drawn).encode(errors="replace"),
            "smiles.png": drawn["every smile"][0].png,
            "fitted.csv": as_csv(table).encode(),
        }
    return Result(summary, files)


def _fitted(quotes: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    table = quotes.drop(columns="liquid").assign(**columns)
    return table.assign(error_bp=1e4 * (table.model_vol - table.mid_vol))
