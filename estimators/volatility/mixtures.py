"""Options across jumps, from the smile of the model without them.

    C(K) = Σ chanceᵢ C₀(forward = sizeᵢ, K)

Drawing the jumps on the paths would add noise, and have no slope in the chances. So C₀ is priced
at a few knots, and a spline of its volatilities gives it at every K / sizeᵢ.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag, eigh_tridiagonal

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Lazy, Options, Valuer
from sigalg.market.black import black_price, black_vega
from sigalg.models import Event
from sigalg.simulation.jumps import joint_law

if TYPE_CHECKING:
    from sigalg.estimators.volatility.parametrisation import VolCandidate

# Beyond two events, the diffusion is wide enough to blur all but this many sizes.
_MAX_SIZES = 16
# Knots reach at least this many standard deviations, and the smile is flat beyond them.
_N_KNOTS, _LEAST_REACH = 18, 2.5


def combined(events: Sequence[Event]) -> tuple[FloatArray, FloatArray]:
    """The sizes and chances of the jumps' product; of many, a Gauss rule with the same moments."""
    sizes, chances = joint_law(events[:2])
    for event in events[2:]:
        logs = np.log(np.outer(sizes, event.sizes)).ravel()
        logs, chances = _gauss_rule(logs, np.outer(chances, event.chances).ravel())
        sizes = np.exp(logs) / (chances @ np.exp(logs))
    return sizes, chances


def mixed_prices(
    strikes: FloatArray, time: float, vols: FloatArray, sizes: FloatArray, chances: FloatArray
) -> FloatArray:
    """Out-of-the-money prices from `vols` at each strike over size, (..., n_strikes, n_sizes)."""
    column = strikes[:, None]
    return np.asarray(black_price(sizes, column, time, vols, column >= 1) @ chances)


class WithJumps(Valuer):
    """Adds a candidate's events to a valuer of the diffusion, which `make` builds."""

    def __init__(
        self,
        options: Sequence[Options],
        start: "VolCandidate",
        make: Callable[[Sequence[Options]], Valuer],
    ) -> None:
        super().__init__(options)
        self._diffusive = [
            _diffusive(smile, start) if _jumps_in(smile, start) else smile for smile in self.smiles
        ]
        self._cuts = np.cumsum([len(each.strikes) for each in self._diffusive])[:-1]
        self._splines = {
            i: CubicSpline(np.log(knots.strikes), np.eye(_N_KNOTS))
            for i, knots in enumerate(self._diffusive)
            if knots is not self.smiles[i]
        }
        self._valuer, self._last = make(self._diffusive), start
        self._valued = self._valuer(start)

    def prices(self, candidate: "VolCandidate") -> tuple[FloatArray, Lazy]:
        # The sensitivities to a jump need no new simulation.
        if not all(map(np.array_equal, _diffusion(candidate), _diffusion(self._last))):
            self._last, self._valued = candidate, self._valuer(candidate)
        knot_vols, knot_slopes = self._valued

        prices, by_knot = [], []
        for i, (smile, vols) in enumerate(
            zip(self.smiles, np.split(knot_vols, self._cuts), strict=True)
        ):
            tenor, (sizes, chances) = smile.end - smile.start, combined(_jumps_in(smile, candidate))
            if (spline := self._splines.get(i)) is None:
                weights = np.eye(len(vols))[:, None]
            else:  # (n_strikes, n_sizes, n_knots)
                weights = spline(
                    np.clip(np.log(smile.strikes[:, None] / sizes), *spline.x[[0, -1]])
                )
            shifted = np.maximum(weights @ vols, 1e-4)
            prices.append(mixed_prices(smile.strikes, tenor, shifted, sizes, chances))
            vegas = chances * black_vega(sizes, smile.strikes[:, None], tenor, shifted)
            by_knot.append(np.einsum("ks,ksn->kn", vegas, weights))
        return np.concatenate(prices), lambda: block_diag(*by_knot) @ knot_slopes()


def _diffusion(candidate: "VolCandidate") -> tuple[Any, ...]:
    """What the diffusion's volatilities, and the shape of their derivatives, depend on."""
    return candidate.coef, candidate.factors.vector, len(candidate.x)


def _jumps_in(smile: Options, candidate: "VolCandidate") -> list[Event]:
    return [event for event in candidate.events if not smile.start and event.time <= smile.end]


def _diffusive(smile: Options, candidate: "VolCandidate") -> Options:
    """Knots that are as many of the diffusion's standard deviations out as the smile's strikes."""
    vol = float(candidate.calendar.forward_vol(np.zeros(1), np.full(1, smile.end))[0])
    share = vol / np.interp(1, smile.strikes, smile.guess)
    least = _LEAST_REACH * vol * np.sqrt(smile.end)
    low, high = share * np.log(smile.strikes[[0, -1]])
    # Knots crowd at the money, where a smile bends.
    first, last = np.arcsinh(np.array([min(low, -least), max(high, least)]) / least)
    knots = least * np.sinh(np.linspace(first, last, _N_KNOTS))
    return Options(smile.end, np.exp(knots), np.full(_N_KNOTS, vol))


def _gauss_rule(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Golub and Welsch's nodes and weights for a discrete distribution, by Lanczos' method."""
    vectors, diagonal = [np.sqrt(weights)], []
    beside: list[Any] = []
    while True:
        vector = points * vectors[-1]
        diagonal.append(vector @ vectors[-1])
        for _ in range(2):  # once leaves rounding that grows
            vector = vector - np.array(vectors) @ vector @ vectors
        if len(vectors) == _MAX_SIZES or (norm := np.linalg.norm(vector)) < 1e-9:
            nodes, basis = eigh_tridiagonal(diagonal, beside)
            return nodes, basis[0] ** 2
        vectors.append(vector / norm)
        beside.append(norm)
