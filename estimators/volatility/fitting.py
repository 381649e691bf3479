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
from sigalg.estimators.calibration.valley import Valley
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.prior import Prior
from sigalg.estimators.volatility.problem import Fit, Problem, Valuation
from sigalg.estimators.volatility.sample import Paths
from sigalg.estimators.volatility.targets import Targets


class _Stage(NamedTuple):
    """`paths` and `anchor` are shares of the fit's paths, for the optimiser and for the offsets."""

    name: str
    paths: float = 2**-5
    anchor: float = 0.0
    moves_law: bool = False
    prior: float = 1.0
    trust: float = 0.0
    damping: float = 3e3
    tolerance: float = 0.01
    max_iter: int | None = None
    reuse: int = 1  # the iterations that share one Jacobian
    is_seeded: bool = False
    needs_vix: bool = False  # two markets take longer to agree


# Vanillas leave the dynamics loosely determined, and noise would choose among them. So a strong
# prior leads the way, and the search is the same for every seed.
_SEARCH = (
    _Stage("rough fit", 2**-7, prior=30.0, damping=1e5, tolerance=0.15),
    _Stage("rough fit", 2**-7, moves_law=True, prior=5.0, damping=1e4, tolerance=0.06),
    _Stage("fitting", 2**-6, moves_law=True, tolerance=0.04),
    _Stage("fitting", anchor=2**-3, max_iter=6, reuse=2),
    _Stage("fitting", anchor=2**-3, max_iter=6, reuse=2, needs_vix=True),
    _Stage("correcting", anchor=2**-2, trust=1e3, max_iter=3, reuse=3, is_seeded=True),
)
_WARM = (_Stage("fitting", anchor=2**-2, trust=300.0, damping=1e4, tolerance=0.1, reuse=2),)
_LAST = _Stage("correcting", anchor=1, trust=3e3, max_iter=2, reuse=2, is_seeded=True)
_VALLEY = _Stage("price range")

_LEAST_PATHS = 1024
_SAMPLE_FINENESS = 1 / 3  # the share of the time steps
# Pricers number their scrambles from 0, so a fit never sees the paths that re-price it.
_FIRST_STREAM = 2**20


@dataclass
class Fitting:
    """One run. It leaves the law in `coordinates`, and the shapes and levels in `x`."""

    targets: Targets
    coordinates: Coordinates
    n_paths: int
    steps: int
    max_iter: int
    seed: int
    p_norm: tuple[float, float] | None  # p, and the strength of the reweighting
    n_iter: int = field(default=0, init=False)
    converged: bool = field(default=True, init=False)

    def run(self, start: FloatArray | None, progress: Callable[[str, float], None]) -> None:
        """A warm start is also the centre of the prior."""
        self.x = self.coordinates.cold_start() if start is None else start
        self._centre = np.append(self.x, self.coordinates.law.vector)
        search = [each for each in _SEARCH if self.targets.vix_smiles or not each.needs_vix]
        stages = (*(search if start is None else _WARM), _LAST)
        for number, stage in enumerate(stages):
            progress(stage.name, 0.8 * number / len(stages))
            if not number or stage.paths != stages[number - 1].paths:
                valuation = self._stored(self.targets, stage, number)
            problem = self._problem(valuation, stage, number)
            fit = self._solve(problem, stage, problem.start)
            if self.p_norm and stage is stages[-2]:
                vols = self.targets.by_loss(fit.values + problem.offsets)[0]
                for loss in self.targets.losses[0].climb(vols, *self.p_norm):
                    self.targets.losses[0], problem.reuse = loss, 1
                    fit = self._solve(problem, stage._replace(max_iter=None), fit.x)
            valuation, self.coordinates = fit.valuation, fit.valuation.coordinates
            self.x, self._values = fit.x[: self.coordinates.size], fit.values + problem.offsets

    def valley(self) -> Valley[Fit]:
        """The problem around the result of `run`. The forward skew is no quote, so it is freed."""
        targets = self.targets.without_forward_skew()
        valuation = self._stored(targets, _VALLEY, len(_SEARCH))
        problem = self._problem(valuation, _VALLEY, 0)
        problem.offsets = self._values - valuation(self.x)[0]
        return Valley(
            problem,
            self.x,
            self.coordinates.coef,
            lambda fit: targets.quoted(fit.values),
            lambda fit: targets.vix_errors(fit.values + problem.offsets),
        )

    def _stored(self, targets: Targets, stage: _Stage, number: int) -> Valuation:
        steps = max(2, round(self.steps * _SAMPLE_FINENESS))
        paths = Paths(self._count(stage.paths), steps, (0, _FIRST_STREAM + number))
        return Valuation.on(targets, self.coordinates, paths, keep=True)

    def _problem(self, valuation: Valuation, stage: _Stage, number: int) -> Problem:
        start = np.append(self.x, self.coordinates.law.vector) if stage.moves_law else self.x
        prior = Prior(self.coordinates, self._centre)
        problem = Problem(valuation, prior, start, stage.prior, stage.trust, stage.reuse)
        if stage.anchor:
            seed = (self.seed * stage.is_seeded, 2 * _FIRST_STREAM + number)
            paths = Paths(self._count(stage.anchor), self.steps, seed)
            exact = Valuation.on(self.targets, self.coordinates, paths, keep=False)
            problem.offsets = exact(start)[0] - valuation(start)[0]
        return problem

    def _solve(self, problem: Problem, stage: _Stage, start: FloatArray) -> Fit:
        max_iter = min(self.max_iter, stage.max_iter or self.max_iter)
        fit, n_iter, converged = minimise(
            problem, start, damping=stage.damping, tolerance=stage.tolerance, max_iter=max_iter
        )
        self.n_iter += n_iter
        self.converged &= converged or stage.max_iter is not None
        return fit

    def _count(self, share: float) -> int:
        return max(round(share * self.n_paths), min(self.n_paths, _LEAST_PATHS))
