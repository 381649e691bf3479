"""Whole chains with default settings, beside Heston, SVI and Andreasen-Huge."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import DATA, has_data, isolated, show, timed
from benchmarks.peers import fit_andreasen_huge, fit_heston, fit_svi
from benchmarks.surfaces import CLIQUET, Surface, load_surface, timed_fit, warm_up
from sigalg import read_quotes
from sigalg.estimators import SigSurfaceCalibrator
from sigalg.market.black import black_vega
from sigalg.payoffs import Call
from sigalg.reading import Quotes

# The largest mean error, and the smallest share inside bid and ask.
TARGETS = {
    "spx_2019-12-20": (6, 0.8),
    "spx_2020-03-20": (35, 0.9),
    "spx_2023-02-15": (6, 0.6),
    "spx_2025-08-18": (7, 0.6),
    "spx_2026-01-30": (7, 0.8),
}
N_TURNS = 2


def main() -> None:
    if not has_data():
        return
    warm_up()
    fits = {name: compare(name, *targets) for name, targets in TARGETS.items()}
    surface, (seconds, fit) = load_surface("spx_2023-02-15"), fits["spx_2023-02-15"]
    leave_out_expiries(surface)
    look_for_arbitrage(fit)
    find_ranges(surface, fit, seconds)
    spx, next_day, spy = (
        read_quotes(DATA / "raw" / f"{name}.csv.gz")
        for name in ("spx_2026-08-10", "spx_2026-08-11", "spy_2026-08-10")
    )
    refit(spx.liquid(), next_day.liquid())
    fit_downloads(spx, spy.liquid())


def race_heston(name: str) -> list[tuple[Any, ...]]:
    """For each turn, Heston's time and volatilities, then the time and fit of one seed."""
    X, y, _ = load_surface(name)
    warm_up()
    return [
        (*timed(partial(fit_heston, X, y)), *timed_fit(X, y, random_state=seed))
        for seed in range(N_TURNS)
    ]


def compare(
    name: str, mean_target: float, inside_target: float
) -> tuple[float, SigSurfaceCalibrator]:
    """Each time is the best of the turns, and our errors are the worst."""
    surface = load_surface(name)
    turns, megabytes = isolated(race_heston, name)
    heston_times, heston_vols, times, fits = zip(*turns, strict=True)
    peers = {
        "QuantLib Heston": (min(heston_times), heston_vols[0]),
        "SVI per expiry": timed(partial(fit_svi, surface.X, surface.y)),
        "QuantLib Andreasen-Huge": timed(partial(fit_andreasen_huge, surface.X, surface.y)),
    }
    for peer, (seconds, vols) in peers.items():
        figures = f"{surface.mean_bp(vols):.1f} bp, {surface.inside(vols):.0%}, {seconds:.1f} s"
        show(f"{name}, {peer}", figures)
    mean = max(fit.report_.mean_error_bp for fit in fits)
    inside = min(surface.inside(fit.report_.fitted_vol) for fit in fits)
    show(
        f"  sigalg, worst of {N_TURNS} seeds",
        f"{mean:.1f} bp, {inside:.0%}, {min(times):.1f} s",
        f"<= {mean_target}, >= {inside_target:.0%}",
        mean <= mean_target and inside >= inside_target,
    )
    ratio = min(times) / min(heston_times)
    show("  time over Heston's", f"{ratio:.2f}", "<= 1", ratio <= 1)
    show("  peak memory", f"{megabytes:.0f} MB", "<= 2000 MB", megabytes <= 2000)
    return min(times), fits[0]


def leave_out_expiries(surface: Surface) -> None:
    X, y, _ = surface
    for first in range(3):
        out = np.isin(X[:, 0], np.unique(X[:, 0])[first::3])
        error = 1e4 * np.abs(timed_fit(X[~out], y[~out])[1].predict(X[out]) - y[out]).mean()
        show(
            f"every third expiry left out, from number {first + 1}",
            f"{error:.1f} bp",
            "<= 15",
            error <= 15,
        )


def look_for_arbitrage(fit: SigSurfaceCalibrator) -> None:
    """Call spreads across 200 maturities, and butterflies across 81 strikes."""
    maturity, strike = np.meshgrid(
        np.geomspace(3 / 365, 3, 200), np.linspace(0.8, 1.2, 81), indexing="ij"
    )
    prices, stderr = fit.pricer_.price_vanillas(fit.model_, maturity, strike)
    calls = prices + np.maximum(1 - strike, 0)
    # A price that no path reaches has no estimate of its error; allow it a millionth.
    stderr = stderr + 1e-6
    calendar = (-np.diff(calls, axis=0) / np.hypot(stderr[1:], stderr[:-1])).max()
    butterfly = (-np.diff(calls, 2, axis=1) / stderr[:, 1:-1]).max()
    for kind, worst in (("calendar", calendar), ("butterfly", butterfly)):
        show(f"worst {kind} arbitrage", f"{max(worst, 0):.2f} standard errors", "<= 4", worst <= 4)


def find_ranges(surface: Surface, fit: SigSurfaceCalibrator, fit_seconds: float) -> None:
    seconds, found = timed(partial(fit.price_range, CLIQUET, 1.0))
    show("range of the cliquet", f"{found.low:.2%} < {found.value:.2%} < {found.high:.2%}")
    ratio = seconds / fit_seconds
    show("  time over a fit's", f"{ratio:.1f} ({seconds:.1f} s)", "<= 3", ratio <= 3)
    row = np.abs(surface.X - 1).sum(axis=1).argmin()
    maturity, strike = surface.X[row]
    found = fit.price_range(Call(strike), maturity)
    width = 1e4 * (found.high - found.low) / black_vega(1.0, strike, maturity, surface.y[row])
    show("range of a quoted one-year call", f"{width:.1f} bp wide", "<= 10", width <= 10)


def refit(today: Quotes, tomorrow: Quotes) -> None:
    _, earlier = timed_fit(today.X, today.y)
    before = earlier.model_.price(CLIQUET, 1.0).value
    show("2026-08-10: the cliquet", f"{before:.2%}")
    starts = {
        "cold": {},
        "cold, another seed": {"random_state": 1},
        "warm": {"initial_model": earlier.model_},
    }
    laps = {name: timed_fit(tomorrow.X, tomorrow.y, **each) for name, each in starts.items()}
    for name, (seconds, fit) in laps.items():
        move = fit.model_.price(CLIQUET, 1.0).value - before
        figures = f"{fit.report_.mean_error_bp:.1f} bp, {seconds:.1f} s, cliquet {move:+.2%}"
        show(f"2026-08-11, {name}", figures)
    (cold_seconds, cold), (seconds, warm) = laps["cold"], laps["warm"]
    ratio, loss = seconds / cold_seconds, warm.report_.mean_error_bp - cold.report_.mean_error_bp
    show("  warm time over cold", f"{ratio:.2f}", "<= 0.25", ratio <= 0.25)
    show("  warm error less cold", f"{loss:.1f} bp", "<= 1", loss <= 1)


def fit_downloads(spx: Quotes, spy: Quotes) -> None:
    """The hard parts of real files: the last days and far strikes, and American quotes."""
    seconds, fit = timed_fit(spx.X, spx.y)
    error = 1e4 * np.abs(fit.report_.fitted_vol - spx.y)
    show(f"SPX 2026-08-10, all {len(error):,} quotes", f"{error.mean():.1f} bp, {seconds:.1f} s")
    first = error[spx.X[:, 0] < 1.5 / 365].mean()
    show("  those that expire in a day", f"{first:.1f} bp", "<= 30", first <= 30)
    vols = timed_fit(spy.X, spy.y)[1].report_.fitted_vol
    near = np.mean((spy.table.bid_vol - 5e-4 <= vols) & (vols <= spy.table.ask_vol + 5e-4))
    show("SPY 2026-08-10, within 5 bp of bid and ask", f"{near:.1%}", ">= 90%", near >= 0.9)
