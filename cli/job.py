"""One calibration, from cleaned quotes to the contents of its output files."""

import math
import tempfile
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg import __version__
from sigalg.cli.outputs import Result, as_csv, as_png, write_result
from sigalg.cli.report import render_report
from sigalg.cli.terminal import Progress, printable, progress_bar, show_fit, show_warnings
from sigalg.reading.options import ReadOptions
from sigalg.reading.pipeline import Quotes, load_quotes

_FIGURES = (
    "mean_error_bp",
    "max_error_bp",
    "monte_carlo_error_bp",
    "share_below_zero",
    "share_inside_spread",
)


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
    show_warnings(result.summary["warnings"][len(quotes.warnings) :])
    print(f"wrote {', '.join(result.files)} and summary.json to {printable(folder)}")


def fit(name: str, quotes: Quotes, recipe: Recipe, progress: Progress | None = None) -> Result:
    """Calibrate, and render every output in memory."""
    from sigalg.estimators import SigSurfaceCalibrator
    from sigalg.estimators.surface.plots import plot_errors, plot_skew, plot_smiles

    table = quotes.table.drop(columns="liquid")
    spread = {}
    if table.bid_vol.notna().all():
        spread = {"bid": table.bid_vol.to_numpy(), "ask": table.ask_vol.to_numpy()}
    calibrator, start = SigSurfaceCalibrator(**recipe.settings), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        calibrator.fit(quotes.X, quotes.y, progress=progress, **spread)
    seconds = time.perf_counter() - start
    if progress:
        progress("writing the report", 1.0)
    model, report = calibrator.model_.replace(market=quotes.market), calibrator.report_
    table["model_vol"], table["model_vol_stderr"] = report.fitted_vol, report.vol_stderr
    table["error_bp"] = 1e4 * (table.model_vol - table.mid_vol)
    summary = {
        "file": name,
        "version": __version__,
        "as_of": quotes.market.to_dict()["as_of"],
        "spot": quotes.market.spot,
        "n_quotes": len(table),
        "order": model.order,
        "n_slices": model.n_slices,
        **{figure: _number(getattr(report, figure)) for figure in _FIGURES},
        "seconds": round(seconds, 2),
        "settings": {key: repr(value) for key, value in calibrator.get_params(deep=False).items()},
        "notes": list(quotes.notes),
        "warnings": [*quotes.warnings, *dict.fromkeys(str(w.message) for w in caught)],
        "dropped": quotes.dropped,
        "arbitrage": {kind: int(n) for kind, n in quotes.arbitrage.kind.value_counts().items()},
        "expiries": [_expiry(rows) for _, rows in table.groupby("maturity")],
    }
    surface = (quotes.X, quotes.y, report.fitted_vol)
    titles = {row["maturity"]: row["expiry"] for row in summary["expiries"]}
    pictures = {
        "smiles": as_png(plot_smiles(*surface, **spread, titles=titles)),
        "errors": as_png(plot_errors(*surface)),
        "skew": as_png(plot_skew(*surface)),
    }
    with tempfile.TemporaryDirectory() as scratch:
        model.save(saved := Path(scratch) / "model.json")
        files = {
            "model.json": saved.read_bytes(),
            "report.html": render_report(summary, quotes, model, pictures).encode(errors="replace"),
            "smiles.png": pictures["smiles"],
            "fitted.csv": as_csv(table).encode(),
        }
    return Result(summary, files)


def _number(value: float | None) -> float | None:
    """JSON has no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


def _expiry(rows: pd.DataFrame) -> dict[str, Any]:
    first, error = rows.iloc[0], rows.error_bp.abs()
    inside = rows.model_vol.between(rows.bid_vol, rows.ask_vol).where(rows.bid_vol.notna())
    in_days = f"{first.maturity * 365:.0f} days"
    return {
        "expiry": in_days if pd.isna(first.expiry) else first.expiry.date().isoformat(),
        "maturity": float(first.maturity),
        "forward": float(first.forward),
        "discount": float(first.discount),
        "n_quotes": len(rows),
        "mean_error_bp": _number(error.mean()),
        "max_error_bp": _number(error.max()),
        "share_inside_spread": _number(inside.mean()),
    }
