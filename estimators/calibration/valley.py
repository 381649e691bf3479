"""A walk from a fit along the valley of models that price its quotes alike.

Each leg of the walk goes the way that raises the price most for the least change of the quotes'
volatilities and of the prior, and is then bent back into the valley. Only changes of the
volatilities count. On one set of paths those are far more exact than the volatilities themselves,
so few paths will do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.optimiser import P, Problem

_MAX_TRIES, _MAX_CORRECTIONS = 4, 4
_DAMPING = 100.0
# A leg's length is the root of its cost in the loss, which is in squared basis points by expiry.
_FIRST_LENGTH = 2.8
# The share of the errors' allowance that one leg should take.
_PER_LEG = 0.12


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
    other_errors : callable, optional
        From a point to its mean error on each further group of quotes, such as an expiry of VIX
        options, in the units of the first volatilities.
    """

    problem: Problem[P]
    start: FloatArray
    coef: Callable[[FloatArray], FloatArray]
    vols: Callable[[P], FloatArray]
    other_errors: Callable[[P], FloatArray] | None = None

    def in_parameters(self, gradient: FloatArray) -> FloatArray:
        """Chain a gradient in the coefficients through to the parameters."""
        base, step = np.vdot(gradient, self.coef(self.start)), 1e-6
        moved = (self.coef(self.start + row) for row in step * np.eye(len(self.start)))
        return np.array([np.vdot(gradient, coef) - base for coef in moved]) / step


class Bearing(Generic[P]):
    """The problem linearised at a point, from which legs start."""

    def __init__(self, problem: Problem[P], point: P) -> None:
        self.problem, self.point, self._local = problem, point, problem.linearise(point)
        hessian = self._local.hessian + np.diag(_DAMPING * problem.metric)
        self._factor = cho_factor(hessian, overwrite_a=True, check_finite=False)

    def solve(self, vector: FloatArray) -> FloatArray:
        return np.asarray(cho_solve(self._factor, vector, check_finite=False))

    def go(self, step: FloatArray, used: Callable[[P], float]) -> P:
        """Take a step, and correct for the valley's bend as long as that lowers `used`."""
        best = self.problem.evaluate(self.point.x + step)
        for _ in range(_MAX_CORRECTIONS):
            bend = self.solve(self._local.missed(best))
            trial = self.problem.evaluate(self.point.x + step - bend)
            gain, best = used(best) - used(trial), min(best, trial, key=used)
            if not gain > _PER_LEG / 4:
                break
        return best


class _Leg(NamedTuple, Generic[P]):
    bearing: Bearing[P]
    step: FloatArray
    length: float
    end: P


class Walk(Generic[P]):
    """A way up `gradient` from the point of `origin`, made as far as it is asked for.

    `used` says what share of the errors' allowance a point takes.
    """

    def __init__(
        self, origin: Bearing[P], gradient: FloatArray, used: Callable[[P], float]
    ) -> None:
        self._origin, self._gradient, self._used = origin, gradient, used
        self._legs: list[_Leg[P]] = []
        self._next_length = _FIRST_LENGTH

    @property
    def length(self) -> float:
        return sum(leg.length for leg in self._legs)

    @property
    def used(self) -> float:
        """The share of the allowance that the walk's end takes, on the valley's own paths."""
        return self._used(self._legs[-1].end) if self._legs else 0.0

    def extend(self, share: float, max_legs: int) -> None:
        """Go on until the end takes this share of the allowance."""
        for _ in range(max_legs):
            if self.used >= share or (leg := self._next_leg()) is None:
                return
            self._legs.append(leg)

    def at(self, distance: float) -> FloatArray:
        """The parameters at this distance along the way."""
        for leg in self._legs:
            if distance < leg.length * (1 - 1e-9):
                return leg.bearing.go(leg.step * (distance / leg.length), self._used).x
            distance -= leg.length
        return self._legs[-1].end.x

    def _next_leg(self) -> _Leg[P] | None:
        bearing = Bearing(self._origin.problem, self._legs[-1].end) if self._legs else self._origin
        direction, before = bearing.solve(self._gradient), self.used
        if not (reach := self._gradient @ direction) > 0:
            return None
        for _ in range(_MAX_TRIES):
            length = self._next_length
            step = direction * (length / np.sqrt(reach))
            end = bearing.go(step, self._used)
            used = self._used(end)
            self._next_length *= np.clip(np.cbrt(_PER_LEG / max(used - before, 1e-3)), 0.25, 2)
            if used <= min(1, before + 2 * _PER_LEG):
                return _Leg(bearing, step, length, end)
            self._next_length = min(self._next_length, 0.6 * length)
        return None
