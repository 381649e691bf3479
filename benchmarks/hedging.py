"""The market's skew-stickiness ratio, and the overnight gains of the hedging rules."""

import tempfile
import warnings
from functools import partial

from benchmarks.common import DATA, has_data, show, timed
from benchmarks.startup import run
from sigalg.history import BacktestResult, backtest, read_history

GRIDS = DATA / "days" / "spx_grids_2009-2012.csv.gz"
# Measured on the same grids by a separate program, at 1, 3, 6, 12 and 24 months.
KNOWN_RATIOS = (1.47, 1.56, 1.53, 1.58, 1.57)


def main() -> None:
    if not has_data():
        return
    warnings.simplefilter("ignore")  # the grids have no rates
    seconds, result = timed(lambda: backtest(read_history(GRIDS)))
    show_backtest("SPX grids, 2009 to 2012", result)
    miss = (result.skew_stickiness.value - KNOWN_RATIOS).abs().max()
    show("  the ratio's largest miss of the known one", f"{miss:.3f}", "<= 0.1", miss <= 0.1)
    lead, low, high = result.lead("learned", "hull_white")
    measured = f"{lead:+.3f} ({low:+.3f} to {high:+.3f})"
    show("  learned less Hull-White", measured, ">= -0.02", lead >= -0.02)
    show("  read_history and backtest", f"{seconds:.1f} s", "<= 30 s", seconds <= 30)
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed(partial(run, "backtest", GRIDS, "--out", folder))
    show("  sigalg backtest, with its report", f"{seconds:.1f} s", "<= 30 s", seconds <= 30)

    chains = sorted((DATA / "days").glob("spx_2026-*"))
    show_backtest("SPX chains of 2026", backtest(read_history(chains, n_jobs=-1)))


def show_backtest(name: str, result: BacktestResult) -> None:
    print(f" {name}" + ": too few days to conclude anything" * (not result.is_conclusive))
    ratios = result.skew_stickiness
    months = ", ".join(f"{12 * years:.0f}" for years in ratios.index)
    listed = " ".join(f"{value:.2f}" for value in ratios.value)
    show(f"  ratio at {months} months", f"{listed} +- {ratios.stderr.max():.2f}")
    for row in result.table.itertuples():
        measured = f"{row.gain:.2f} ({row.low:.2f} to {row.high:.2f}), {row.nights} nights"
        show(f"  gain of {row.Index}", measured)
