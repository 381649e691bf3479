"""The volatility model's order of work: all expiries at once on few paths, then corrections.

Vanillas leave the dynamics loosely determined, and noise would choose among them. So a strong
prior leads the way, and the search is the same for every seed until its last corrections. Those
come from the transform where it serves, and otherwise from many fresh paths.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Options, Target, Valuer, options_of
from sigalg.estimators.calibration.optimiser import Outcome
from sigalg.estimators.calibration.problem import Problem, Stage
from sigalg.estimators.calibration.search import FIRST_STREAM, Progress, Search
from sigalg.estimators.volatility.mixtures import WithJumps
from sigalg.estimators.volatility.parametrisation import Shapes, VolCandidate
from sigalg.estimators.volatility.targets.forward_skew import ForwardSkew
from sigalg.estimators.volatility.targets.skew_stickiness import SkewStickiness
from sigalg.estimators.volatility.targets.vix import Vix
from sigalg.estimators.volatility.transform import Transform
from sigalg.estimators.volatility.valuers import FreshSimulation, Simulation
from sigalg.models import SigVolModel


class _Step(NamedTuple):
    """A stage, with the shares of `n_paths` and of `steps` that its optimiser gets.

    `correcting` is the share of `n_paths` for what its correction simulates; 0 is no correction.
    """

    name: str
    stage: Stage
    paths: float = 2**-5
    fineness: float = 2 / 3
    correcting: float = 2**-3
    moves_factors: bool = False
    needs_vix: bool = False  # two markets take longer to agree


# An iteration takes about as long as a correction, and a correction holds only for a few. More
# iterations gain about a tenth of a basis point each. Coarser steps would bias the sensitivities
# of long expiries, which no correction mends.
_ROUGH = _Step("rough fit", Stage(prior=10.0, damping=3e4, max_iter=4), 2**-7, 1 / 3, correcting=0)
_COLD = (
    _ROUGH,
    _Step("fitting", Stage(prior=2.0, max_iter=4), 2**-6, 1 / 2, moves_factors=True),
    _Step("fitting", Stage(damping=1500.0, max_iter=3)),
    _Step("fitting", Stage(damping=1500.0, max_iter=4, reuse=2), needs_vix=True),
    _Step("fitting", Stage(prior=0.5, damping=1500.0, max_iter=2)),
    _Step("correcting", Stage(prior=0.5, damping=2e3, max_iter=2, reuse=2)),
)
_WARM = (
    _ROUGH._replace(stage=Stage(prior=30.0, damping=3e4, max_iter=2, reuse=2)),
    _Step("fitting", Stage(trust=300.0, damping=5e3, max_iter=2, reuse=2)),
)
_LAST = _Step(
    "correcting", Stage(0.5, trust=1e3, damping=2e3, tolerance=0.1, reuse=3), correcting=1
)

_LEAST_PATHS = 1024
# The transform's roughest level serves early corrections, but it can be tens of basis points off
# if the first days have smiles of their own, whose polynomials are steep on its lattice.
_STEEP_SPREAD = 0.7
_SEED_STREAMS = 2**32


@dataclass
class ShapeSearch(Search):
    """`shapes` is the start, and ends as the result."""

    shapes: Shapes
    n_paths: int
    is_warm: bool
    uses_transform: bool

    def run(self, progress: Progress) -> SigVolModel:
        has_vix = any(isinstance(target, Vix) for target in self.targets)
        cold = [step for step in _COLD if has_vix or not step.needs_vix]
        plan = [*(_WARM if self.is_warm else cold), _LAST]
        found, targets = self.shapes(self.shapes.start), list(self.targets)
        for number, step in enumerate(plan):
            progress(step.name, 0.8 * number / len(plan))
            if not number or step.paths != plan[number - 1].paths:
                valuer = self._stored(targets, found, step, number)
            shapes = self.shapes.resumed(found, step.moves_factors)
            problem = Problem(shapes, targets, valuer, step.stage)
            if step.correcting:
                seed = self.seed * (step is _LAST) + (number + 1) * _SEED_STREAMS
                start = problem.evaluate(problem.start)
                problem.correct(
                    start, self.measure(targets, shapes(shapes.start), step.correcting, seed)
                )
            point, outcome = self.solve(problem, problem.start)
            if self.p_norm and step is plan[-2]:
                point, outcome = self.solve_p_norm(problem, point)
            # Earlier steps only prepare a start, so it matters only if the user's limit ended one.
            is_cut_short = self.max_iter < (problem.stage.max_iter or np.inf)
            if step is _LAST or (outcome == Outcome.CAPPED and is_cut_short):
                self.record(outcome)
            assert isinstance(point.candidate, VolCandidate)
            found, targets = point.candidate, problem.targets
        self.shapes = self.shapes.resumed(found)
        return found.model()

    def around_result(self) -> Problem:
        """The dynamics are no quotes, so they are freed; the jumps stay as they are.

        The smiles have their first loss again: a p-norm would hold only the worst quotes.
        """
        targets = [copy.copy(each) for each in self.targets if not isinstance(each, ForwardSkew)]
        for target in targets:
            if isinstance(target, SkewStickiness):
                target.widen()
        found = self.shapes(self.shapes.start)
        valuer = self._stored(targets, found, _LAST, len(_COLD))
        problem = Problem(replace(self.shapes, moves_jumps=False), targets, valuer, Stage())
        problem.correct(problem.evaluate(problem.start), self.measure(targets, found, 0.25, 0))
        return problem

    def measure(
        self, targets: Sequence[Target], candidate: VolCandidate, share: float, seed: int
    ) -> FloatArray:
        """The volatilities of the targets' options, closely; what is simulated gets this share."""
        fresh = partial(FreshSimulation, n_paths=self._count(share), steps=self.steps, seed=seed)
        level = int(share == 1 or candidate.calendar.spread[0] < _STEEP_SPREAD)
        options = options_of(targets)
        by_transform = np.array([self.uses_transform and not each.start for each in options])
        rows = np.repeat(by_transform, [len(each.strikes) for each in options])
        vols = np.empty(len(rows))
        if by_transform.any():
            vols[rows] = Transform(list(compress(options, by_transform)), level)(candidate)[0]
        if not by_transform.all():
            later = list(compress(options, ~by_transform))
            vols[~rows] = _with_jumps(later, candidate, fresh)(candidate)[0]
        return vols

    def _stored(
        self, targets: Sequence[Target], start: VolCandidate, step: _Step, number: int
    ) -> Valuer:
        steps, seed = max(2, round(self.steps * step.fineness)), (0, FIRST_STREAM + number)
        make = partial(
            Simulation, start=start, n_paths=self._count(step.paths), steps=steps, seed=seed
        )
        return _with_jumps(options_of(targets), start, make)

    def _count(self, share: float) -> int:
        return max(round(share * self.n_paths), min(self.n_paths, _LEAST_PATHS))


def _with_jumps(
    options: Sequence[Options], start: VolCandidate, make: Callable[[Sequence[Options]], Valuer]
) -> Valuer:
    return WithJumps(options, start, make) if start.events else make(options)
