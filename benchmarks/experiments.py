"""The experiments of the paper's section 4, our figure beside its own.

Run `python -m benchmarks.experiments`, or name some parts: stochastic, assets, joint, options.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, Ridge

from benchmarks.common import DATA, has_data, show
from sigalg import SigModel, get_process
from sigalg._typing import FloatArray
from sigalg.datasets import (
    make_black_scholes_paths,
    make_heston_paths,
    make_heston_surface,
    make_sabr_paths,
)
from sigalg.estimators import (
    PoorFitWarning,
    SigJointCalibrator,
    SigPriceRegressor,
    SigSurfaceCalibrator,
)
from sigalg.market.black import implied_vol
from sigalg.series import Drivers, extract_drivers
from sigalg.simulation import vanilla_prices

N_TRAINING_PATHS = 20
FIRST_TEST_DAY = 92
TICKS_A_YEAR, OBSERVATIONS_A_TICK = 1095, 2400  # three ticks a day; every 4 s for 8 hours


def observe(make: Callable[..., Any], n_ticks: int, a_year: int, every: int, seed: int) -> Drivers:
    """Simulate high-frequency data, and extract the drivers from it as from a market's."""
    X, *series = make(n_ticks * every, n_ticks / a_year, random_state=seed)
    return extract_drivers(X[:, 0], *series, every=every, independent=len(series) == 1)


def in_parallel(function: Callable[[int], Drivers], seeds: Iterable[int]) -> list[Drivers]:
    return list(Parallel(2, prefer="threads")(map(delayed(function), seeds)))


def path_errors(estimator: Any, paths: list[Drivers]) -> FloatArray:
    """The mean squared error of each path."""
    return np.array([np.mean((estimator.predict(path.X) - path.y) ** 2) for path in paths])


def stochastic() -> None:
    """Heston and SABR: a year of training, half a year of test."""
    lasso = Lasso(alpha=1e-5, max_iter=10_000)
    models = [
        ("Heston", make_heston_paths, 4e-5, {"price": "2.84e-04"}),
        ("SABR", make_sabr_paths, 1.06e-6, {"volatility": "1.06e-06"}),
    ]
    for name, generator, limit, paper in models:
        print(f"{name}, order 3: median over 20 training paths of the MSE on 200 new paths")
        make = partial(generator, return_factor=True)
        sizes = (TICKS_A_YEAR, OBSERVATIONS_A_TICK)
        train = in_parallel(partial(observe, make, 1095, *sizes), range(N_TRAINING_PATHS))
        test = in_parallel(partial(observe, make, 547, *sizes), range(1000, 1200))

        def median_error(estimator: Any, train: Any = train, test: Any = test) -> float:
            errors = []
            for path in train:
                volatility = path.volatility if estimator.target == "volatility" else None
                estimator.fit(path.X, path.y, volatility=volatility)
                errors.append(path_errors(estimator, test).mean())
            return float(np.median(errors))

        error = median_error(SigPriceRegressor())
        show("default: ridge on the increments", f"{error:.2e}", f"<= {limit:.2e}", error <= limit)
        for target in ("price", "volatility"):
            with warnings.catch_warnings():
                # The price's features are nearly collinear, and slow for coordinate descent.
                warnings.simplefilter("ignore", ConvergenceWarning)
                error = median_error(SigPriceRegressor(target=target, regressor=lasso))
            show(f"Lasso on the {target}", f"{error:.2e}", f"paper: {paper.get(target, '-')}")


def assets() -> None:
    """Five Black-Scholes assets: a year of training, four months of test."""
    print("Five Black-Scholes assets, order 6: mean MSE on 10 new paths")
    sizes = (TICKS_A_YEAR, OBSERVATIONS_A_TICK)
    train = observe(make_black_scholes_paths, 1095, *sizes, seed=0)
    test = in_parallel(partial(observe, make_black_scholes_paths, 365, *sizes), range(1000, 1010))
    default = SigPriceRegressor(6, process=get_process("brownian", dimension=5))
    error = path_errors(default.fit(train.X, train.y), test).mean()
    what = f"default, {default.coef_.shape[1]:,} coefficients an asset"
    show(what, f"{error:.2e}", "of order 1e-05", error < 10**-4.5)
    papers = default.set_params(target="price", regressor=Ridge(alpha=5e-5))
    error = path_errors(papers.fit(train.X, train.y), test).mean()
    show("Ridge on the price", f"{error:.2e}", "paper: about 1e-05")


def joint() -> None:
    """Two Heston smiles and three months of daily prices; the test is the next six months."""
    print("Joint calibration, Heston, order 3: 20 paths of nine months, a fit for each")
    shared = {"v0": 0.12, "sigma": 0.55, "rho": -0.5}
    X, y = make_heston_surface([0.25, 1], np.linspace(0.7, 1.3, 9), kappa=0, theta=0, **shared)
    make = partial(make_heston_paths, kappa=0.8, theta=0.1, return_factor=True, **shared)
    paths = in_parallel(partial(observe, make, 273, 365, 9600), range(N_TRAINING_PATHS))
    true_law = get_process("brownian", correlation=shared["rho"])
    for what, calibrator in (
        ("the paper's loss, λ = 0.9", SigJointCalibrator(0.9)),
        ("options alone", SigJointCalibrator(1.0, process=true_law)),
        ("increments, λ = 0.99", SigJointCalibrator(0.99, process=true_law, target="increments")),
    ):
        smiles, errors = [], []
        for path in paths:
            calibrator.fit(X, y, path.X[:FIRST_TEST_DAY], path.y[:FIRST_TEST_DAY])
            smiles.append(calibrator.report_.max_error_bp)
            errors.append(later_error(calibrator, path))
        figure = f"median {np.median(smiles):.1f} bp, worst {max(smiles):.1f} bp"
        show(f"{what}: largest error of the smiles", figure, "paper: < 25 bp")
        figure = f"median {np.median(errors):.1e}, best {min(errors):.1e}"
        show("  MSE on the next six months", figure, "paper: 1.5e-05, one path")
    many = in_parallel(partial(observe, make, 273, 365, 200), range(100, 400))
    for order in (3, 4):
        frontier(SigJointCalibrator(order=order, process=true_law), X, y, many)


def later_error(calibrator: SigJointCalibrator, path: Drivers) -> float:
    """The MSE from the fourth month on, of a replication that starts at time 0."""
    error = calibrator.predict_path(path.X, resume=False) - path.y
    return float(np.mean(error[FIRST_TEST_DAY:] ** 2))


def frontier(
    calibrator: SigJointCalibrator, X: FloatArray, y: FloatArray, paths: list[Drivers]
) -> None:
    """What an order can do at best: it is trained on the very paths that score it."""
    print(f"Frontier at order {calibrator.order}, trained and scored on {len(paths)} whole paths")
    drivers, prices = np.array([path.X for path in paths]), [path.y for path in paths]
    for series_weight in (1, 1e-3, 1e-4, 1e-5, 1e-6, 0):
        with warnings.catch_warnings(action="ignore", category=PoorFitWarning):
            calibrator.set_params(option_weight=1 - series_weight).fit(X, y, drivers, prices)
        error = np.median([later_error(calibrator, path) for path in paths])
        smiles = calibrator.report_.max_error_bp
        show(f"1 - λ = {series_weight:g}", f"{smiles:.0f} bp, median MSE {error:.1e}")


def options() -> None:
    """Constant, p-norm and slice-wise fits to surfaces."""
    print("Option fits: mean / largest re-priced error")
    second = {"kappa": 0.2, "theta": 0.3, "sigma": 0.5}
    for name, parameters in (("first", {}), ("second", second)):
        errors = fit_errors(*make_heston_surface(**parameters), order=3)
        show(f"{name} Heston surface, order 3, constant", summary(errors), "paper: a plot")
    if not has_data():
        return
    show("  the authors' coefficients for the first", summary(authors_errors()))

    file = DATA / "surfaces" / "paper_spx_2021-03-17.csv"
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    X, y = table[:, :2], table[:, 2]
    short = X[:, 0] == X[0, 0]
    p_norm = {"loss": "p_norm", "reweight": 500}
    for what, settings, papers in (
        ("order 3, constant", {"order": 3}, ("a plot", "a plot")),
        ("order 3, p = 1000", {"order": 3, "p": 1000, **p_norm}, ("> 270", "96")),
        ("order 5, p = 1000", {"order": 5, "p": 1000, **p_norm}, ("> 395", "34")),
    ):
        errors = fit_errors(X, y, **settings)
        show(f"Stand-in SPX, {what}: first expiry", summary(errors[short]), f"paper: {papers[0]}")
        show("  later expiries", summary(errors[~short]), f"paper: {papers[1]}")
    errors = fit_errors(X[short], y[short], order=3)
    show("Stand-in SPX, first expiry alone, order 3", summary(errors), "paper: < 12")
    errors = fit_errors(X[~short], y[~short], order=5, p=300, **p_norm)
    show("Stand-in SPX, later expiries alone, order 5, p = 300", summary(errors), "paper: < 45")

    errors = fit_errors(X, y, order=3, slices="each")
    show("Stand-in SPX, order 3, a slice for each expiry", summary(errors), "paper: a plot")
    below, above = np.isclose(X[:, 1], 0.975), np.isclose(X[:, 1], 1.025)
    market, model = (np.abs(v[above] - v[below]) / 0.05 for v in (y, y + errors))
    for maturity, quoted, fitted in zip(X[below, 0], market, model, strict=True):
        show(f"  at-the-money skew, {maturity:.2f} years", f"{fitted:.3f}", f"quotes: {quoted:.3f}")


def fit_errors(X: FloatArray, y: FloatArray, **settings: Any) -> FloatArray:
    """Re-priced less quoted volatilities; by default with the paper's loss and no slices."""
    calibrator = SigSurfaceCalibrator(**{"slices": None, "loss": "vega", **settings})
    # Some of the paper's fits are poor, and the figures say so.
    with warnings.catch_warnings(action="ignore", category=PoorFitWarning):
        return calibrator.fit(X, y).report_.fitted_vol - y


def authors_errors() -> FloatArray:
    """The errors of the coefficients that the authors published, by our simulation."""
    published = json.loads((DATA / "authors_fits.json").read_text())
    model = SigModel(get_process("brownian"), 3, published["fits"]["heston_1"]["coef"])
    X, y = make_heston_surface()
    maturity, strike = X.T
    prices, _ = vanilla_prices(model, maturity, strike, n_paths=2**18)
    return implied_vol(prices, 1.0, strike, maturity, strike >= 1) - y


def summary(errors: FloatArray) -> str:
    return f"{1e4 * np.abs(errors).mean():.1f} / {1e4 * np.abs(errors).max():.1f} bp"


PARTS = (stochastic, assets, joint, options)


def main(names: Iterable[str] = ()) -> None:
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(names) - set(parts):
        sys.exit(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
