"""The order of work in a fit: a search on few paths, then corrections measured on many.

A small sample's noise and time-step bias change slowly with the parameters. So a few runs on many
paths, without derivatives, measure them as offsets, and the optimiser stays on the small sample.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.optimiser import minimise
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.prior import Prior
from sigalg.estimators.volatility.problem import Fit, Problem, Valuation
from sigalg.estimators.volatility.sample import Paths
from sigalg.estimators.volatility.targets import Targets


class _Stage(NamedTuple):
    """The paths are shares of the fit's; `anchor` is for the offsets, and 0 leaves them out."""

    name: str
    paths: float
    anchor: float = 0.0
    moves_law: bool = False
    prior: float = 1.0
    trust: float = 0.0
    damping: float = 3e3
    tolerance: float = 0.01
    max_iter: int | None = None
    is_seeded: bool = False


# Vanillas leave the dynamics loosely determined, and noise would choose among them. So a strong
# prior leads the way, and the search is the same for every seed.
_SEARCH = (
    _Stage("rough fit", 2**-7, prior=30.0, damping=1e5, tolerance=0.1),
    _Stage("rough fit", 2**-7, moves_law=True, prior=5.0, damping=1e4, tolerance=0.03),
    _Stage("fitting", 2**-6, moves_law=True, tolerance=0.02),
    _Stage("fitting", 2**-5, anchor=2**-3, max_iter=6),
)
_WARM = (_Stage("fitting", 2**-5, anchor=2**-3, damping=1e4, tolerance=0.1),)
_CORRECTIONS = (
    _Stage("correcting", 2**-5, anchor=2**-2, trust=1e3, max_iter=3, is_seeded=True),
    _Stage("correcting", 2**-5, anchor=1, trust=3e3, max_iter=2, is_seeded=True),
)

_LEAST_PATHS = 1024
_SAMPLE_FINENESS = 1 / 3  # the share of the time steps
# Pricers number their scrambles from 0, so a fit never sees the paths that re-price it.
_FIRST_STREAM = 2**20


@dataclass
class Fitting:
    """One run. It ends with the fitted law in `coordinates`. `p_norm` is (p, reweighting)."""

    targets: Targets
    coordinates: Coordinates
    n_paths: int
    steps: int
    max_iter: int
    seed: int
    p_norm: tuple[float, float] | None
    n_iter: int = field(default=0, init=False)
    converged: bool = field(default=True, init=False)

    def run(self, start: FloatArray | None, progress: Callable[[str, float], None]) -> FloatArray:
        """Return the shapes and levels. A warm start is also the centre of the prior."""
        x = self.coordinates.cold_start() if start is None else start
        self.centre = np.append(x, self.coordinates.law.vector)
        stages = (*(_SEARCH if start is None else _WARM), *_CORRECTIONS)
        paths = valuation = None
        for number, stage in enumerate(stages):
            progress(stage.name, 0.8 * number / len(stages))
            if stage.paths != paths or valuation is None:
                paths, valuation = stage.paths, self.valuation(stage.paths, number)
            fit = self._solve(stage, number, valuation, x)
            valuation, self.coordinates = fit.valuation, fit.valuation.coordinates
            x = fit.x[: self.coordinates.size]
            if stage is stages[-len(_CORRECTIONS) - 1]:
                self._sharpen(fit)
        return x

    def valuation(self, share: float, stream: int) -> Valuation:
        """A stored sample with this share of the paths."""
        steps = max(2, round(self.steps * _SAMPLE_FINENESS))
        paths = Paths(self._count(share), steps, (0, _FIRST_STREAM + stream))
        return Valuation.on(self.targets, self.coordinates, paths, keep=True)

    def _solve(self, stage: _Stage, number: int, valuation: Valuation, x: FloatArray) -> Fit:
        start = np.append(x, self.coordinates.law.vector) if stage.moves_law else x
        prior = Prior(self.coordinates, self.centre)
        problem = Problem(valuation, prior, start, stage.prior, stage.trust)
        if stage.anchor:
            seed = (self.seed * stage.is_seeded, 2 * _FIRST_STREAM + number)
            paths = Paths(self._count(stage.anchor), self.steps, seed)
            exact = Valuation.on(self.targets, self.coordinates, paths, keep=False)
            problem.offsets = exact(x)[0] - valuation(x)[0]
        max_iter = min(self.max_iter, stage.max_iter or self.max_iter)
        fit, n_iter, converged = minimise(
            problem, start, damping=stage.damping, tolerance=stage.tolerance, max_iter=max_iter
        )
        self.n_iter += n_iter
        self.converged &= converged or max_iter < self.max_iter
        return fit

    def _sharpen(self, fit: Fit) -> None:
        """Turn to the p-norm, if it was asked for, now that the errors are small."""
        if self.p_norm:
            vols = self.targets.by_loss(fit.values)[0]
            self.targets.losses[0] = self.targets.losses[0].reweighted(vols, *self.p_norm)

    def _count(self, share: float) -> int:
        return max(round(share * self.n_paths), min(self.n_paths, _LEAST_PATHS))
