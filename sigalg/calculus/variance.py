"""Forward variance, the variance swap and the VIX, in floats, from a generator's matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sigalg._typing import BoolArray, FloatArray
from sigalg.algebra.limits import check_size
from sigalg.calculus.clock import variance_time
from sigalg.calculus.monomials import Monomials

VIX_DAYS, DAYS_PER_YEAR = 30, 365
VIX_WINDOW = VIX_DAYS / DAYS_PER_YEAR

# Enough for a step whose matrix has the norm 1/2.
_TAYLOR_TERMS = 17
_LARGEST_DENSE = 400
_VALUES_AT_ONCE = 2**20


def is_in_vix_window(event_time: float, times: float | FloatArray) -> BoolArray:
    """Tell whether the VIX at `times` counts an event: one still to come, on day 30 at most."""
    # An event on day 30 counts however the sum of the two times is rounded.
    return np.asarray((times < event_time) & (event_time <= times + VIX_WINDOW + 1e-12))


class Semigroup:
    """Conditional expectations of polynomials, each over a horizon of its own.

    `Flow` follows one vector in time. Here there are hundreds with different durations, so the
    flows over 1, 2, 4, ... short steps are kept, and a duration is read in binary.

    Parameters
    ----------
    generator : sparse or dense array of shape (n, n)
        ``generator @ coef`` is the drift of a polynomial.
    """

    def __init__(self, generator: scipy.sparse.csr_array | FloatArray) -> None:
        self._size = size = generator.shape[0]
        # The second half of a vector is integrated into the first.
        joint: Any
        if isinstance(generator, np.ndarray):
            joint = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        else:
            blocks = [
                [generator, scipy.sparse.eye_array(size)],
                [None, scipy.sparse.csr_array((size, size))],
            ]
            joint = scipy.sparse.block_array(blocks).tocsr()
        self._step = 0.5 / float(abs(joint).sum(axis=0).max())
        is_small = 2 * size <= _LARGEST_DENSE
        self._joint = joint
        identity = np.eye(2 * size) if is_small else scipy.sparse.eye_array(2 * size, format="csr")
        self._doublings = {0: self._taylor(identity, self._step)}

    def expect(self, coef: FloatArray, horizons: ArrayLike) -> FloatArray:
        """Return x -> E[p(X_h) | X_0 = x] for each row p of `coef` (n_rows, n) and its horizon."""
        return self._advance(np.hstack([coef, np.zeros_like(coef)]), horizons)

    def integrate(self, coef: FloatArray, starts: ArrayLike, ends: ArrayLike) -> FloatArray:
        """Return the integral of `expect` over the horizons from each start to each end."""
        joint = np.hstack([np.zeros_like(coef), coef])
        return self.expect(self._advance(joint, np.subtract(ends, starts)), starts)

    def _advance(self, rows: FloatArray, durations: ArrayLike) -> FloatArray:
        counts, rests = np.divmod(np.broadcast_to(durations, len(rows)), self._step)
        vectors = self._taylor(np.ascontiguousarray(rows.T, dtype=float), rests)
        for bit in range(int(counts.max(initial=0)).bit_length()):
            doubling, chosen = self._doubling(bit), np.flatnonzero(counts // 2.0**bit % 2)
            vectors[:, chosen] = doubling @ vectors.take(chosen, axis=1)
        if not np.isfinite(vectors).all():
            raise ValueError("the moments overflow floats; shorten the time or lower the degree")
        return vectors[: self._size].T

    def _taylor(self, start: FloatArray, durations: float | FloatArray) -> FloatArray:
        result = start
        for order in range(_TAYLOR_TERMS, 0, -1):
            result = start + self._joint @ result * (durations / order)
        return result

    def _doubling(self, bit: int) -> FloatArray:
        if bit not in self._doublings:
            half = self._doublings[bit - 1]
            check_size(half.size, "the flow of this variance", "lower the order or the degree")
            self._doublings[bit] = half @ half
        return self._doublings[bit]


class JumpVariance(NamedTuple):
    """What a jump of the price by a factor J adds to two measures of variance."""

    time: float
    realised: float  # E[(log J)²], which a variance swap pays
    log_contract: float  # -2 E[log J], which a strip of options holds, and so the VIX


class VarianceCurve:
    """The conditional expectations of a variance that is a polynomial on each slice.

    All times are calendar times; the semigroup and `variance` are per unit of variance time.

    Parameters
    ----------
    monomials : Monomials
        The constant comes first, and every variable is 0 at time 0.
    semigroup : Semigroup
    variance : ndarray of shape (n_slices, n_monomials)
    breaks : ndarray of shape (n_slices - 1,)
    clock : ndarray of shape (n_slices,), optional
        The rate of variance time, by default 1.
    jumps : sequence of JumpVariance
    """

    def __init__(
        self,
        monomials: Monomials,
        semigroup: Semigroup,
        variance: FloatArray,
        breaks: FloatArray,
        clock: FloatArray | None = None,
        jumps: Sequence[JumpVariance] = (),
    ) -> None:
        self.monomials, self.semigroup = monomials, semigroup
        self.variance, self.breaks = variance, breaks
        self.clock, self.jumps = np.ones(len(variance)) if clock is None else clock, jumps

    def _variance_time(self, times: float | FloatArray) -> FloatArray:
        return np.asarray(variance_time(times, self.breaks, self.clock))

    def forward_variance(self, times: FloatArray) -> FloatArray:
        """Return the mean of the variance at each time, the jumps apart."""
        slices = np.searchsorted(self.breaks, times)
        means = self.semigroup.expect(self.variance[slices], self._variance_time(times))[:, 0]
        return self.clock[slices] * means

    def total_variance(self, times: FloatArray) -> FloatArray:
        """Return the mean of [log S] at each time: the forward variance's integral, and jumps."""
        nodes = np.union1d(times, [0.0, *self.breaks[self.breaks < times.max(initial=0)]])
        in_force = self.variance[np.searchsorted(self.breaks, nodes[1:])]
        edges = self._variance_time(nodes)
        parts = self.semigroup.integrate(in_force, edges[:-1], edges[1:])[:, 0]
        total = np.append(0.0, parts.cumsum())[np.searchsorted(nodes, times)]
        for jump in self.jumps:
            total += jump.realised * (jump.time <= times)
        return total

    def vix_squared(self, times: FloatArray) -> FloatArray:
        """Return (VIX / 100)² as a polynomial at each time, of shape (n_times, n_monomials)."""
        starts, ends = times[:, None], times[:, None] + VIX_WINDOW
        # Where each slice begins and ends within each window, in variance time from its start.
        in_window = np.clip(np.r_[0.0, self.breaks, np.inf], starts, ends)
        edges = self._variance_time(in_window) - self._variance_time(starts)
        time, piece = np.nonzero(np.diff(edges))
        result = np.zeros((len(times), len(self.monomials)))
        size = max(1, _VALUES_AT_ONCE // len(self.monomials))
        for first in range(0, len(time), size):
            i, j = time[first : first + size], piece[first : first + size]
            parts = self.semigroup.integrate(self.variance[j], edges[i, j], edges[i, j + 1])
            np.add.at(result, i, parts)
        for jump in self.jumps:
            result[:, 0] += jump.log_contract * is_in_vix_window(jump.time, times)
        return result / VIX_WINDOW

    def vix(self, squared: FloatArray, points: FloatArray) -> FloatArray:
        """Return the VIX in points, from a row of `vix_squared`, at (n_variables, n_points)."""
        return 100 * np.sqrt(np.maximum(self.monomials.evaluate(squared, points), 0))

    def law(self, time: float) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the covariance of the variables, whose products must be listed."""
        unit = np.eye(self.monomials.powers.shape[1] + 1, dtype=np.int64)[:, 1:]
        places = self.monomials.positions(unit[:, None] + unit)
        rows = np.equal.outer(places.ravel(), range(len(self.monomials))).astype(float)
        moments = self.semigroup.expect(rows, self._variance_time(time))[:, 0].reshape(places.shape)
        mean = moments[0, 1:]
        return mean, moments[1:, 1:] - np.outer(mean, mean)
