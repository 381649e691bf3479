"""The volatility model on SPX and VIX, and the dynamics of every model, beside Heston."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import DATA, has_data, isolated, show, timed
from benchmarks.peers import andreasen_huge_paths, calibrate_heston
from benchmarks.surfaces import CLIQUET, load_surface
from sigalg import SigVolModel, read_quotes
from sigalg._typing import FloatArray
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.market import black_price, implied_vol
from sigalg.payoffs import Paths
from sigalg.pricing import forward_skew

# By day and whether VIX is fitted: the largest mean error, and the least share inside the spread.
TARGETS = {
    ("2020-03-20", False): (20, 0.95),
    ("2023-02-15", False): (2.2, 0.92),
    ("2026-01-30", False): (2.2, 0.92),
    ("2019-12-20", True): (6, 0),
    ("2023-02-15", True): (6, 0),
    ("2025-08-18", True): (6, 0),
}
DAY, N_SEEDS = "2023-02-15", 2


def main() -> None:
    if not has_data():
        return
    warm_up()
    fits = {case: compare(*case, *targets) for case, targets in TARGETS.items()}
    for joint in (False, True):
        show_dynamics(*fits[DAY, joint], joint)
    show_other_dynamics(fits[DAY, False][1][0])
    leave_out_expiries()
    fit_flat_surface()
    replicate_variance(fits[DAY, True][1][0].model_)
    refit_next_day()


def warm_up() -> None:
    SigVolCalibrator(3, n_paths=2**14).fit(*make_heston_surface())


def load_vix(day: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "surfaces" / f"vix_{day}.csv")


def fit_day(day: str, joint: bool, **settings: Any) -> tuple[float, SigVolCalibrator]:
    X, y, spread = load_surface(f"spx_{day}")
    vix = load_vix(day) if joint else None
    return timed(lambda: SigVolCalibrator(**settings).fit(X, y, **spread, vix=vix))


def race_heston(day: str, joint: bool) -> list[tuple[Any, ...]]:
    """For each seed, Heston's time and result, then ours."""
    X, y, _ = load_surface(f"spx_{day}")
    warm_up()
    return [
        (*timed(partial(calibrate_heston, X, y)), *fit_day(day, joint, random_state=seed))
        for seed in range(N_SEEDS)
    ]


def compare(day: str, joint: bool, mean_target: float, inside_target: float) -> tuple[float, Any]:
    """Each time is the best of the turns, and our errors are the worst."""
    turns, megabytes = isolated(race_heston, day, joint)
    heston_times, hestons, times, fits = zip(*turns, strict=True)
    reports = [fit.report_ for fit in fits]
    mean = max(report.mean_error_bp for report in reports)
    inside = min(report.share_inside_spread for report in reports)
    show(
        f"{day}, {'with VIX' if joint else 'SPX alone'}, worst of {N_SEEDS} seeds",
        f"{mean:.1f} bp, {inside:.0%}, {min(times):.1f} s",
        f"<= {mean_target}, >= {inside_target:.0%}",
        mean <= mean_target and inside >= inside_target,
    )
    if joint:
        error = max(report.vix.mean_error for report in reports)
        inside = min(report.vix.share_inside_spread for report in reports)
        future = max(report.vix.max_future_error for report in reports)
        met = error <= 1.5 and inside >= 0.8 and future <= 0.1
        figures = f"{error:.2f} points, {inside:.0%}, futures {future:.2f}"
        show("  VIX", figures, "<= 1.5, >= 80%, <= 0.1", met)
        show_vix("  VIX of Heston, fitted to SPX", hestons[0][1], day)
    ratio, limit = min(times) / min(heston_times), 3 if joint else 1.3
    show("  time over Heston's", f"{ratio:.2f}", f"<= {limit}", ratio <= limit)
    show("  peak memory", f"{megabytes:.0f} MB", "<= 2000 MB", megabytes <= 2000)
    seconds, freed = fit_day(day, joint, correlation=0.95)
    figures = f"{freed.report_.mean_error_bp:.1f} bp, "
    figures += f"{freed.report_.vix.mean_error:.2f} points, " if joint else ""
    show("  with fitted correlations", f"{figures}{seconds:.1f} s")
    return min(times), fits


def show_vix(what: str, model: SigVolModel, day: str) -> None:
    """The errors of simulated VIX options and futures."""
    table, errors, misses = load_vix(day), [], []
    times = np.unique(table.maturity)
    paths = model.simulate(times, n_paths=2**16, steps=32, sampling="sobol")
    for vix, (maturity, own) in zip(paths.vix.T, table.groupby("maturity"), strict=True):
        strikes = own.moneyness.to_numpy()
        calls = np.maximum(vix[:, None] / vix.mean() - strikes, 0).mean(axis=0)
        vols = np.nan_to_num(implied_vol(calls, 1.0, strikes, maturity, True))
        errors.append(np.abs(vols - own.mid_vol))
        misses.append(abs(vix.mean() - own.forward.iloc[0]))
    show(what, f"{100 * np.concatenate(errors).mean():.1f} points, futures {max(misses):.2f}")


def in_points(skews: FloatArray) -> str:
    return ", ".join(f"{100 * skew:.1f}" for skew in skews)


def show_dynamics(seconds: float, fits: list[SigVolCalibrator], joint: bool) -> None:
    print(f"  dynamics on {DAY}, {'with VIX' if joint else 'SPX alone'}")
    skews = np.array([forward_skew(fit.model_) for fit in fits])
    ratios = skews[:, 1:] / skews[:, :1]
    show("  skew today, and in 3, 6 and 12 months", in_points(skews[0]))
    met = ratios.min() >= 0.7 and ratios.max() <= 1.6
    show("  over today's", f"{ratios.min():.2f} to {ratios.max():.2f}", "0.7 to 1.6", met)
    prices = np.array([fit.model_.price(CLIQUET, 1.0, n_paths=2**18).value for fit in fits])
    gap = np.ptp(prices) / prices.mean()
    figures = f"{prices.min():.2%} to {prices.max():.2%} ({gap:.1%})"
    show("  cliquet, by seed", figures, "<= 5%", gap <= 0.05)
    taken, found = timed(partial(fits[0].price_range, CLIQUET, 1.0))
    figures = f"{found.low:.2%} to {found.high:.2%}, in {taken / seconds:.1f} fits"
    show("  its range", figures, "<= 3 fits", taken <= 3 * seconds)


def show_other_dynamics(alone: SigVolCalibrator) -> None:
    X, y, _ = load_surface(f"spx_{DAY}")
    show_vix("VIX of the fit to SPX alone", alone.model_, DAY)
    models = {
        "Heston": (calibrate_heston(X, y)[1], 64),
        "the price model": (SigSurfaceCalibrator().fit(X, y).model_, 16),
    }
    for name, (model, steps) in models.items():
        cliquet = model.price(CLIQUET, 1.0, steps=steps).value
        skews = in_points(forward_skew(model, steps=steps))
        show(f"skews and cliquet of {name}", f"{skews}; {cliquet:.2%}")
    prices = andreasen_huge_paths(X, y, 13)
    returns, strikes = (prices[1:] / prices[:-1])[[0, 3, 6, 12], :, None], np.array([0.95, 1.05])
    options = np.maximum([-1, 1] * (returns - strikes), 0).mean(axis=1)
    vols = implied_vol(options, 1.0, strikes, 1 / 12, strikes > 1)
    cliquet = CLIQUET(Paths(np.arange(13) / 12, prices[:13].T)).mean()
    show("skews and cliquet of Andreasen-Huge", f"{in_points(vols @ [1, -1])}; {cliquet:.2%}")


def leave_out_expiries() -> None:
    X, y, _ = load_surface(f"spx_{DAY}")
    for first in range(3):
        out = np.isin(X[:, 0], np.unique(X[:, 0])[first::3])
        fitted = SigVolCalibrator().fit(X[~out], y[~out]).predict(X[out])
        error = 1e4 * np.abs(fitted - y[out]).mean()
        what = f"every third expiry left out, from number {first + 1}"
        show(what, f"{error:.1f} bp", "<= 12", error <= 12)


def fit_flat_surface() -> None:
    maturity, deviation = np.meshgrid([1 / 12, 0.25, 0.5, 1, 1.5, 2], np.linspace(-2, 2, 13))
    X = np.column_stack([maturity.ravel(), np.exp(0.8 * deviation * maturity**0.5).ravel()])
    error = SigVolCalibrator().fit(X, np.full(len(X), 0.8)).report_.mean_error_bp
    show("a flat 80% surface to two years", f"{error:.1f} bp", "<= 5", error <= 5)


def replicate_variance(joint: SigVolModel) -> None:
    """Variance swaps of three fits, beside the strip of all quoted options."""
    quotes = read_quotes(DATA / "raw" / f"spx_{DAY}_vols.csv")
    liquid, table = quotes.liquid(), quotes.table
    times = [table.maturity[(table.maturity - tenor).abs().idxmin()] for tenor in (0.25, 1)]
    strips = np.array([strip(table[table.maturity == time]) for time in times])
    show("variance swaps of 3 and 12 months: the strip", in_points(strips**0.5))
    seconds, whole = timed(partial(SigVolCalibrator().fit, quotes.X, quotes.y))
    models = {
        "the liquid quotes": SigVolCalibrator().fit(liquid.X, liquid.y).model_,
        "those and VIX": joint,
        "all quotes": whole.model_,
    }
    for name, model in models.items():
        show(f"  fitted to {name}", in_points(model.variance_swap(np.array(times)) ** 0.5))
    error = 1e4 * np.abs(whole.report_.fitted_vol - quotes.y)[table.liquid].mean()
    show("    its error on the liquid ones", f"{error:.1f} bp, {seconds:.1f} s")


def strip(smile: pd.DataFrame) -> float:
    """The log contract; below the lowest strike, variance is linear in the log strike."""
    smile, grid = smile.sort_values("moneyness"), np.linspace(-8, 1.5, 8000)
    logs, variance = np.log(smile.moneyness.to_numpy()), smile.mid_vol.to_numpy() ** 2
    slope = (variance[0] - np.interp(logs[0] + 0.25, logs, variance)) / 0.25
    vols = np.sqrt(np.interp(grid, logs, variance) + slope * np.maximum(logs[0] - grid, 0))
    maturity, strikes = smile.maturity.iloc[0], np.exp(grid)
    prices = black_price(1.0, strikes, maturity, vols, strikes > 1)
    return 2 / maturity * np.trapezoid(prices / strikes, grid)


def refit_next_day() -> None:
    today, tomorrow, spy = (
        read_quotes(DATA / "raw" / f"{name}.csv.gz").liquid()
        for name in ("spx_2026-08-10", "spx_2026-08-11", "spy_2026-08-10")
    )
    earlier = SigVolCalibrator().fit(today.X, today.y).model_
    before, laps = earlier.price(CLIQUET, 1.0).value, {}
    show("2026-08-10: the cliquet", f"{before:.2%}")
    warm = {"initial_model": earlier}
    starts = {"cold": {}, "warm": warm, "warm on 2^16 paths": warm | {"n_paths": 2**16}}
    for name, settings in starts.items():
        seconds, fit = timed(partial(SigVolCalibrator(**settings).fit, tomorrow.X, tomorrow.y), 2)
        move, error = fit.model_.price(CLIQUET, 1.0).value - before, fit.report_.mean_error_bp
        show(f"2026-08-11, {name}", f"{error:.1f} bp, {seconds:.1f} s, cliquet {move:+.2%}")
        laps[name] = seconds, error
        if name != "cold":
            ratio, loss = seconds / laps["cold"][0], error - laps["cold"][1]
            show("  time over cold", f"{ratio:.2f}", "<= 0.25", ratio <= 0.25)
            show("  error less cold", f"{loss:.1f} bp", "<= 1", loss <= 1)
    vols = SigVolCalibrator().fit(spy.X, spy.y).report_.fitted_vol
    near = np.mean((spy.table.bid_vol - 5e-4 <= vols) & (vols <= spy.table.ask_vol + 5e-4))
    show("SPY 2026-08-10, within 5 bp of bid and ask", f"{near:.1%}", ">= 90%", near >= 0.9)
