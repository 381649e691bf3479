"""Prices by transform and by simulation: cost against error, on a fitted SPX model."""

from functools import partial

import numpy as np

from benchmarks.common import has_data, show, timed
from benchmarks.surfaces import load_surface
from sigalg import SigVolModel, get_process, word
from sigalg._typing import FloatArray
from sigalg.estimators import SigVolCalibrator
from sigalg.market import black_vega, implied_vol
from sigalg.simulation import vanilla_prices
from sigalg.transforms.prices import prices_at_level, transform_prices

SCHOBEL_ZHU = [[25.100, 21.549, 17.572, 14.335, 13.892], [23.779, 21.914, 20.111, 18.449, 17.115]]
# The grid's levels were tuned on this day's fit, and on one of 2026.
DAY = "2023-02-15"
# Those of a fit's report, and enough for a simulation whose bias is below its noise.
STEPS, CONVERGED_STEPS, CONVERGED_PATHS = 18, 36, 2**22


def main() -> None:
    reproduce_table()
    if has_data():
        X, y, spread = load_surface(f"spx_{DAY}")
        compare(SigVolCalibrator().fit(X, y, **spread).model_, X[:, 0], X[:, 1], y)


def reproduce_table() -> None:
    process = get_process(
        "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
    )
    model = SigVolModel(process, volatility=0.15 * word() + word(2))
    maturity, strike = np.array([[0.25], [1.0]]), np.linspace(0.8, 1.2, 5)
    seconds, (prices, _) = timed(lambda: transform_prices(model, maturity, strike), repeat=2)
    vols = implied_vol(prices, 1.0, strike, maturity, strike >= 1)
    worst = 100 * np.abs(100 * vols - SCHOBEL_ZHU).max()
    measured = f"{worst:.2f} bp in {seconds:.2f} s"
    show("Schöbel-Zhu's table, given to 0.1 bp: largest gap", measured, "0.2 bp", worst <= 0.2)


def compare(model: SigVolModel, maturity: FloatArray, strike: FloatArray, vol: FloatArray) -> None:
    per_bp = 1e-4 * black_vega(1.0, strike, maturity, vol)
    at_level = partial(prices_at_level, model, maturity, strike)
    simulate = partial(vanilla_prices, model, maturity, strike)
    finest, _ = at_level(3, False)

    def row(name: str, seconds: float, prices: FloatArray) -> None:
        errors = np.abs(prices - finest) / per_bp
        show(name, f"{seconds:.2f} s, {errors.mean():.2f} bp, at most {errors.max():.1f}")

    print(f"  SPX {DAY}, {len(strike):,} quotes; errors against the transform at level 3")
    for level in range(2):
        seconds, (prices, _) = timed(partial(at_level, level, False), repeat=2)
        row(f"transform, level {level}, as in a fit", seconds, prices)
    own_seconds, (own, _) = timed(partial(transform_prices, model, maturity, strike), repeat=2)
    row("transform, with its error checked to 1 bp", own_seconds, own)
    simulate(n_paths=2**10)
    for power in (16, 18, 20):
        seconds, (prices, _) = timed(partial(simulate, n_paths=2**power, steps=STEPS))
        row(f"simulation, 2^{power} paths", seconds, prices)
    ratio = own_seconds / seconds
    show("checked transform's time over that of 2^20 paths", f"{ratio:.2f}", "1", ratio < 1)

    converged, noise = simulate(n_paths=CONVERGED_PATHS, steps=CONVERGED_STEPS, seed=1)
    gap = np.mean(np.abs(own - converged) / per_bp)
    measured = f"{gap:.2f} bp; its noise {np.mean(noise / per_bp):.2f}"
    show("transform's mean gap to a converged simulation", measured, "1 bp", gap <= 1)


if __name__ == "__main__":
    main()
