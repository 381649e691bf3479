"""The volatility model's dynamics beside those of other models, and its hard cases."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import DATA, has_data, show, timed
from benchmarks.days import TENORS, at_once, strip
from benchmarks.peers import andreasen_huge_paths, calibrate_heston
from benchmarks.surfaces import CLIQUET, load_surface, warm_up
from sigalg import SigVolModel, read_quotes
from sigalg._typing import FloatArray
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.estimators.calibration.repricing import Repricer
from sigalg.market import implied_vol
from sigalg.payoffs import Paths
from sigalg.pricing import forward_skew, term_structure

DAY = "2023-02-15"


def main() -> None:
    if not has_data():
        return
    warm_up()
    laps = {joint: fit_day(joint) for joint in (False, True)}
    for joint, (seconds, fit) in laps.items():
        show_dynamics(seconds, fit, joint)
    show_other_dynamics(laps[False][1])
    leave_out_expiries()
    fit_flat_surface()
    replicate_variance(laps[True][1].model_)
    fit_other_underlyings()


def load_vix(day: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "surfaces" / f"vix_{day}.csv")


def fit_day(joint: bool, **settings: Any) -> tuple[float, SigVolCalibrator]:
    X, y, spread = load_surface(f"spx_{DAY}")
    vix = load_vix(DAY) if joint else None
    return timed(lambda: SigVolCalibrator(**settings).fit(X, y, **spread, vix=vix))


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


def show_dynamics(seconds: float, fit: SigVolCalibrator, joint: bool) -> None:
    print(f"  {DAY}, {'with VIX' if joint else 'SPX alone'}")
    skews = forward_skew(fit.model_)
    low, high = min(skews[1:] / skews[0]), max(skews[1:] / skews[0])
    show("  skew today, and in 3, 6 and 12 months", in_points(skews))
    show("  over today's", f"{low:.2f} to {high:.2f}", "0.7 to 1.6", low >= 0.7 and high <= 1.6)
    taken, found = timed(partial(fit.price_range, CLIQUET, 1.0))
    figures = f"{found.low:.2%} < {found.value:.2%} < {found.high:.2%}, {taken / seconds:.1f} fits"
    show("  the cliquet's range", figures, "<= 3 fits", taken <= 3 * seconds)
    for name, each in {"default": fit, "free": fit_day(joint, skew_stickiness=None)[1]}.items():
        ratios = term_structure(each.model_, TENORS).skew_stickiness
        figures = f"{' '.join(f'{r:.2f}' for r in ratios)}; {each.report_.mean_error_bp:.1f} bp"
        figures += f", {each.report_.vix.mean_error:.2f} points" if joint else ""
        show(f"  R at 1, 3, 6 and 12 months, {name}", figures)
    show("  R of an instant, from hedge_delta", " ".join(f"{r:.2f}" for r in at_once(fit.model_)))
    simulated = Repricer(fit.model_, fit.pricer_.with_options(n_paths=2**21), 0.2, {})
    X, y, _ = load_surface(f"spx_{DAY}")
    show("  error on 2^21 paths", f"{1e4 * np.abs(simulated.vols(*X.T)[0] - y).mean():.1f} bp")


def show_other_dynamics(alone: SigVolCalibrator) -> None:
    X, y, _ = load_surface(f"spx_{DAY}")
    show_vix("VIX of the fit to SPX alone", alone.model_, DAY)
    heston = calibrate_heston(X, y)[1]
    show_vix("VIX of Heston, fitted to SPX", heston, DAY)
    models = {
        "Heston": (heston, 64),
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
    seconds, whole = timed(partial(SigVolCalibrator().fit, quotes))
    models = {
        "the liquid quotes": SigVolCalibrator().fit(liquid.X, liquid.y).model_,
        "those and VIX": joint,
        "all quotes": whole.model_,
    }
    for name, model in models.items():
        show(f"  fitted to {name}", in_points(model.variance_swap(np.array(times)) ** 0.5))
    error = whole.report_.mean_error_bp
    show("    its error on the liquid ones", f"{error:.1f} bp, {seconds:.1f} s")


def fit_other_underlyings() -> None:
    """No default was tuned on these."""
    for name in ("several/ndx_2022-12-12", "several/rut_2022-12-12", "raw/spy_2026-08-10"):
        fit = SigVolCalibrator().fit(read_quotes(DATA / f"{name}.csv.gz"))
        report = fit.report_
        miss = np.abs(term_structure(fit.model_, TENORS).skew_stickiness - 1.4).max()
        figures = f"{report.mean_error_bp:.1f} bp, {report.share_inside_spread:.0%}"
        figures += f", far puts {report.far_puts_error_bp:.0f}, R off by {miss:.2f}"
        show(name, f"{figures}, {len(report.events)} events")
        show("  R of an instant", " ".join(f"{ratio:.2f}" for ratio in at_once(fit.model_)))
