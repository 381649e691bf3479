"""What the fit assumes where the quotes are silent. The unit is a squared basis point."""

import numpy as np
from scipy.linalg import block_diag

from sigalg._typing import FloatArray
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.law import hermite

_SMOOTHNESS, _RIDGE, _LEVELS, _LAW = 20.0, 4.0, 30.0, 10.0
_GROWTH = 1.6  # of a term's weight with each degree
# A shape's scale is free, since the level can undo it; this weight on its constant settles it.
_SCALE = 100.0

_FEEDBACK, _SAFE_GAIN = 3e3, 0.5
_REACH, _NODES = 5.0, 600


class Prior:
    """A penalty on the vector (shapes, levels, law), around `centre`.

    Neighbouring knots have like shapes, which keeps the model stationary, and high powers are
    small. The last term tames the far tails of the factors, which few paths visit. If the
    volatility there rose steeply with the price, rallies would feed on themselves, and a visible
    part of the forward would rest on paths too rare to simulate.
    """

    def __init__(self, coordinates: Coordinates, centre: FloatArray) -> None:
        calendar, law = coordinates.calendar, coordinates.law
        self._centre, self._shapes = centre, coordinates.shapes
        degrees, n_knots = coordinates.powers.sum(axis=1), calendar.blend.shape[1]
        weights, n_law = _GROWTH**degrees, len(law.vector)
        ridge = _RIDGE * calendar.spacing * np.where(degrees == 0, _SCALE, weights)
        shapes = np.kron(_roughness(n_knots), np.diag(_SMOOTHNESS / calendar.spacing * weights))
        shapes += np.diag(np.tile(ridge, n_knots))
        levels = _LEVELS * _roughness(len(calendar.ends))
        self._form = block_diag(shapes, levels, _LAW * np.eye(n_law))
        share = np.diff(calendar.ends, prepend=0) / calendar.ends
        # The size of a step, for the optimiser's damping.
        self.metric = np.r_[np.tile(0.3 * np.sqrt(weights), n_knots), share, np.ones(n_law)]

        self._gain, self._node_weights = _feedback_gains(coordinates)
        self._sizes = calendar.forward_vol(calendar.knots / 2, 2 * calendar.knots)

    def __call__(self, x: FloatArray) -> float:
        """`x` may leave out the law."""
        offset, form = x - self._centre[: len(x)], self._form[: len(x), : len(x)]
        return float(offset @ form @ offset + (self._excess(x) ** 2 @ self._node_weights).sum())

    def linearise(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half the gradient and half the Hessian."""
        hessian = self._form[: len(x), : len(x)].copy()
        gradient = hessian @ (x - self._centre[: len(x)])
        for knot, (excess, size) in enumerate(zip(self._excess(x), self._sizes, strict=True)):
            own = slice(knot * len(self._gain), (knot + 1) * len(self._gain))
            weighted = size * self._gain * self._node_weights * (excess > 0)
            gradient[own] += weighted @ excess
            hessian[own, own] += size * weighted @ self._gain.T
        return gradient, hessian

    def _excess(self, x: FloatArray) -> FloatArray:
        return np.maximum(self._sizes[:, None] * self._shapes(x) @ self._gain - _SAFE_GAIN, 0)


def _roughness(n: int) -> FloatArray:
    differences = np.diff(np.eye(n), axis=0)
    return differences.T @ differences


def _feedback_gains(coordinates: Coordinates) -> tuple[FloatArray, FloatArray]:
    """For each term and node, what a lasting unit drift of B adds to the term; and the weights.

    With the price as numeraire B has the drift σ, so a gain of 1 is where the factors run away.
    """
    law, monomials = coordinates.law, coordinates.law.factors.monomials
    n_factors = len(law.speeds)
    points = np.random.default_rng(0).standard_normal((n_factors, _NODES))
    radii = _REACH * np.linspace(0, 1, _NODES) ** (1 / n_factors)
    points *= radii / np.linalg.norm(points, axis=0)
    direction, zero = law.whitening @ (law.loadings[:, 0] / law.speeds), np.zeros((n_factors,) * 2)
    along = monomials.gaussian_generator(direction, zero, zero).T
    weights = np.exp(-(radii**2) / 4)
    gains = hermite(n_factors, law.degree) @ along @ monomials.values(points)
    return gains, _FEEDBACK * weights / weights.sum()
