"""The experiments of the paper's section 4, our figure beside its own.

Run `python -m benchmarks.experiments`, or name some parts: stochastic, assets, joint, options.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, Ridge

from benchmarks.common import show
from sigalg import get_process
from sigalg._typing import FloatArray
from sigalg.datasets import make_black_scholes_paths, make_heston_paths, make_sabr_paths
from sigalg.estimators.series import SigPriceRegressor
from sigalg.series import Drivers, extract_drivers

N_TRAINING_PATHS = 20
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


PARTS = (stochastic, assets)


def main(names: Iterable[str] = ()) -> None:
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(names) - set(parts):
        sys.exit(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
