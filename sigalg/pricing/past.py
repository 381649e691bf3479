"""What a payoff has seen so far, from paths that may lack some of its fixings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.units import unit

SAME_TIME = 1e-9


@dataclass(frozen=True)
class Past:
    """Given paths up to now, and the `times` at which a payoff reads them.

    A straight line through the given points has none of the variance between them, so a missing
    fixing is drawn from the Brownian bridge with the path's own variance. In it, an event's jump
    counts as a normal variable of the same variance.
    """

    model: Model
    given: Paths
    times: FloatArray

    @classmethod
    def of(cls, model: Model, payoff: Payoff, given: Paths, fixings: FloatArray) -> "Past":
        """Return the past of a payoff, or refuse paths whose gaps cannot be filled."""
        past = cls(model, given, fixings)
        if payoff.continuous:
            # A payoff that reads the volatility bridges the gaps itself, and points that are as
            # close as its own leave none.
            is_enough = payoff.needs_volatility or len(given.times) >= len(fixings)
            missing = np.empty(0) if is_enough else past.missing
            past = cls(model, given, np.union1d(given.times, missing))
        if not (past.is_whole or payoff.affine) and given.volatility is None:
            raise ValueError(
                f"the payoff reads the price at {past.missing[0]:.6g} years, which the paths lack; "
                "give them at monitoring_times(model, payoff, maturity), or with their volatility, "
                "so that the gaps can be filled"
            )
        return past

    @property
    def now(self) -> float:
        return float(self.given.times[-1])

    @property
    def missing(self) -> FloatArray:
        """The times that fall between the given ones."""
        known = self.given.times
        after = np.minimum(np.searchsorted(known, self.times - SAME_TIME), len(known) - 1)
        return self.times[np.abs(known[after] - self.times) > SAME_TIME]

    @property
    def is_whole(self) -> bool:
        return not self.missing.size

    def row(self, index: int) -> "Past":
        return replace(self, given=self.given.select([index]))

    def history(self) -> FloatArray:
        """Return (t, X) along the first path, shape (n_points, 1 + dimension)."""
        return np.column_stack([self.given.times, np.asarray(self.given.state)[0]])

    def straight(self) -> Paths:
        """Return the mean of the bridge, which is straight in the model's own price and clock."""
        known, clock = self.given.times, self.model.variance_time
        arrays: dict[str, Any] = {
            name: _interpolate(values, clock(known), clock(self.times))
            for name, values in self.given.arrays().items()
        }
        if self.given.volatility is not None:
            # It is per calendar year, so it steps with the clock's rate.
            speeds = [np.sqrt(self.model.clock_rate(t)) for t in (known, self.times)]
            steady = _interpolate(
                self.given.volatility / speeds[0], clock(known), clock(self.times)
            )
            arrays["volatility"] = steady * speeds[1]
        own = self.given.price / unit(self.model, known)
        own = _interpolate(own, self._with_jumps(known), self._with_jumps(self.times))
        arrays["price"] = own * unit(self.model, self.times)
        return Paths(self.times, seed=self.given.seed, **arrays)

    def filled(self, n_paths: int, seed: int) -> Paths:
        """Return draws of the first path's past, or that one path if nothing is missing."""
        straight, known = self.straight(), self.given.times
        if self.is_whole:
            return straight
        grid = np.union1d(known, self.times)
        rate = (self.given.known_volatility()[0] / unit(self.model, known)) ** 2
        rate /= self.model.clock_rate(known)
        rate = np.interp((grid[1:] + grid[:-1]) / 2, known, rate)
        variances = rate * np.diff(self._with_jumps(grid))
        moves = np.random.default_rng([seed, 1]).standard_normal((n_paths, len(variances)))
        walk = np.pad(moves * np.sqrt(variances), [(0, 0), (1, 0)]).cumsum(axis=1)
        # The walk is tied down at the given points, in the clock of its variance.
        clock = np.append(0, np.cumsum(variances)) + 1e-12 * grid
        pins, wanted = np.searchsorted(grid, known), np.searchsorted(grid, self.times)
        bridge = walk[:, wanted] - _interpolate(walk[:, pins], clock[pins], clock[wanted])
        draws = straight.select(np.zeros(n_paths, int))
        return replace(draws, price=draws.price + bridge * unit(self.model, self.times))

    def _with_jumps(self, times: FloatArray) -> FloatArray:
        """Variance time, in which an event lasts as long as the paths take to vary as much."""
        clock, given = np.asarray(self.model.variance_time(times)), self.given
        if not self.model.events or given.volatility is None:
            return clock
        rate = np.mean((given.volatility / given.price) ** 2 / self.model.clock_rate(given.times))
        for event in self.model.events:
            clock = clock + (times >= event.time) * event.deviation**2 / max(float(rate), 1e-12)
        return clock


def join(past: Paths, future: Paths) -> Paths:
    """Put each future after its past, or after the one past that they share."""
    before, after = past.arrays(), future.arrays()
    arrays: dict[str, Any] = {
        name: np.hstack([np.broadcast_to(b, (len(after[name]), *b.shape[1:])), after[name]])
        for name, b in before.items()
        if name in after
    }
    return Paths(np.append(past.times, future.times), seed=future.seed, **arrays)


def _interpolate(values: FloatArray, known: FloatArray, wanted: FloatArray) -> FloatArray:
    """Interpolate linearly along axis 1."""
    place = np.interp(wanted, known, np.arange(len(known)))
    left = place.astype(int)
    right = np.minimum(left + 1, len(known) - 1)
    share = (place - left).reshape(-1, *[1] * (values.ndim - 2))
    return np.asarray(values[:, left] * (1 - share) + values[:, right] * share)
