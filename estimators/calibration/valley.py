"""A walk from a fit along the valley of models that price its quotes alike.

Each leg of the walk goes the way that raises the price most for the least change of the quotes'
volatilities and of the prior, and is then bent back into the valley. Only changes of the
volatilities count. On one set of paths those are far more exact than the volatilities themselves,
so few paths will do.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.optimiser import P, Problem

_MAX_LEGS, _MAX_TRIES, _MAX_CORRECTIONS = 4, 4, 4
_DAMPING = 100.0
# The first leg costs this much of the loss, which is in squared basis points by expiry.
_FIRST_COST = 8.0
# Shares of the errors' allowance: what one leg should take, and what ends the walk.
# A walk's few paths flatter it, so it stops well short of the whole.
_PER_LEG, _ENOUGH = 0.15, 0.25


@dataclass(frozen=True, eq=False)
class Valley(Generic[P]):
    """What a calibrator supplies for `price_range`.

    Attributes
    ----------
    problem : Problem
        The fit's least squares over all of its parameters, on a few paths.
    start : ndarray of shape (n_parameters,)
        The fit.
    coef : callable
        From parameters to the `coef` of their model.
    vols : callable
        From a point of `problem` to its volatility at each quote that was fitted.
    """

    problem: Problem[P]
    start: FloatArray
    coef: Callable[[FloatArray], FloatArray]
    vols: Callable[[P], FloatArray]

    def in_parameters(self, gradient: FloatArray) -> FloatArray:
        """Chain a gradient in the coefficients through to the parameters."""
        base, step = np.vdot(gradient, self.coef(self.start)), 1e-6
        moved = (self.coef(self.start + row) for row in step * np.eye(len(self.start)))
        return np.array([np.vdot(gradient, coef) - base for coef in moved]) / step


class _Bearing(Generic[P]):
    """The problem linearised at a point, from which legs start."""

    def __init__(self, problem: Problem[P], point: P) -> None:
        self._problem, self.point, self._local = problem, point, problem.linearise(point)
        hessian = self._local.hessian + np.diag(_DAMPING * problem.metric)
        self._factor = cho_factor(hessian, overwrite_a=True, check_finite=False)

    def solve(self, vector: FloatArray) -> FloatArray:
        return np.asarray(cho_solve(self._factor, vector, check_finite=False))

    def go(self, step: FloatArray, used: Callable[[P], float]) -> P:
        """Take a step, and correct for the valley's bend as long as that lowers `used`."""
        best = self._problem.evaluate(self.point.x + step)
        for _ in range(_MAX_CORRECTIONS):
            bend = self.solve(self._local.missed(best))
            trial = self._problem.evaluate(self.point.x + step - bend)
            gain, best = used(best) - used(trial), min(best, trial, key=used)
            if not gain > _PER_LEG / 4:
                break
        return best


class Walk(Generic[P]):
    """`used` says what share of the errors' allowance a change of the volatilities takes."""

    def __init__(self, valley: Valley[P], used: Callable[[FloatArray], float]) -> None:
        self._problem = valley.problem
        self._origin = _Bearing(valley.problem, valley.problem.evaluate(valley.start))
        vols = valley.vols(self._origin.point)
        self._used: Callable[[P], float] = lambda point: used(valley.vols(point) - vols)

    def along(self, gradient: FloatArray) -> Callable[[float], FloatArray]:
        """Walk up `gradient`; return the parameters as a function of the share of the way."""
        legs = list(self._legs(gradient))
        ends = np.cumsum([leg.length for leg in legs])

        def at(share: float) -> FloatArray:
            if not legs:
                return self._origin.point.x
            i = int(np.searchsorted(ends, share * ends[-1]))
            left = (ends[i] - share * ends[-1]) / legs[i].length
            return legs[i].bearing.go((1 - left) * legs[i].step, self._used).x

        return at

    def _legs(self, gradient: FloatArray) -> Iterator["_Leg[P]"]:
        bearing, length = self._origin, np.sqrt(_FIRST_COST)
        for number in range(1, _MAX_LEGS + 1):
            direction, before = bearing.solve(gradient), self._used(bearing.point)
            if not (reach := gradient @ direction) > 0:
                return
            for _ in range(_MAX_TRIES):
                step = direction * (length / np.sqrt(reach))
                point = bearing.go(step, self._used)
                used, tried = self._used(point), length
                length *= np.clip(np.cbrt(_PER_LEG / max(used - before, 1e-3)), 0.25, 2)
                if used <= min(1, before + 3 * _PER_LEG):
                    break
                length = min(length, 0.6 * tried)
            else:
                return
            yield _Leg(bearing, step, tried)
            if used > _ENOUGH or number == _MAX_LEGS:
                return
            bearing = _Bearing(self._problem, point)


class _Leg(NamedTuple, Generic[P]):
    bearing: _Bearing[P]
    step: FloatArray
    length: float
