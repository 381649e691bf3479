"""Pricers: errors, early exercise, greeks, books, hedging, and what factors add to a fit."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.common import DATA, has_data, isolated, show, timed
from sigalg import SigModel, SigPayoff, get_process, word
from sigalg.estimators import SigPayoffRegressor, SigSurfaceCalibrator
from sigalg.payoffs import Asian, Barrier, Call
from sigalg.pricing import hedge_ratio
from sigalg.processes import Process


def bachelier() -> SigModel:
    return SigModel(get_process("brownian"), 1, [0.2])


def surface(name: str) -> tuple[np.ndarray, np.ndarray]:
    table = pd.read_csv(DATA / "surfaces" / f"{name}.csv")
    return table[["maturity", "moneyness"]].to_numpy(), table["mid_vol"].to_numpy()


def coverage() -> None:
    model, payoff = bachelier(), Call(1.05)
    truth = 0.1 * (norm.pdf(0.5) - 0.5 * norm.sf(0.5))
    for pricer in ("monte_carlo", "control_variate"):
        results = [
            model.price(payoff, 0.25, pricer, n_paths=2**12, random_state=s) for s in range(200)
        ]
        share = np.mean([abs(r.value - truth) <= 1.96 * r.stderr for r in results])
        show(
            f"95% intervals that cover, {pricer}",
            f"{share:.1%} of 200 seeds",
            "90 to 99%",
            0.9 <= share <= 0.99,
        )


def barrier_seconds(n_paths: int) -> float:
    model = SigModel(get_process("brownian"), 3, [0.2, 0, -0.1, 0.1] + [0.01] * 9)
    payoff = Barrier(1.0, 0.8, "down-and-out")
    model.price(payoff, 1.0, n_paths=64)
    return timed(lambda: model.price(payoff, 1.0, n_paths=n_paths))[0]


def memory() -> None:
    for n_paths in (250_000, 1_000_000):
        seconds, peak = isolated(barrier_seconds, n_paths)
        show(
            f"barrier, {n_paths:,} daily paths over a year",
            f"{peak:.0f} MB, {seconds:.1f} s",
            "<= 500 MB",
            peak <= 500,
        )


def hedging() -> None:
    model, square = bachelier(), SigPayoff(2 * word(1, 1))
    for n_steps in (4, 16, 64):
        paths = model.simulate(np.linspace(0, 1, n_steps + 1), n_paths=2**14)
        gains = hedge_ratio(model, square, 1.0, paths)[:, :-1] * np.diff(paths.price)
        variance = ((paths.price[:, -1] - 1) ** 2 - gains.sum(axis=1)).var()
        theory = 2 * 0.2**4 / n_steps
        show(
            f"variance of the hedging error, {n_steps} trades",
            f"{variance:.3g}",
            f"{theory:.3g} in theory",
            abs(variance / theory - 1) < 0.1,
        )


def regressed_call() -> None:
    def black_scholes(vol: float) -> SigModel:
        return SigModel(get_process("geometric_brownian", vol=vol, initial=100), 1, [1], spot=100)

    payoffs = [
        SigPayoffRegressor(maturity=0.5).fit_payoff(Call(120), spot=100, random_state=seed).payoff_
        for seed in range(20)
    ]
    for vol in (0.1, 0.25, 0.6):
        model, d = black_scholes(vol), np.log(100 / 120) / (vol * 0.5**0.5) + vol * 0.5**0.5 / 2
        truth = 100 * norm.cdf(d) - 120 * norm.cdf(d - vol * 0.5**0.5)
        prices = [model.price(payoff, 0.5, "exact", variance=False).value for payoff in payoffs]
        show(
            f"regressed call at a volatility of {vol:.0%}, 20 seeds",
            f"{np.median(prices):.4f} ({min(prices):.2f} to {max(prices):.2f}), true {truth:.4f}",
            "paper: 1.6567" if vol == 0.25 else "",
        )


def control_variate() -> None:
    model = SigSurfaceCalibrator(order=3, slices=None).fit(*surface("paper_heston_1")).model_
    for label, payoff in (("call", Call(1.0)), ("monthly Asian call", Asian(1.0, dates=12))):
        for maturity in (0.25, 1.0, 2.0):
            plain, controlled = (
                model.price(payoff, maturity, p) for p in ("monte_carlo", "control_variate")
            )
            ratio, on_sobol = (
                plain.variance / controlled.variance,
                (plain.stderr / controlled.stderr) ** 2,
            )
            show(
                f"variance cut, at-the-money {label}, {maturity:g} y",
                f"{ratio:.1f} x ({on_sobol:.1f} x against Sobol)",
                ">= 10 x",
                ratio >= 10,
            )


def with_factors(*speeds: float) -> Process:
    """A driver, noisy factors of these speeds, and one without noise that decays from 1."""
    factors = [get_process("brownian", dimension=1)]
    factors += [get_process("ornstein_uhlenbeck", speed=speed) for speed in speeds]
    factors.append(get_process("ornstein_uhlenbeck", speed=15, vol=0, initial=1))
    loadings = np.array([1] + [-0.7] * len(speeds) + [0])
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return get_process("product", factors=factors, correlation=correlation)


def factor_fits(seed: int = 0) -> None:
    quotes = surface("paper_spx_2021-03-17")
    one_factor = get_process("ornstein_uhlenbeck", speed=10, driver_correlation=-0.7)
    for label, process, order, target in [
        ("Brownian", "brownian", 3, None),
        ("Brownian", "brownian", 4, None),
        ("one fast factor", one_factor, 4, None),
        ("slow, fast and decaying factors", with_factors(0.5, 10), 3, 15),
        ("slow and decaying factors", with_factors(0.3), 4, 15),
    ]:
        options = {"process": process, "random_state": seed}
        report = SigSurfaceCalibrator(order, slices=None, **options).fit(*quotes).report_
        show(
            f"constant fit, {label}, order {order}",
            f"{report.mean_error_bp:.1f} / {report.max_error_bp:.0f} bp",
            f"mean <= {target} bp" if target else "",
            report.mean_error_bp <= target if target else None,
        )


def main() -> None:
    coverage()
    memory()
    hedging()
    regressed_call()
    if has_data():
        control_variate()
        factor_fits()
