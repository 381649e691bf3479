"""The price model on whole chains: other expiries, arbitrage, ranges, and the hard parts."""

from functools import partial

import numpy as np

from benchmarks.common import DATA, has_data, show, timed
from benchmarks.surfaces import CLIQUET, Surface, load_surface, timed_fit, warm_up
from sigalg import read_quotes
from sigalg.estimators import SigSurfaceCalibrator
from sigalg.market.black import black_vega
from sigalg.payoffs import Call
from sigalg.reading import Quotes


def main() -> None:
    if not has_data():
        return
    warm_up()
    surface = load_surface("spx_2023-02-15")
    seconds, fit = timed_fit(surface.X, surface.y)
    leave_out_expiries(surface)
    look_for_arbitrage(fit)
    find_ranges(surface, fit, seconds)
    spx, spy = (read_quotes(DATA / "raw" / f"{name}_2026-08-10.csv.gz") for name in ("spx", "spy"))
    fit_downloads(spx, spy.liquid())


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
