from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import least_squares

from sigalg.estimators.calibration.optimiser import Linearisation, Outcome, minimise


class SumOfSquares:
    def __init__(self, residuals, jacobian):
        self.residuals, self.jacobian, self.metric = residuals, jacobian, np.ones(2)

    def evaluate(self, x):
        values = self.residuals(x)
        return SimpleNamespace(x=x, values=values, total=values @ values)

    def linearise(self, point):
        jacobian = self.jacobian(point.x)
        hessian = jacobian.T @ jacobian
        return Linearisation(point, point.values @ jacobian, hessian, jacobian, jacobian)


ROSENBROCK = SumOfSquares(
    lambda x: np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]]),
    lambda x: np.array([[-200 * x[0], 100], [-1, 0]]),
)
START = np.array([-1.2, 1.0])


def test_a_curved_valley_is_followed_to_its_end():
    point, n_iter, outcome = minimise(ROSENBROCK, START, damping=1, tolerance=1e-12, max_iter=30)
    assert outcome == Outcome.CONVERGED
    assert point.x == pytest.approx([1, 1], abs=1e-6)
    assert n_iter < 20


def test_a_fit_with_residuals_left_agrees_with_scipy():
    t, y = np.arange(6.0), np.array([2.1, 1.2, 0.9, 0.4, 0.35, 0.1])
    problem = SumOfSquares(
        lambda x: x[0] * np.exp(x[1] * t) - y,
        lambda x: np.exp(x[1] * t)[:, None] * np.column_stack([t**0, x[0] * t]),
    )
    point, _, outcome = minimise(problem, np.zeros(2), damping=1, tolerance=1e-14, max_iter=50)
    assert outcome == Outcome.CONVERGED
    assert point.x == pytest.approx(least_squares(problem.residuals, [1, 0]).x, abs=1e-5)


def test_a_search_that_runs_out_of_iterations_is_capped():
    point, n_iter, outcome = minimise(ROSENBROCK, START, damping=1, tolerance=1e-12, max_iter=2)
    assert (n_iter, outcome) == (2, Outcome.CAPPED)
    assert point.total < ROSENBROCK.evaluate(START).total


def test_a_wrong_jacobian_stalls_and_keeps_the_start():
    wrong = SumOfSquares(lambda x: 10 * x, lambda x: -10 * np.eye(2))
    point, _, outcome = minimise(wrong, START, damping=1, tolerance=0.01, max_iter=30)
    assert outcome == Outcome.STALLED
    assert np.array_equal(point.x, START)


def test_a_start_at_the_minimum_has_converged_though_no_step_gains():
    point, _, outcome = minimise(ROSENBROCK, np.ones(2), damping=1, tolerance=0.01, max_iter=30)
    assert (point.total, outcome) == (0, Outcome.CONVERGED)
