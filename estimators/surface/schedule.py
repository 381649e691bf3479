"""The price model's order of work: a rough pass on few paths, then a fine one on many.

Each pass goes from short to long maturities, a window of blocks at a time. A window is fitted on
paths that carry the finished earlier blocks, so their errors do not pile up, and memory holds the
features of one window only. Where storing many paths is dear, the fine pass stores a share of
them and corrects its prices by those of all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import options_of
from sigalg.estimators.calibration.optimiser import Outcome
from sigalg.estimators.calibration.problem import Problem, Stage
from sigalg.estimators.calibration.search import FIRST_STREAM, Progress, Search
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.surface.budget import Budget, PathCounts
from sigalg.estimators.surface.parametrisation import Blocks, Window
from sigalg.estimators.surface.valuers import FreshFeatures, StoredFeatures
from sigalg.models import SigModel
from sigalg.simulation.horizons import horizon_of


class _Pass(NamedTuple):
    stream: int  # of random numbers
    fineness: float  # the share of the time steps
    stage: Stage


# A strong prior at first leads every seed to the same, smooth model. Later passes trade it for
# trust in the pass before, which keeps them from fitting their own paths' noise.
_ROUGH = _Pass(0, 0.6, Stage(prior=10.0, damping=1e4, tolerance=0.02))
_JOINT = _Pass(1, 0.6, Stage())
_FINE = _Pass(2, 1.0, Stage(prior=0.3, trust=30.0, damping=1e3, tolerance=0.02))
_CORRECTED = _Pass(4, 1.0, Stage(prior=0.15, trust=20.0, damping=200.0, tolerance=0.1))
_WARM = _Pass(3, 1.0, _CORRECTED.stage._replace(trust=2000.0))
_RANGE = _Pass(5, 0.5, _CORRECTED.stage._replace(trust=0.0))
_ROUGH_PATHS, _JOINT_PATHS = 2**12, 2**14
# A warm start that has to move farther than this is fitted again, on a cold fit's paths.
_WARM_REACH = 0.25
# A correction of more than this share of the volatilities is taken again after the move.
_LARGE_CORRECTION, _MAX_CORRECTIONS = 0.01, 3
# Where prices are extrapolated, the bias that is left still shows, so corrections step finer.
_EXTRAPOLATED_FINENESS = 4 / 3
# More blocks in a window serve each other's expiries better, but take memory and time.
_MAX_WINDOW_BLOCKS = 10
_CORRECTION_SEEDS = 2**48


@dataclass
class WindowSearch(Search):
    """`parameters` is the start, and ends as the result."""

    whole: Blocks
    smiles: list[Smile]
    budget: Budget
    parameters: FloatArray
    is_warm: bool

    def run(self, progress: Progress) -> SigModel:
        windows = self._windows()
        counts = [self.budget.for_fit(blocks, self._smiles_in(blocks)) for blocks in windows]
        if not self.is_warm:
            self._rough_pass(windows, counts, progress)
        for i, (blocks, paths) in enumerate(zip(windows, counts, strict=True)):
            progress("fitting", 0.2 + 0.6 * i / len(windows))
            if not (self.is_warm and self._refit(blocks, self.budget.for_refit(paths))):
                self.record(self._fit(blocks, _FINE if self.budget.is_small else _CORRECTED, paths))
        return self.whole.model(self.parameters)

    def around_result(self) -> Problem:
        n_paths = self.budget.for_range(self.smiles)
        return self._problem(range(self.whole.n_blocks), _RANGE, n_paths)

    def _refit(self, blocks: range, paths: PathCounts) -> bool:
        """Move a warm start; tell whether that was enough."""
        before = self.parameters[blocks]
        outcome = self._fit(blocks, _WARM, paths)
        moves = np.linalg.norm(self.parameters[blocks] - before, axis=1)
        mean_move = float(np.average(moves, weights=self.whole.share[blocks]))
        return outcome == Outcome.CONVERGED and mean_move < _WARM_REACH

    def _rough_pass(
        self, windows: list[range], counts: list[PathCounts], progress: Progress
    ) -> None:
        for i, (blocks, paths) in enumerate(zip(windows, counts, strict=True)):
            progress("rough fit", 0.2 * i / len(windows))
            if blocks.start:
                self.parameters[blocks.start :] = self.parameters[blocks.start - 1]
            self._fit(blocks, _ROUGH, self.budget.at_most(max(_ROUGH_PATHS, paths.stored // 8)))
        if self.budget.is_small or len(windows) == 1:
            # A small model has little slack: let the early blocks serve the late expiries too.
            self._fit(range(self.whole.n_blocks), _JOINT, self.budget.at_most(_JOINT_PATHS))

    def _fit(self, blocks: range, step: _Pass, paths: PathCounts) -> Outcome:
        problem = self._problem(blocks, step, paths.stored)
        point, outcome = self.solve(problem, problem.start)
        if self.p_norm:
            point, outcome = self.solve_p_norm(problem, point)
        if paths.correcting:
            steps = round(self.steps * (1 if self.whole.is_direct else _EXTRAPOLATED_FINENESS))
            seed = self.seed + _CORRECTION_SEEDS
            fresh = FreshFeatures(options_of(problem.targets), paths.correcting, steps, seed)
            for _ in range(_MAX_CORRECTIONS):
                correction = problem.correct(point, fresh(point.candidate)[0])
                point, outcome = self.solve(problem, point.x)
                if correction < _LARGE_CORRECTION:
                    break
        self.parameters[blocks] = point.x.reshape(len(blocks), -1)
        return outcome

    def _problem(self, blocks: range, step: _Pass, n_paths: int) -> Problem:
        window = Window(self.whole, self.parameters, blocks)
        parts = (target.within(*self._span(blocks)) for target in self.targets)
        targets = [part for part in parts if part is not None]
        steps, seed = math.ceil(self.steps * step.fineness), (self.seed, FIRST_STREAM + step.stream)
        valuer = StoredFeatures(options_of(targets), window, n_paths, steps, seed)
        return Problem(window, targets, valuer, step.stage)

    def _span(self, blocks: range) -> tuple[float, float]:
        ends = np.append(0, self.whole.slicing.ends)
        return ends[blocks.start], ends[blocks.stop]

    def _smiles_in(self, blocks: range) -> list[Smile]:
        start, end = self._span(blocks)
        return [smile for smile in self.smiles if start < smile.maturity <= end]

    def _windows(self) -> list[range]:
        """Runs of blocks that end on one horizon, each ending with a block that has quotes."""
        ends = self.whole.slicing.ends
        quoted = np.unique(np.searchsorted(ends, [smile.maturity for smile in self.smiles]))
        stops = []
        for run in np.split(quoted, np.flatnonzero(np.diff(horizon_of(ends[quoted]))) + 1):
            parts = np.array_split(run, math.ceil(len(run) / _MAX_WINDOW_BLOCKS))
            stops += [int(part[-1]) + 1 for part in parts]
        return list(map(range, [0, *stops], stops))
