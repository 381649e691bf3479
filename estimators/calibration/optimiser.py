"""Levenberg-Marquardt with a second-order correction.

A step solves (H + damping × metric) step = -gradient, with Gauss-Newton's H. Quotes leave long,
curved directions in which the loss hardly changes, and straight steps along them must be tiny. So
where a step gains less than promised, one more solve bends it by what the linear model missed.
scipy's least squares have no such correction, and cannot keep a Jacobian for several steps.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigalg._typing import FloatArray

# Each failure quadruples the damping, so these shorten a step a millionfold.
_MAX_FAILURES = 10
# A bend costs an evaluation, so a step that keeps this share of its promise goes without.
_GOOD_GAIN = 0.7


class Outcome(StrEnum):
    """Why a search ended, from the best to the worst."""

    CONVERGED = "converged"  # less than the tolerance was left to gain
    STALLED = "stalled"  # the linear model promised more, but no step delivered
    CAPPED = "capped"  # it was still gaining at its last iteration


class Point(Protocol):
    @property
    def x(self) -> FloatArray: ...

    @property
    def total(self) -> float: ...

    @property
    def values(self) -> FloatArray:
        """The model's outputs, of which the loss is a function."""


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Half the gradient and half the Gauss-Newton Hessian at a point.

    `jacobian` is that of the point's values, and `weighted_jacobian` its product with the loss's
    curvature in them.
    """

    point: Point
    gradient: FloatArray
    hessian: FloatArray
    jacobian: FloatArray
    weighted_jacobian: FloatArray

    def missed(self, trial: Point) -> FloatArray:
        """What the values' curvature on the way to `trial` adds to the gradient."""
        change = trial.values - self.point.values
        return self.weighted_jacobian.T @ (change - self.jacobian @ (trial.x - self.point.x))


class Problem(Protocol[P]):
    metric: FloatArray

    def evaluate(self, x: FloatArray) -> P: ...

    def linearise(self, point: P) -> Linearisation: ...


def minimise(
    problem: Problem[P], start: FloatArray, *, damping: float, tolerance: float, max_iter: int
) -> tuple[P, int, Outcome]:
    """Return the best point, the iterations used, and why they ended.

    A gain is small if it is below `tolerance` times one more than the total.
    """
    point, n_small, first_damping = problem.evaluate(start), 0, damping
    for iteration in range(1, max_iter + 1):
        local, promises = problem.linearise(point), []
        for _ in range(_MAX_FAILURES):
            trial, promised = _try_step(problem, local, damping)
            promises.append(promised)
            if trial.total < point.total:
                break
            damping = 4 * damping + 1
        else:
            is_spent = promises[0] < tolerance * (point.total + 1)
            return point, iteration, Outcome.CONVERGED if is_spent else Outcome.STALLED
        gain, point = point.total - trial.total, trial
        damping *= max(1 / 4, 1 - (2 * gain / promised - 1) ** 3)  # Nielsen's rule
        n_small = n_small + 1 if gain < tolerance * (point.total + 1) else 0
        # One small gain may be due to a short step, unless the model promised no more.
        if n_small == 2 or (n_small and damping < first_damping and promised < 2 * gain):
            return point, iteration, Outcome.CONVERGED
    return point, max_iter, Outcome.CAPPED


def _try_step(problem: Problem[P], local: Linearisation, damping: float) -> tuple[P, float]:
    """Where a step of this damping leads, and the gain that the linear model promised."""
    here, damped = local.point, local.hessian.copy()
    damped[np.diag_indices_from(damped)] += damping * problem.metric + 1e-12 * damped.diagonal()
    factor = cho_factor(damped.T, overwrite_a=True, check_finite=False)
    step = -cho_solve(factor, local.gradient, check_finite=False)
    promised = float(-step @ (2 * local.gradient + local.hessian @ step))
    trial = problem.evaluate(here.x + step)
    if here.total - trial.total < _GOOD_GAIN * promised:
        bend = -cho_solve(factor, local.missed(trial), check_finite=False)
        trial = min(trial, problem.evaluate(here.x + step + bend), key=lambda each: each.total)
    return trial, promised
