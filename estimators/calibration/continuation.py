"""Predictor-corrector continuation from a fit, through the models that price its quotes alike.

The predictor is H⁻¹ g: the step that raises a price, of gradient g, most for the least rise of the
fit's loss, of Hessian H. The corrector undoes what that step does to the targets at second order.
Only changes of the volatilities count. On one set of paths those are far more exact than the
volatilities themselves, so few paths will do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.problem import Point, Problem

# More of either widens a range a little, for an evaluation each.
_MAX_TRIES, _MAX_CORRECTIONS = 4, 4
# Less lets a step run off where neither the quotes nor the prior hold it.
_DAMPING = 100.0
# A step's length is the root of its cost in the loss.
_FIRST_LENGTH = 2.8
# The share of the errors' allowance that one step should take. Each step costs a Jacobian.
_PER_STEP = 0.12

Usage = Callable[[Point], float]  # the share of the errors' allowance that a point takes


class Tangent:
    """The problem linearised at a point, from which steps start."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self.problem, self.point, self._local = problem, point, problem.linearise(point)
        hessian = self._local.hessian + np.diag(_DAMPING * problem.metric)
        self._factor = cho_factor(hessian, overwrite_a=True, check_finite=False)

    def solve(self, vector: FloatArray) -> FloatArray:
        return np.asarray(cho_solve(self._factor, vector, check_finite=False))

    def follow(self, step: FloatArray, used: Usage) -> Point:
        """Take a step, and correct it for as long as that lowers `used`."""
        best = self.problem.evaluate(self.point.x + step)
        for _ in range(_MAX_CORRECTIONS):
            correction = self.solve(self._local.missed(best))
            trial = self.problem.evaluate(self.point.x + step - correction)
            gain, best = used(best) - used(trial), min(best, trial, key=used)
            if not gain > _PER_STEP / 4:
                break
        return best


class _Step(NamedTuple):
    tangent: Tangent
    predictor: FloatArray
    length: float
    end: Point


class Continuation:
    """A curve up `gradient` from the point of `origin`, traced as far as it is asked for."""

    def __init__(self, origin: Tangent, gradient: FloatArray, used: Usage) -> None:
        self._origin, self._gradient, self._used = origin, gradient, used
        self._steps: list[_Step] = []
        self._next_length = _FIRST_LENGTH

    @property
    def length(self) -> float:
        return sum(step.length for step in self._steps)

    @property
    def used(self) -> float:
        """The share of the allowance that the end takes, on the problem's own paths."""
        return self._used(self._steps[-1].end) if self._steps else 0.0

    def extend(self, share: float, max_steps: int) -> None:
        """Go on until the end takes this share of the allowance."""
        for _ in range(max_steps):
            if self.used >= share or (step := self._next_step()) is None:
                return
            self._steps.append(step)

    def at(self, distance: float) -> Point:
        for step in self._steps:
            if distance < step.length * (1 - 1e-9):
                return step.tangent.follow(step.predictor * (distance / step.length), self._used)
            distance -= step.length
        return self._steps[-1].end

    def _next_step(self) -> _Step | None:
        tangent = (
            Tangent(self._origin.problem, self._steps[-1].end) if self._steps else self._origin
        )
        direction, before = tangent.solve(self._gradient), self.used
        if not (squared_length := self._gradient @ direction) > 0:
            return None
        for _ in range(_MAX_TRIES):
            length = self._next_length
            predictor = direction * (length / np.sqrt(squared_length))
            end = tangent.follow(predictor, self._used)
            used = self._used(end)
            self._next_length *= np.clip(np.cbrt(_PER_STEP / max(used - before, 1e-3)), 0.25, 2)
            if used <= min(1, before + 2 * _PER_STEP):
                return _Step(tangent, predictor, length, end)
            self._next_length = min(self._next_length, 0.6 * length)
        return None
