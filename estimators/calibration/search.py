"""The search of any fit. A model's schedule poses its problems, one after another."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Target
from sigalg.estimators.calibration.optimiser import Outcome, minimise
from sigalg.estimators.calibration.problem import Point, Problem
from sigalg.estimators.calibration.quoted_smiles import Smiles

Progress = Callable[[str, float], None]
# Pricers number their streams of paths from 0, so a fit never sees the paths that re-price it.
FIRST_STREAM = 2**20


@dataclass
class Search(ABC):
    """One fit. The first of `targets` is the quotes' smiles; `p_norm` is (p, reweighting)."""

    targets: Sequence[Target]
    steps: int
    max_iter: int
    seed: int
    p_norm: tuple[float, float] | None
    n_iter: int = field(default=0, init=False)
    outcome: Outcome = field(default=Outcome.CONVERGED, init=False)

    @abstractmethod
    def run(self, progress: Progress) -> Any:
        """Return the fitted model, with `progress` going from 0 to 0.8."""

    @abstractmethod
    def around_result(self) -> Problem:
        """The problem of all quotes at once, on few paths, that starts where `run` ended."""

    def solve(self, problem: Problem, start: FloatArray) -> tuple[Point, Outcome]:
        stage = problem.stage
        point, n_iter, outcome = minimise(
            problem,
            start,
            damping=stage.damping,
            tolerance=stage.tolerance,
            max_iter=min(self.max_iter, stage.max_iter or self.max_iter),
        )
        self.n_iter += n_iter
        return point, outcome

    def solve_p_norm(self, problem: Problem, point: Point) -> tuple[Point, Outcome]:
        """Go on from a first fit under the p-norm, which the problem then keeps."""
        smiles = problem.targets[0]
        assert isinstance(smiles, Smiles)
        assert self.p_norm
        problem.stage = problem.stage._replace(max_iter=None, reuse=1)
        for problem.targets[0] in smiles.p_norms(point.by_target[0], *self.p_norm):
            point, outcome = self.solve(problem, point.x)
        return point, outcome

    def record(self, outcome: Outcome) -> None:
        """Note how a stage that decides the result ended. The fit's outcome is the worst."""
        self.outcome = max(self.outcome, outcome, key=list(Outcome).index)
