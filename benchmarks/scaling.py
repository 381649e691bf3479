"""The time of a fit at ten times the paths, the expiries and the strikes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import show, timed
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigSurfaceCalibrator


def fit_of(
    n_expiries: int = 40, n_strikes: int = 100, n_paths: int = 2**17
) -> Callable[[], object]:
    """The fit of a generated chain whose strikes span two standard deviations on each side."""
    smiles = [
        make_heston_surface([time], np.exp(np.linspace(-0.56, 0.56, n_strikes) * np.sqrt(time)))
        for time in np.geomspace(7 / 365, 1, n_expiries)
    ]
    X, y = map(np.concatenate, zip(*smiles, strict=True))
    return partial(SigSurfaceCalibrator(n_paths=n_paths).fit, X, y)


def main() -> None:
    larger = {
        "paths": (fit_of(n_paths=10 * 2**17), 11),
        "expiries": (fit_of(n_expiries=400), 11),
        "strikes": (fit_of(n_strikes=1000), 1.5),
    }
    usual, _ = timed(fit_of(), repeat=3)
    show("40 expiries, 100 strikes, 2^17 paths", f"{usual:.1f} s")
    for what, (fit, limit) in larger.items():
        ratio = timed(fit)[0] / usual
        show(f"ten times the {what}", f"{ratio:.2f}x", f"<= {limit}x", ratio <= limit)
