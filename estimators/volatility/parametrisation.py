"""The parameters of the volatility model that the optimiser moves.

    σ on a slice = the market's trend × exp(the block's level) × the block's shape(X / spread)

A shape is a polynomial in `OUFactors.basis`, interpolated between knots. The spread is 1 after a
few weeks, so from then on equal shapes make a stationary model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, factorial

from sigalg._typing import FloatArray, IntArray
from sigalg.estimators.calibration.interfaces import Candidate, Parametrisation
from sigalg.estimators.volatility.calendar import Calendar, spread_by
from sigalg.estimators.volatility.events import N_PARAMETERS, EventDate
from sigalg.estimators.volatility.factors import OUFactors
from sigalg.estimators.volatility.prior import Prior
from sigalg.models import SigVolModel

# The highest power along B is kept below zero by a soft hinge of this width. With an odd degree
# that makes the price a true martingale. A narrower hinge is a kink to the optimiser.
_HINGE = 0.005
_LEAST_LEAD = 1e-4


@dataclass(frozen=True, eq=False)
class Shapes(Parametrisation):
    """x holds the knots' shapes, the blocks' levels, the events' jumps, and the factors' vector.

    The last is left out unless it `moves_factors`. `centre` is that of the prior, and has all four.
    """

    calendar: Calendar
    factors: OUFactors
    events: Sequence[EventDate]
    start: FloatArray
    centre: FloatArray
    moves_factors: bool = False
    moves_jumps: bool = True

    @classmethod
    def starting(
        cls,
        calendar: Calendar,
        factors: OUFactors,
        events: Sequence[EventDate],
        earlier: SigVolModel | None,
    ) -> "Shapes":
        """A cold start, or a warm one, which is then also the centre of the prior."""
        own = _cold(calendar, factors) if earlier is None else _warm(calendar, factors, earlier)
        start = np.append(own, np.zeros(N_PARAMETERS * len(events)))
        return cls(calendar, factors, events, start, np.append(start, factors.vector))

    def resumed(self, found: "VolCandidate", moves_factors: bool = False) -> "Shapes":
        start = np.append(found.x[: self.size], found.factors.vector if moves_factors else [])
        return replace(self, factors=found.factors, start=start, moves_factors=moves_factors)

    @property
    def n_through_coef(self) -> int:
        """The number of shapes' coefficients and of levels."""
        return len(self.calendar.knots) * len(self.factors.monomials) + len(self.calendar.ends)

    @property
    def size(self) -> int:
        return self.n_through_coef + N_PARAMETERS * len(self.events)

    @property
    def differenced(self) -> range:  # type: ignore[override]
        return range(self.n_through_coef if self.moves_jumps else self.size, len(self.start))

    @property
    def metric(self) -> FloatArray:  # type: ignore[override]
        return np.asarray(self._prior.metric[: len(self.start)])

    @cached_property
    def _prior(self) -> Prior:
        return Prior(self.calendar, self.factors, self.events, self.centre)

    def __call__(self, x: FloatArray) -> "VolCandidate":
        return VolCandidate(self, x)

    def prior(self, x: FloatArray) -> float:
        return self._prior(x)

    def linearise_prior(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._prior.linearise(x)


class VolCandidate(Candidate):
    """`coef` is on the monomials in the `factors`; `events` are the jumps that x gives."""

    def __init__(self, layout: Shapes, x: FloatArray) -> None:
        self.x, self.calendar = x, layout.calendar
        calendar, factors = layout.calendar, layout.factors
        self.factors = factors.at(x[layout.size :]) if layout.moves_factors else factors
        jumps = x[layout.n_through_coef : layout.size].reshape(-1, N_PARAMETERS)
        self.events = [date.event(own) for date, own in zip(layout.events, jumps, strict=True)]

        shapes, levels = np.split(x[: layout.n_through_coef], [-len(calendar.ends)])
        shapes, self._lead = shapes.reshape(len(calendar.knots), -1).copy(), _lead(factors)
        self._hinge_slopes = expit(-shapes[:, self._lead] / _HINGE)
        shapes[:, self._lead] = -_HINGE * np.logaddexp(0, -shapes[:, self._lead] / _HINGE)
        shapes[:, self._lead] -= _LEAST_LEAD
        sizes = calendar.trend * np.exp(levels[calendar.block_of])
        self._weights = sizes[:, None] * calendar.blend[calendar.block_of]  # (n_slices, n_knots)
        self._scales = _scales(calendar.spread, factors)
        self.coef = self._weights @ shapes @ self.factors.basis * self._scales

    def chain(self, slopes: FloatArray, first: int = 0) -> FloatArray:
        own, n_rows = slice(first, first + slopes.shape[1]), len(slopes)
        by_knot = self._weights[own].T @ (slopes * self._scales[own]) @ self.factors.basis.T
        by_knot[:, :, self._lead] *= self._hinge_slopes
        in_block = np.eye(len(self.calendar.ends))[self.calendar.block_of[own]]
        by_level = np.einsum("nst,st->ns", slopes, self.coef[own]) @ in_block
        differenced = np.zeros((n_rows, len(self.x) - by_knot[0].size - by_level.shape[1]))
        return np.hstack([by_knot.reshape(n_rows, -1), by_level, differenced])

    def model(self) -> SigVolModel:
        powers = np.pad(self.factors.monomials.powers, ((0, 0), (1, 0)))  # B itself does not enter
        timing = {"breaks": self.calendar.breaks, "clock": self.calendar.clock}
        return SigVolModel.from_polynomial(
            self.factors.process, powers, self.coef, events=self.events, **timing
        )


def _lead(factors: OUFactors) -> IntArray:
    """The place of the highest power along B. Degree 1 makes a martingale with either sign."""
    is_highest = factors.monomials.powers[:, 0] == factors.degree
    return np.flatnonzero(is_highest & (factors.degree > 1))


def _scales(spread: FloatArray, factors: OUFactors) -> FloatArray:
    """What dividing the factors by their spread does to each monomial, (n_slices, n_terms)."""
    return np.asarray(spread[:, None] ** -factors.monomials.powers.sum(axis=1))


def _cold(calendar: Calendar, factors: OUFactors) -> FloatArray:
    """A lognormal volatility that falls as the price rises, as an index's does."""
    powers = factors.monomials.powers
    rates = np.array([-0.45, -0.3, 0.0])[: powers.shape[1]]
    shape = np.prod(rates**powers / np.sqrt(factorial(powers)), axis=1)
    return np.append(np.tile(shape, len(calendar.knots)), np.zeros(len(calendar.ends)))


def _warm(calendar: Calendar, factors: OUFactors, earlier: SigVolModel) -> FloatArray:
    """The shapes and levels closest to an earlier model's, at the same variance times."""
    ends = calendar.variance_time(calendar.ends)
    earlier_ends = np.append(earlier.variance_time(earlier.breaks), np.inf)
    slices = np.searchsorted(earlier_ends, ends - np.diff(ends, prepend=0) / 2)
    if earlier.clock is None:  # its shapes were not in units of the spread
        spread = spread_by(ends)
    else:  # the slices of one of its blocks have the same coefficients
        last_slices = np.flatnonzero(np.diff(earlier.coef, axis=0, append=np.inf).any(axis=1))
        block_ends = earlier_ends[last_slices[np.searchsorted(last_slices, slices)]]
        spread = spread_by(block_ends)
    spread[0] = spread[1]  # as in the calendar
    trend = calendar.trend[np.searchsorted(calendar.block_of, range(len(ends)))]
    coef = earlier.coef[slices] / (_scales(spread, factors) * trend[:, None])
    wanted = np.linalg.solve(factors.basis.T, coef.T).T  # (n_blocks, n_terms)

    # Alternate between shapes and levels. The ridge settles a knot that no block leans on.
    blend, levels = calendar.blend, np.abs(wanted[:, 0])
    ridge = 0.03 * np.diff(np.eye(blend.shape[1]), axis=0)
    solver = np.linalg.solve(blend.T @ blend + ridge.T @ ridge, blend.T)
    for _ in range(20):
        shapes = solver @ (wanted / levels[:, None])
        fitted = blend @ shapes
        levels = np.abs((fitted * wanted).sum(axis=1)) / (fitted**2).sum(axis=1)
    depth = np.maximum(-shapes[:, _lead(factors)] - _LEAST_LEAD, 1e-3 * _HINGE) / _HINGE
    shapes[:, _lead(factors)] = -_HINGE * (depth + np.log(-np.expm1(-depth)))  # undoes the hinge
    return np.append(shapes, np.log(levels))
