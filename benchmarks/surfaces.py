"""The benchmark surfaces, and a measured fit of one."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import DATA, timed
from sigalg._typing import FloatArray
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.payoffs import Cliquet

# Over one year: its price depends on the smiles of the future, which no quote fixes.
CLIQUET = Cliquet(12, local_cap=0.02, global_floor=0.0)


class Surface(NamedTuple):
    X: FloatArray
    y: FloatArray
    spread: dict[str, FloatArray]

    def mean_bp(self, fitted: FloatArray) -> float:
        return 1e4 * float(np.abs(fitted - self.y).mean())

    def inside(self, fitted: FloatArray) -> float:
        return float(np.mean((self.spread["bid"] <= fitted) & (fitted <= self.spread["ask"])))


def load_surface(name: str) -> Surface:
    table = np.genfromtxt(DATA / "surfaces" / f"{name}.csv", delimiter=",", names=True)
    sides = [side for side in ("bid", "ask") if f"{side}_vol" in table.dtype.names]
    X = np.column_stack([table["maturity"], table["moneyness"]])
    return Surface(X, table["mid_vol"], {side: table[f"{side}_vol"] for side in sides})


def timed_fit(X: FloatArray, y: FloatArray, **settings: Any) -> tuple[float, SigSurfaceCalibrator]:
    """The time includes the re-pricing of the report."""
    return timed(lambda: SigSurfaceCalibrator(**settings).fit(X, y))


def warm_up() -> None:
    """Load the compiled kernels, so that the first timed fit does not."""
    timed_fit(*make_heston_surface(), order=3, slices=None, n_paths=2**14)
    SigVolCalibrator(3, n_paths=2**16).fit(*make_heston_surface([0.25, 0.5]))


def fit_seeds(name: str, n_seeds: int, settings: dict[str, Any]) -> list[tuple[float, Any]]:
    """A timed fit for each seed."""
    X, y, _ = load_surface(name)
    warm_up()
    return [timed_fit(X, y, random_state=seed, **settings) for seed in range(n_seeds)]
