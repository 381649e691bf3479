"""Levenberg-Marquardt with a second-order correction."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigalg._typing import FloatArray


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
) -> tuple[P, int, bool]:
    """Return the best point, the iterations used, and whether progress fell below `tolerance`."""
    point, n_small, first_damping = problem.evaluate(start), 0, damping
    for iteration in range(1, max_iter + 1):
        local = problem.linearise(point)
        hessian = local.hessian + 1e-12 * np.diag(local.hessian.diagonal())
        for _ in range(10):
            factor = cho_factor(hessian + np.diag(damping * problem.metric), check_finite=False)
            step = -cho_solve(factor, local.gradient, check_finite=False)
            promised = -step @ (2 * local.gradient + hessian @ step)
            trial = problem.evaluate(point.x + step)
            if point.total - trial.total < 0.7 * promised:
                # The valleys are curved: bend the step by what the linear model missed.
                bend = -cho_solve(factor, local.missed(trial), check_finite=False)
                trial = min(trial, problem.evaluate(point.x + step + bend), key=lambda p: p.total)
            if trial.total < point.total:
                break
            damping = 4 * damping + 1
        else:
            return point, iteration, True
        progress, point = point.total - trial.total, trial
        damping *= max(1 / 4, 1 - (2 * progress / promised - 1) ** 3)
        n_small = n_small + 1 if progress < tolerance * (point.total + 1) else 0
        # One small gain may be due to a short step, unless the model promised no more.
        if n_small == 2 or (n_small and damping < first_damping and promised < 2 * progress):
            return point, iteration, True
    return point, max_iter, False
