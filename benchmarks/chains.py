"""Whole SPX chains with default settings, beside Heston and SVI."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from benchmarks.common import has_data, isolated, race, show, timed
from benchmarks.peers import fit_heston, fit_svi
from benchmarks.surfaces import Surface, load_surface, timed_fit
from sigalg.estimators import SigSurfaceCalibrator

TARGETS = {"spx_2023-02-15": (6, 0.6), "spx_2026-01-30": (7, 0.8), "spx_2020-03-20": (35, 0.9)}


def main() -> None:
    if not has_data():
        return
    fits = {name: compare(name, *targets) for name, targets in TARGETS.items()}
    surface, fit = load_surface("spx_2023-02-15"), fits["spx_2023-02-15"]
    leave_out_expiries(surface)
    look_for_arbitrage(fit)
    refit(surface, fit)
    small = load_surface("paper_spx_2021-03-17")
    refit(small, timed_fit(small.X, small.y, slices="each")[1])


def race_heston(name: str) -> list[tuple[float, Any]]:
    """Heston's time and volatilities, then the time and fit of each of three seeds."""
    X, y, _ = load_surface(name)
    seeds = (partial(SigSurfaceCalibrator(random_state=seed).fit, X, y) for seed in range(3))
    return race(partial(fit_heston, X, y), *seeds)


def compare(name: str, mean_target: float, inside_target: float) -> SigSurfaceCalibrator:
    surface = load_surface(name)
    (heston, *fits), megabytes = isolated(race_heston, name)
    svi = timed(partial(fit_svi, surface.X, surface.y))
    for peer, (seconds, vols) in {"QuantLib Heston": heston, "SVI per expiry": svi}.items():
        show(
            f"{name}, {peer}",
            f"{surface.mean_bp(vols):.1f} bp, {surface.inside(vols):.0%}, {seconds:.1f} s",
        )
    mean = max(fit.report_.mean_error_bp for _, fit in fits)
    inside = min(surface.inside(fit.report_.fitted_vol) for _, fit in fits)
    met = mean <= mean_target and inside >= inside_target
    show(
        "  sigalg, worst of 3 seeds",
        f"{mean:.1f} bp, {inside:.0%}",
        f"<= {mean_target}, >= {inside_target:.0%}",
        met,
    )
    slowest = max(time for time, _ in fits)
    ratio = slowest / heston[0]
    show("  slowest seed against Heston", f"{ratio:.2f}x ({slowest:.1f} s)", "<= 2x", ratio <= 2)
    show("  peak memory", f"{megabytes:.0f} MB", "<= 2000 MB", megabytes <= 2000)
    return fits[0][1]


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


def refit(surface: Surface, earlier: SigSurfaceCalibrator) -> None:
    """A day later, the forward 0.3% lower and volatilities 2% higher."""
    X, y = (surface.X - [1 / 365.25, 0]) / [1, 0.997], 1.02 * surface.y
    cold, warm = clone(earlier), clone(earlier).set_params(initial_model=earlier.model_)
    (cold_seconds, _), (seconds, fit) = race(partial(cold.fit, X, y), partial(warm.fit, X, y))
    ratio = seconds / cold_seconds
    measured = f"{ratio:.2f} ({seconds:.1f} s, {fit.report_.mean_error_bp:.1f} bp)"
    show(f"refit of {len(y):,} quotes, share of a cold fit", measured, "<= 0.25", ratio <= 0.25)
