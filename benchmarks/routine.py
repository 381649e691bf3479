"""A desk's day: cold fits beside the peers, warm refits, and the command's start.

Every ratio for a chain has the same Heston time under it.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import DATA, has_data, isolated, race, show, timed
from benchmarks.peers import fit_andreasen_huge, fit_heston, fit_svi
from benchmarks.startup import beyond_the_fit, run
from benchmarks.surfaces import load_surface, warm_up
from sigalg import read_quotes
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator

DAYS = ("2019-12-20", "2020-03-20", "2023-02-15", "2025-08-18", "2026-01-30")
COMMAND_DAY, N_TURNS = "2023-02-15", 2
TIME_LIMITS = {"price model": 1, "volatility model": 1.3, "with VIX": 3}


def main() -> None:
    if not has_data():
        return
    heston_times = {day: compare(day) for day in DAYS}
    time_commands(heston_times[COMMAND_DAY])
    refit_next_day()


def race_peers(day: str) -> dict[str, tuple[float, Any]]:
    """Each contender's best time, and its volatilities or its report."""
    X, y, spread = load_surface(f"spx_{day}")
    contenders = {
        "Heston": partial(fit_heston, X, y),
        "SVI": partial(fit_svi, X, y),
        "Andreasen-Huge": partial(fit_andreasen_huge, X, y),
        "price model": lambda: SigSurfaceCalibrator().fit(X, y, **spread).report_,
        "volatility model": lambda: SigVolCalibrator().fit(X, y, **spread).report_,
    }
    if (path := DATA / "surfaces" / f"vix_{day}.csv").exists():
        joint = partial(SigVolCalibrator().fit, X, y, vix=pd.read_csv(path), **spread)
        contenders["with VIX"] = lambda: joint().report_
    warm_up()
    return dict(zip(contenders, race(*contenders.values(), rounds=N_TURNS), strict=True))


def compare(day: str) -> float:
    surface, (laps, megabytes) = load_surface(f"spx_{day}"), isolated(race_peers, day)
    heston = laps["Heston"][0]
    for name, (seconds, result) in laps.items():
        vols, ratio = getattr(result, "fitted_vol", result), seconds / heston
        figures = f"{surface.mean_bp(vols):.1f} bp, {surface.inside(vols):.0%}, {seconds:.1f} s"
        limit = TIME_LIMITS.get(name)
        verdict = (f"<= {limit}", ratio <= limit) if limit else ()
        show(f"{day}, {name}", f"{figures}, {ratio:.2f}", *verdict)
        if vix := getattr(result, "vix", None):
            figures = f"{vix.mean_error:.2f} points, {vix.share_inside_spread:.0%}"
            show("  VIX options, and the worst future", f"{figures}, {vix.max_future_error:.2f}")
    show("  peak memory", f"{megabytes:.0f} MB", "<= 1000 MB", megabytes <= 1000)
    return heston


def time_commands(heston: float) -> None:
    chain = DATA / "raw" / f"spx_{COMMAND_DAY}_vols.csv"
    with tempfile.TemporaryDirectory() as folder:
        for model in ("price", "volatility"):
            laps = [beyond_the_fit(Path(folder), chain, "--model", model) for _ in range(N_TURNS)]
            ratio = min(laps) / heston
            what = f"sigalg calibrate beyond the fit, {model} model"
            show(what, f"{min(laps):.1f} s, {ratio:.2f}", "<= 0.8", ratio <= 0.8)
        call = "call", "--strike", "4200", "--maturity", "0.5"
        seconds, _ = timed(partial(run, "price", Path(folder, "model.json"), *call), repeat=3)
    ratio = seconds / heston
    show("sigalg price of a call", f"{seconds:.1f} s, {ratio:.2f}", "<= 0.5", ratio <= 0.5)


def refit_next_day() -> None:
    days = [read_quotes(DATA / "raw" / f"spx_2026-08-{day}.csv.gz") for day in (10, 11)]
    cases = {
        "price model": (SigSurfaceCalibrator, days),
        "volatility model": (SigVolCalibrator, days),
        "volatility model, liquid quotes": (SigVolCalibrator, [day.liquid() for day in days]),
    }
    for name, (calibrator, (today, tomorrow)) in cases.items():
        earlier = calibrator().fit(today).model_
        cold_seconds, cold = timed(partial(calibrator().fit, tomorrow))
        seconds, warm = timed(partial(calibrator(initial_model=earlier).fit, tomorrow))
        ratio, errors = seconds / cold_seconds, [fit.report_.mean_error_bp for fit in (cold, warm)]
        figures = f"{cold_seconds:.1f} s, {seconds:.1f} s, {ratio:.2f}"
        show(f"cold and warm, {name}", figures, "<= 0.3", ratio <= 0.3)
        figures = f"{errors[0]:.1f} bp, {errors[1]:.1f} bp"
        show("  their errors", figures, "+ 0.5 at most", errors[1] <= errors[0] + 0.5)
