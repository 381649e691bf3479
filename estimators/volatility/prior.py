"""What the fit assumes where the quotes are silent. The unit is a squared basis point.

Neighbouring knots have like shapes, which keeps the model stationary, and high powers are small.
Two more terms hold the polynomial in the far tails of the factors, which few paths visit:

- If the volatility there rose steeply with the price, rallies would feed on themselves, and a
  visible part of the forward would rest on paths too rare to simulate.
- Left alone it reaches thousands of percent, and those paths end at a price of zero.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from sigalg._typing import FloatArray
from sigalg.calculus.monomials import Monomials
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.events import N_PARAMETERS, EventDate
from sigalg.estimators.volatility.factors import OUFactors, hermite

# Less of any of these fits the quotes closer, and makes exotic prices jump from day to day.
_SMOOTHNESS, _RIDGE, _LEVELS, _FACTORS, _JUMPS = 10.0, 2.0, 30.0, 10.0, 3.0
_GROWTH = 1.6  # of a term's weight with each degree
# A shape's scale is free, since the level can undo it; this weight on its constant settles it.
_SCALE = 100.0
# Only a steady diffusion across its gap tells an event's jump from the days around it.
_LEVELS_AT_EVENT, _SMOOTHNESS_AT_EVENT = 1e4, 1e3

# A gain of 1 is where the factors run away. A lower limit would flatten the calls' wing.
_FEEDBACK, _SAFE_GAIN, _FEEDBACK_REACH = 3e3, 0.5, 5.0
# The highest volatility by time, or this multiple of the market's. Less would not reach the
# farthest puts. More would make the first night wild, and later, when it lasts, end paths at zero.
_HIGHEST_VOLS, _HIGHEST_MULTIPLE = ((0.004, 0.015, 0.04, 0.1, 0.5), (1, 3, 5, 5, 2.6)), 10.0
# Beyond the first radius, in standard deviations, the factors stay only briefly, so the limit
# grows e-fold with each further one. They leave the second about once in a million years.
_TAIL, _TAIL_RADIUS, _TAIL_REACH = 200.0, 4.8, 6.3
_NODES = 600


class Prior:
    """A penalty on the vector of `Shapes`, around `centre`; the vector may lack the factors."""

    def __init__(
        self,
        calendar: Calendar,
        factors: OUFactors,
        events: Sequence[EventDate],
        centre: FloatArray,
    ) -> None:
        degrees, n_knots = factors.monomials.powers.sum(axis=1), len(calendar.knots)
        self._centre, self._shape = centre, (n_knots, len(degrees))
        weights = _GROWTH**degrees
        ridge = _RIDGE * calendar.spacing * np.where(degrees == 0, _SCALE, weights)
        has_event = np.zeros(len(calendar.ends), dtype=bool)
        # An event within the first hour counts with the block after it.
        has_event[1 + np.searchsorted(calendar.ends[1:], [date.time for date in events])] = True
        near_event = calendar.blend[has_event].sum(axis=0) > 0
        ties = np.where(near_event[:-1] | near_event[1:], _SMOOTHNESS_AT_EVENT, _SMOOTHNESS)
        shapes = np.kron(_roughness(ties), np.diag(weights)) / calendar.spacing
        shapes += np.diag(np.tile(ridge, n_knots))
        levels = _roughness(np.where(has_event[:-1] | has_event[1:], _LEVELS_AT_EVENT, _LEVELS))
        others = np.repeat([_JUMPS, _FACTORS], [N_PARAMETERS * len(events), len(factors.vector)])
        self._form = block_diag(shapes, levels, np.diag(others))

        share = np.diff(calendar.ends, prepend=0) / calendar.ends
        # The size of a step, for the optimiser's damping.
        of_others = np.where(others == _JUMPS, 0.3, 0.1)
        self.metric = np.r_[np.tile(0.3 * np.sqrt(weights), n_knots), share, of_others]

        # Each limit is on size × shape @ table, at every knot and node.
        self._sizes = calendar.forward_vol(calendar.knots / 2, 2 * calendar.knots)[:, None]
        gains, gain_weights = _feedback_gains(factors)
        values, radii = _at_nodes(len(factors.speeds), factors.degree, _TAIL_REACH)
        values = values * np.exp(-np.maximum(radii - _TAIL_RADIUS, 0))
        values = hermite(len(factors.speeds), factors.degree) @ values
        highest = np.interp(calendar.knots[:, None], *_HIGHEST_VOLS)
        highest = np.maximum(highest, _HIGHEST_MULTIPLE * self._sizes)
        self._table = np.hstack([gains, values, -values])  # (n_terms, n_nodes)
        self._limits = np.hstack([np.full_like(highest, _SAFE_GAIN), highest, highest])
        self._limits = self._limits.repeat(_NODES, axis=1)
        self._node_weights = np.append(
            _FEEDBACK * gain_weights, np.full(2 * _NODES, _TAIL / _NODES)
        )

    def __call__(self, x: FloatArray) -> float:
        offset, form = x - self._centre[: len(x)], self._form[: len(x), : len(x)]
        return float(offset @ form @ offset + (self._excess(x) ** 2 @ self._node_weights).sum())

    def linearise(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half the gradient and half the Hessian."""
        hessian, n_terms = self._form[: len(x), : len(x)].copy(), self._shape[1]
        gradient = hessian @ (x - self._centre[: len(x)])
        for knot, (excess, size) in enumerate(zip(self._excess(x), self._sizes, strict=True)):
            own, active = slice(knot * n_terms, (knot + 1) * n_terms), excess > 0
            slopes = size * self._table[:, active]
            weighted = slopes * self._node_weights[active]
            gradient[own] += weighted @ excess[active]
            hessian[own, own] += weighted @ slopes.T
        return gradient, hessian

    def _excess(self, x: FloatArray) -> FloatArray:
        shapes = x[: np.prod(self._shape)].reshape(self._shape)
        return np.asarray(np.maximum(self._sizes * shapes @ self._table - self._limits, 0))


def _roughness(weights: FloatArray) -> FloatArray:
    """The form that sums the weighted squared differences of neighbours."""
    differences = np.diff(np.eye(len(weights) + 1), axis=0)
    return (differences.T * weights) @ differences


def _feedback_gains(factors: OUFactors) -> tuple[FloatArray, FloatArray]:
    """For each term and node, what a lasting unit drift of B adds to the term; and the weights.

    With the price as numeraire B has the drift σ, which is how the volatility feeds on itself.
    """
    n_factors = len(factors.speeds)
    values, radii = _at_nodes(n_factors, factors.degree, _FEEDBACK_REACH)
    weights = np.exp(-(radii**2) / 4)  # a widened normal density
    displacement = factors.whitening @ (factors.loadings[:, 0] / factors.speeds)
    zero = np.zeros((n_factors, n_factors))
    derivative = factors.monomials.gaussian_generator(displacement, zero, zero).T
    return hermite(n_factors, factors.degree) @ derivative @ values, weights / weights.sum()


@lru_cache(maxsize=8)
def _at_nodes(n_factors: int, degree: int, reach: float) -> tuple[FloatArray, FloatArray]:
    """The monomials at points spread evenly over a ball, and the points' radii."""
    points = np.random.default_rng(0).standard_normal((n_factors, _NODES))
    radii = reach * np.linspace(0, 1, _NODES) ** (1 / n_factors)
    points *= radii / np.linalg.norm(points, axis=0)
    return Monomials.up_to(n_factors, degree).values(points), radii
