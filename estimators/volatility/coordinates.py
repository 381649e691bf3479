"""The parameters that the optimiser moves, and the model that they stand for.

On a slice, σ = the market's forward volatility × exp(the block's level) × the block's shape. A
shape is a polynomial in the factors, in `Law.basis`, interpolated between knots. That basis does
not depend on time, so equal shapes make a stationary model.
"""

import numpy as np
from scipy.special import expit, factorial

from sigalg._typing import FloatArray
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.law import Law
from sigalg.models import SigVolModel

# The highest power along B is kept below zero by a soft hinge of this width. With an odd degree
# that makes the price a true martingale.
_HINGE = 0.005
_LEAST_LEAD = 1e-4


class Coordinates:
    """A vector x holds the knots' shapes, then the blocks' levels."""

    def __init__(self, calendar: Calendar, law: Law) -> None:
        self.calendar, self.law = calendar, law
        self.powers = law.factors.monomials.powers
        self.n_shape = calendar.blend.shape[1] * len(self.powers)
        self.size = self.n_shape + len(calendar.ends)
        # A volatility of degree 1 is a martingale's with either sign.
        self._lead = np.flatnonzero((self.powers[:, 0] == law.degree) & (law.degree > 1))

    def shapes(self, x: FloatArray) -> FloatArray:
        """(n_knots, n_terms), before the hinge."""
        return x[: self.n_shape].reshape(-1, len(self.powers))

    def coef(self, x: FloatArray) -> FloatArray:
        """The coefficients on the monomials in the factors, (n_slices, n_terms)."""
        shapes = self.shapes(x).copy()
        lead = shapes[:, self._lead]
        shapes[:, self._lead] = -_HINGE * np.logaddexp(0, -lead / _HINGE) - _LEAST_LEAD
        return self._weights(x) @ shapes @ self.law.basis

    def chain(self, x: FloatArray, slopes: FloatArray, slices: range, to: FloatArray) -> FloatArray:
        """Turn derivatives in ``coef(x)[slices] @ to``, (n, n_slices, n_terms), into (n, size)."""
        by_knot = self._weights(x)[slices].T.astype(slopes.dtype) @ slopes @ (self.law.basis @ to).T
        by_knot[:, :, self._lead] *= expit(-self.shapes(x)[:, self._lead] / _HINGE)
        by_slice = np.einsum("nst,st->ns", slopes, self.coef(x)[slices] @ to)
        blocks = np.eye(len(self.calendar.ends))[self.calendar.block_of[slices]]
        return np.hstack([by_knot.reshape(len(slopes), -1), by_slice @ blocks])

    def model(self, x: FloatArray) -> SigVolModel:
        powers = np.pad(self.powers, ((0, 0), (1, 0)))  # B itself does not enter
        process, breaks = self.law.process(), self.calendar.breaks
        return SigVolModel.from_polynomial(process, powers, self.coef(x), breaks=breaks)

    def cold_start(self) -> FloatArray:
        """A lognormal volatility that falls as the price rises."""
        rates = np.append([-0.45, -0.3], np.zeros(self.powers.shape[1]))[: self.powers.shape[1]]
        shape = np.prod(rates**self.powers / np.sqrt(factorial(self.powers)), axis=1)
        return np.append(np.resize(shape, self.n_shape), np.zeros(len(self.calendar.ends)))

    def warm_start(self, coef: FloatArray, breaks: FloatArray) -> FloatArray:
        """The parameters closest to an earlier model's coefficients, on its own slices."""
        calendar, blend = self.calendar, self.calendar.blend
        middles = calendar.ends - np.diff(calendar.ends, prepend=0) / 2
        earlier = np.linalg.solve(self.law.basis.T, coef.T).T
        sizes = np.linalg.norm(earlier, axis=1)
        # Events and weekends have moved, so sizes are compared over a week or more.
        weeks = np.maximum(middles[:, None] + np.linspace(-3.5, 3.5, 28, endpoint=False) / 365, 0)
        then = sizes[np.searchsorted(breaks, weeks)] ** 2
        now = calendar.multiple[np.searchsorted(calendar.breaks, weeks)] ** 2
        target = (earlier / sizes[:, None])[np.searchsorted(breaks, middles)]
        levels = np.sqrt(then.sum(axis=1) / now.sum(axis=1))
        target *= levels[:, None]
        # Alternate between shapes and levels. The ridge settles a knot that no block leans on.
        steps = 0.03 * np.diff(np.eye(blend.shape[1]), axis=0)
        solver = np.linalg.solve(blend.T @ blend + steps.T @ steps, blend.T)
        for _ in range(20):
            shapes = solver @ (target / levels[:, None])
            fitted = blend @ shapes
            levels = np.abs((fitted * target).sum(axis=1)) / (fitted**2).sum(axis=1)
        lead = np.maximum(-shapes[:, self._lead] - _LEAST_LEAD, 1e-3 * _HINGE) / _HINGE
        shapes[:, self._lead] = -_HINGE * (lead + np.log(-np.expm1(-lead)))
        return np.append(shapes, np.log(levels))

    def _weights(self, x: FloatArray) -> FloatArray:
        """Those of the knots' shapes in each slice, (n_slices, n_knots)."""
        calendar = self.calendar
        blocks = np.exp(x[self.n_shape : self.size, None]) * calendar.blend
        return np.asarray(calendar.multiple[:, None] * blocks[calendar.block_of])
