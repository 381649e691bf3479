"""The forward variance of a volatility model, and what follows from it."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word, word
from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, as_result, as_time, has_floats, multiply_out
from sigalg.algebra.symmetric import symmetric_element
from sigalg.calculus.clock import variance_time
from sigalg.calculus.expectations import cancelling_total
from sigalg.calculus.float_system import as_float_time
from sigalg.calculus.variance import (
    DAYS_PER_YEAR,
    VIX_DAYS,
    JumpVariance,
    VarianceCurve,
    is_in_vix_window,
)
from sigalg.compiler.variance import Term, compile_variance
from sigalg.models.base import SignatureModel
from sigalg.payoffs.terms import Day

# By the number of Gaussian factors, the nodes of the trapezoid rule along each.
_NODES = {1: 401, 2: 121, 3: 41}
_STANDARD_DEVIATIONS = 7.5
_FUTURE_PATHS = 2**17


class VarianceFormulas(SignatureModel):
    """Expectations of the variance d[log S]/dt, which is σ² if a Brownian motion drives S.

    Every result is exact in sympy, and piecewise in a symbolic time if the model has slices. It
    is a float if it holds no symbol and some input is a float, or has no closed form. With a
    market, a time may be a calendar date. Times and variances are those of the calendar, and
    an element is read on the signature of (variance time, X).
    """

    exact_clock: NDArray[Any]

    def variance_time(self, t: Any) -> Any:
        """Return the time that the process has run by `t`: a time, a symbol or an array."""
        t = self._years(t)
        if not (isinstance(t, sp.Expr) or self._has_symbolic_times):
            return super().variance_time(t)
        return self._piecewise(as_time("t", t), self._exact_variance_time)

    @property
    @abstractmethod
    def _products(self) -> list[Term]:
        """What each column of `coef` multiplies."""

    @abstractmethod
    def _volatility_of(self, slice: int) -> Element:
        """The volatility on a slice."""

    def instantaneous_variance(self, t: Any = 0) -> Element:
        """Return the element whose value is d[log S]/dt, on the slice in force at `t`."""
        slice = self._slice_at(t)
        return self._calendar_variance_of(slice)

    def forward_variance(self, t: Any) -> Any:
        """Return the mean of the variance at `t`: a time, a symbol or an array of times.

        The jumps of `events` have no rate, and so are not in it; `variance_swap` has them.
        """

        def exactly(time: Expr, slice: int) -> Expr:
            variance = self._calendar_variance_of(slice)
            return self.process.expected_signature(variance, self._exact_variance_time(time, slice))

        return self._curve("t", t, exactly, VarianceCurve.forward_variance)

    def variance_swap(self, maturity: Any) -> Any:
        """Return the fair strike of a continuous variance swap, the mean of [log S]_T / T.

        It is a variance, such as 0.04, and holds the squared log jump of each event. The maturity
        is a time, a symbol or an array of times.
        """
        if np.any(np.asarray(maturity) == 0):
            raise ValueError(f"the maturity of a variance swap must be positive, got {maturity}")

        def exactly(time: Expr, slice: int) -> Expr:
            edges = self._variance_times(sp.S.Zero, 0, time, slice)
            parts = [
                sign * self.process.expected_signature(self._integral_of(j), edges[j + side])
                for j in range(slice + 1)
                for side, sign in enumerate((-1, 1))
            ]
            return multiply_out(sp.Add(*parts) / time) + self._squared_jumps(time, slice) / time

        return self._curve("maturity", maturity, exactly, lambda c, t: c.total_variance(t) / t)

    def vix_squared(self, t: Any = 0) -> Element:
        """Return the element whose value on the signature at `t` is (VIX / 100)².

        That is the conditional mean of the variance over the next 30 / 365 calendar years. Like
        the index, it values an event in that window by the log contract, at -2 E[log J].
        """
        time, window = as_time("t", self._years(t)), sp.Rational(VIX_DAYS, DAYS_PER_YEAR)
        first, last = self._slice_at(time), self._slice_at(time + window)
        if self._is_in_floats(time) and all(len(w) == 1 for w in self.variance_words):
            return symmetric_element(self._vix_monomials(float(time)))
        now, *later = self._variance_times(time, first, time + window, last)
        edges = [sp.S.Zero, *(sp.expand(edge - now) for edge in later)]
        ahead = self.process.conditional_expected_signature
        continuous = cancelling_total(
            sign / window * ahead(integral, edges[j + side])
            for j, integral in enumerate(map(self._integral_of, range(first, last + 1)))
            for side, sign in enumerate((-1, 1))
        )
        return continuous + Element({(): self._log_contract_of_jumps(time) / window})

    def vix_future(self, t: Any) -> float:
        """Return the mean of the VIX at `t`, in points; at 0, today's VIX.

        It is a quadrature for a polynomial in up to three Gaussian factors. Any other model is
        simulated, with an error of about 0.01.
        """
        time = as_float_time("t", self._years(t))
        curve, words = self.variance_curve, self.variance_words
        if time == 0:
            points, weights = np.zeros((len(words), 1)), np.ones(1)
        elif self.process.is_gaussian and all(len(w) == 1 for w in words) and len(words) in _NODES:
            points, weights = _gaussian_nodes(*curve.law(time))
        else:
            return self._simulated_vix_future(time)
        return float(weights @ curve.vix(curve.vix_squared(np.array([time]))[0], points))

    @property
    def has_vix(self) -> bool:
        return self.process.is_polynomial

    @property
    def variance_curve(self) -> VarianceCurve:
        """The variance in floats, on monomials in `variance_words`."""
        return self._compiled[0]

    @property
    def variance_words(self) -> list[Word]:
        """The coordinates of the signature on which the forward variance depends."""
        return self._compiled[1]

    @cached_property
    def _compiled(self) -> tuple[VarianceCurve, list[Word]]:
        self.replace(spot=1).check_numeric()
        return compile_variance(
            self.process, self._products, self.coef, self.breaks, self.clock, self._jumps
        )

    @cached_property
    def _jumps(self) -> list[JumpVariance]:
        return [JumpVariance(e.time, e.log_moment(2), -2 * e.log_moment(1)) for e in self.events]

    def _squared_jumps(self, time: Expr, slice: int) -> Expr:
        """The mean squared log jumps up to `time`, which falls on `slice`."""
        start, end = [0, *self.exact_breaks, sp.oo][slice : slice + 2]
        total = sp.S.Zero
        for jump in self._jumps:
            if sp.Le(jump.time, start) is sp.true:
                total += jump.realised
            elif sp.Le(jump.time, end) is not sp.false:
                total += sp.Piecewise((jump.realised, time >= jump.time), (0, True))
        return total

    def _log_contract_of_jumps(self, time: Expr) -> float:
        """What the events add to the total variance of the VIX's window."""
        if self.events and not time.is_number:
            raise ValueError(
                f"the VIX of a model with events depends on which are still to come, so it needs "
                f"a number for the time, got {time}; or use model.replace(events=())"
            )
        return sum(j.log_contract for j in self._jumps if is_in_vix_window(j.time, float(time)))

    def _exact_variance_time(self, time: Expr, slice: int) -> Expr:
        if self.clock is None:
            return time
        return sp.sympify(variance_time(time, self.exact_breaks, self.exact_clock, slice))

    def _variance_times(self, start: Expr, first: int, end: Expr, last: int) -> list[Expr]:
        """Those of `start`, on the slice `first`, of the breaks that follow, and of `end`."""
        ends = enumerate([*self.exact_breaks[first:last], end], first)
        later = [self._exact_variance_time(time, slice) for slice, time in ends]
        return [self._exact_variance_time(start, first), *later]

    def _vix_monomials(self, time: float) -> dict[Word, float]:
        """The squared VIX by sorted word, if its variables are single letters."""
        curve, letters = self.variance_curve, [letter for (letter,) in self.variance_words]
        squared = curve.vix_squared(np.array([time]))[0]
        return {
            tuple(sorted(np.repeat(letters, powers).tolist())): c
            for powers, c in zip(curve.monomials.powers, squared.tolist(), strict=True)
            if c
        }

    def _simulated_vix_future(self, time: float) -> float:
        from sigalg.simulation import simulate

        def mean(steps: int) -> float:
            batches = simulate(self, [time], n_paths=_FUTURE_PATHS, steps=steps, vix=True)
            return sum(float(batch.vix.sum()) for batch in batches) / _FUTURE_PATHS

        refinement = self.stepping.refinement
        return (4 * mean(16 * refinement) - mean(16)) / 3 if refinement > 1 else mean(16)

    def _curve(
        self,
        name: str,
        t: Any,
        exactly: Callable[[Expr, int], Expr],
        in_floats: Callable[[VarianceCurve, FloatArray], FloatArray],
    ) -> Any:
        if np.ndim(t):
            listed = np.ravel(t if isinstance(t, np.ndarray) else np.array(t, dtype=object))
            times = np.array([as_float_time(name, self._years(each)) for each in listed])
            if self.has_vix:
                return in_floats(self.variance_curve, times).reshape(np.shape(t))
            values = [self._curve(name, each, exactly, in_floats) for each in times]
            return np.array(values, dtype=float).reshape(np.shape(t))
        time = as_time(name, self._years(t), self._constants)
        if self._is_in_floats(time):
            return float(in_floats(self.variance_curve, np.array([float(time)]))[0])
        self._check_formula_size()
        return self._piecewise(time, exactly)

    def _piecewise(self, time: Expr, exactly: Callable[[Expr, int], Expr]) -> Any:
        """Join the formulas of the slices on which `time` may fall."""
        conditions = [*(sp.Le(time, end) for end in self.exact_breaks), sp.true]
        conditions = conditions[: conditions.index(sp.true) + 1]
        pieces = [(exactly(time, j), c) for j, c in enumerate(conditions) if c is not sp.false]
        if len(pieces) > 1:
            return sp.Piecewise(*pieces)
        return as_result(pieces[0][0], rounded=self._has_floats or has_floats(time))

    def _years(self, t: Any) -> Any:
        is_date = isinstance(t, Day)
        return self.market.maturity_of(t) if is_date and self.market else t

    def _check_formula_size(self) -> None:
        if self.coef.dtype != object and self.n_slices > 1:
            size = self.n_slices**2 * self.coef.shape[1] ** 2 * 10
            check_size(size, "a formula on all these slices", "give a float for the time")

    def _variance_of(self, slice: int) -> Element:
        volatility = self._volatility_of(slice)
        return volatility.shuffle(volatility).shuffle(self.process.covariance_element(1, 1))

    def _calendar_variance_of(self, slice: int) -> Element:
        variance: Element = self._variance_of(slice) * self.exact_clock[slice]
        return variance

    def _integral_of(self, slice: int) -> Element:
        return self._variance_of(slice).concat(word(0))

    def _slice_at(self, t: Any) -> int:
        time = as_time("t", self._years(t))
        passed = [sp.Gt(time, end) for end in self.exact_breaks]
        if any(each not in (sp.true, sp.false) for each in passed):
            raise ValueError(
                f"an element belongs to one slice, but the time {t} may fall on either side of "
                f"the breaks {self.exact_breaks.tolist()!s:.80}; give a number for the time, "
                "and for any break that is a symbol"
            )
        return passed.count(sp.true)

    def _is_in_floats(self, time: Expr) -> bool:
        is_numeric = time.is_number and not self._constants and not self._has_symbolic_times
        return is_numeric and (self._has_floats or has_floats(time)) and self.has_vix

    @cached_property
    def _has_symbolic_times(self) -> bool:
        return self.breaks.dtype == object or (
            self.clock is not None and self.clock.dtype == object
        )

    @cached_property
    def _constants(self) -> set[Expr]:
        in_coef = (c.free_symbols for c in self.coef.flat) if self.coef.dtype == object else ()
        return self.process.free_symbols.union(*in_coef)

    @cached_property
    def _has_floats(self) -> bool:
        return (
            self.process.has_floats
            or bool(self.events)
            or any(
                has_floats(*array.flat) if array.dtype == object else array.size
                for array in (self.exact_coef, self.exact_breaks, self.exact_clock)
            )
        )


def _gaussian_nodes(mean: FloatArray, covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Points (n_variables, n_points) and weights of the trapezoid rule for a normal law.

    It beats Gauss and Hermite's rule on a square root, whose singularities are near the real line.
    """
    axis = np.linspace(-_STANDARD_DEVIATIONS, _STANDARD_DEVIATIONS, _NODES[len(mean)])
    normals = np.reshape(np.meshgrid(*[axis] * len(mean)), (len(mean), -1))
    normals = normals[:, np.linalg.norm(normals, axis=0) <= _STANDARD_DEVIATIONS]
    weights = np.exp(-(normals**2).sum(axis=0) / 2)
    variances, directions = np.linalg.eigh(covariance)
    loadings = directions * np.sqrt(np.maximum(variances, 0))
    return mean[:, None] + loadings @ normals, weights / weights.sum()
