"""The transform from the Riccati equation itself, with ψ cut at a degree.

A Gaussian volatility keeps ψ quadratic in the variables, so nothing is cut. Otherwise the series
may diverge at high frequencies, or settle on a wrong value, since the transform has complex zeros
(arXiv 2606.29622). So it is used only where a grid would need more than two dimensions.

Two high degrees agree on that wrong value, so their distance is no estimate of the error. The
distance from a low degree is: the fault lies beyond all orders, and is smaller than the first ones.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.solver import ComplexArray, Solver, Span
from sigalg.transforms.truncated import TruncatedEquation

# The longest word of ψ: the low one, and the highest at which the monomials stay this few.
_LOW_DEGREE, _HIGH_DEGREES, MOST_MONOMIALS = 6, (8, 10), 2500
# The error of a time step at the first level, and its factor from each level to the next.
_TOLERANCE, _TIGHTER = 1e-6, 0.2
# Where nothing is cut, steps are cheap and levels only tighten this.
_EXACT_TOLERANCE, _EXACT_LEVELS = 1e-8, 5
# The fault of a series has a shape of its own, so a wide range of strikes stands for each.
_BESIDE = (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)
# A series whose coefficients, in units of the variables' deviations, pass this has diverged.
_DIVERGED = 1e4
# The equation is stiff in proportion to the frequency. A slice is given up after this many steps.
_MOST_STEPS = 4000
# These share their steps, and take at most 50 MB.
_FREQUENCIES_PER_SOLVE = 64


class SeriesSolver(Solver):
    """Integrates the coefficients of ψ back from each maturity."""

    def __init__(self, equation: CompiledEquation) -> None:
        self._equation, self._is_exact = equation, equation.is_affine
        self._systems: dict[int, TruncatedEquation] = {}
        self._weights = np.array([1 if self._is_exact else len(w) for w in equation.variables])
        if self._is_exact:
            self._degrees, self._tolerance = [2] * _EXACT_LEVELS, _EXACT_TOLERANCE
            self.cause = "the transform decays too slowly, as when the price has a sharp bound"
        else:
            highest = [n for n in _HIGH_DEGREES if _count(self._weights, n) <= MOST_MONOMIALS]
            self._degrees = [_LOW_DEGREE, *highest[-1:]]
            self._tolerance, self.beside = _TOLERANCE, _BESIDE
            self.cause = (
                "the series in words does not converge, as when the maturity is long or the "
                "longer words' coefficients are large"
            )
        self.n_levels = len(self._degrees)

    def solve(self, span: Span, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        if (degree := self._degrees[level]) not in self._systems:
            self._systems[degree] = TruncatedEquation(self._equation, self._weights, degree)
        system, tolerance = self._systems[degree], self._tolerance * _TIGHTER**level
        parts = np.array_split(u, -(-len(u) // _FREQUENCIES_PER_SOLVE))
        exponents = np.concatenate([self._exponents(system, span[1], x, tolerance) for x in parts])
        return np.tile(np.exp(exponents), (len(times), 1))

    def _exponents(
        self, system: TruncatedEquation, maturity: float, u: ComplexArray, tolerance: float
    ) -> ComplexArray:
        """The empty word's coefficient. A frequency that diverges is dropped, and gets NaN."""
        sizes, breaks = system.sizes(maturity)[:, None], self._equation.breaks
        psi, alive = np.zeros((len(sizes), len(u)), dtype=complex), np.arange(len(u))

        def slope(slice: int, time: float, scaled: ComplexArray) -> ComplexArray:
            rate = system.rate(scaled.reshape(len(sizes), -1) / sizes, u[alive], slice, time)
            return np.asarray(-rate * sizes).ravel()

        edges = [0.0, *breaks[breaks < maturity], maturity]
        for slice, (start, now) in reversed(list(enumerate(pairwise(edges)))):
            while now > start and len(alive):
                stepper = scipy.integrate.DOP853(
                    partial(slope, slice), now, psi.ravel(), start, rtol=tolerance, atol=tolerance
                )
                is_tame = self._run(stepper, psi.shape)
                now, psi = stepper.t, stepper.y.reshape(psi.shape)[:, is_tame]
                alive = alive[is_tame]
        exponents = np.full(len(u), np.nan, dtype=complex)
        exponents[alive] = psi[0]
        return exponents

    def _run(self, stepper: Any, shape: tuple[int, ...]) -> BoolArray:
        """Step to the end, or until some frequency diverges. Return which ones have not."""
        for _ in range(_MOST_STEPS):
            stepper.step()
            peaks = np.abs(stepper.y.reshape(shape)[1:]).max(axis=0)
            if stepper.status == "failed":
                return np.asarray(peaks < peaks.max())
            is_tame = peaks < (np.inf if self._is_exact else _DIVERGED)
            if stepper.status == "finished" or not is_tame.all():
                return np.asarray(is_tame)
        return np.zeros(shape[1], dtype=bool)


def _count(weights: IntArray, degree: int) -> float:
    """The number of monomials up to a weighted degree."""
    counts = np.eye(1, degree + 1)[0]
    for weight in weights:
        for n in range(weight, degree + 1):
            counts[n] += counts[n - weight]
    return float(counts.sum())
