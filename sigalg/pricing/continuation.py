"""Conditional values by simulating on from a given past."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrow_until
from sigalg.pricing.bumps import short_of_knock
from sigalg.pricing.past import SAME_TIME, Past, join
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.price_moves import PriceMove
from sigalg.pricing.sampler import Sampler, amounts, outputs_for
from sigalg.pricing.units import discount, unit

# The hedge is a central difference over this share of the price's remaining deviation.
_SHARE = 0.05
_MAX_STEPS = 2e9
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Continuation:
    """Conditional means of one payoff's amount, or their slopes in the model's own price."""

    model: Model
    payoff: Payoff
    maturity: float
    sampler: Sampler

    def check_size(self, paths: Paths) -> None:
        """Refuse more simulation than takes a few minutes."""
        steps = max(len(self.payoff.observation_times(self.maturity)), _FEWEST_STEPS)
        size = paths.price[:, 1:].size * self.sampler.n_paths * steps
        if size > _MAX_STEPS and not self.payoff.affine:
            raise ValueError(
                "this payoff has no formula, so it is simulated from each point, and points x "
                f"n_paths x dates may be at most {_MAX_STEPS:.0e}, got {size:.1e}; lower n_paths, "
                "give fewer paths or times, or use a SigPayoff"
            )

    def at_end(self, paths: Paths, hedge: bool) -> FloatArray:
        """Return the values at the last time of `paths`, shape (n_paths,)."""
        now, payoff = paths.times[-1], self.payoff
        observed = monitoring_times(self.model, payoff, self.maturity)
        seen = observed <= now + SAME_TIME
        past = Past.of(self.model, payoff, paths, observed[seen])
        # A payoff that watches the whole path also sees the hedge's bump at once.
        later = np.append([now] * payoff.continuous, observed[~seen])
        scale, escrow = self._law(now)
        own = (paths.price[:, -1] - escrow) / scale
        # The caller divides a hedge by the unit, which exceeds the scale while cash is due.
        per_unit = float(unit(self.model, now) / scale) if hedge else 1.0
        if seen.all():
            return np.zeros(len(own)) if hedge else self._expired(past)
        if payoff.affine:
            return np.asarray(per_unit * self._affine(past, later, own, hedge))
        if hedge:
            slopes = [self._slope(past.row(i), later, x) for i, x in enumerate(own)]
            return np.asarray(np.array(slopes) * per_unit)
        return np.array([self._value(past.row(i), later, x) for i, x in enumerate(own)])

    def _law(self, times: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The price is the first of these times the model's own, plus the second."""
        escrow = escrow_until(self.model.market, times, self.maturity)
        return unit(self.model, times) - escrow / (self.model.spot or 1.0), escrow

    def _pay(self, paths: Paths, now: float) -> FloatArray:
        """What is paid from `now` on: an earlier payment counts for nothing."""
        worth = discount(self.model, paths.times) * (paths.times >= now - SAME_TIME)
        # An event's time comes twice if it is now, and has its jump only at the first.
        is_event = np.isin(paths.times, [event.time for event in self.model.events])
        is_event[1:] &= np.diff(paths.times) > 0
        _, escrow = self._law(paths.times)
        whole = replace(paths, discount=worth, escrow=escrow if escrow.any() else None)
        return amounts([self.payoff], replace(whole, is_event=is_event if is_event.any() else None))

    def _expired(self, past: Past) -> FloatArray:
        if past.is_whole or self.payoff.affine:
            return self._pay(past.straight(), self.maturity)[:, 0]
        n_paths, seed = self.sampler.n_paths, self.sampler.seed
        fillings = (past.row(i).filled(n_paths, seed) for i in range(len(past.given.price)))
        return np.array([self._pay(filled, self.maturity).mean() for filled in fillings])

    def _affine(self, past: Past, later: FloatArray, own: FloatArray, hedge: bool) -> FloatArray:
        """An affine payoff's mean is its amount on the mean path, along which S stands still."""

        scale, escrow = self._law(later)

        def value(level: FloatArray) -> FloatArray:
            future = Paths(later, np.outer(level, scale) + escrow)
            return self._pay(join(past.straight(), future), past.now)[:, 0]

        return value(own + 1) - value(own) if hedge else value(own)

    def _value(
        self, past: Past, later: FloatArray, own: float, move: FloatArray | None = None
    ) -> float:
        """The mean from the price `own`, after a further `move` of (t, X) if there is one."""
        history, (scale, escrow) = past.history(), self._law(later)
        if move is not None:
            history = np.vstack([history, history[-1] + move])

        def pay(_: object, ahead: Paths) -> FloatArray:
            sigma = None if ahead.volatility is None else scale * ahead.volatility
            future = replace(
                ahead, times=later, price=scale * ahead.price + escrow, volatility=sigma
            )
            return self._pay(join(past.filled(len(ahead.price), ahead.seed), future), past.now)

        restarted, outputs = self.model.restarted(own, history), outputs_for(self.payoff)
        result = self.sampler.average_amounts(pay, restarted, later - past.now, outputs)
        return float(result.checked().mean[0])

    def _slope(self, past: Past, later: FloatArray, own: float) -> float:
        move = PriceMove.at(self.model, own, past.history())
        slope, step = 0.0, _SHARE * move.deviation(self.maturity)
        if step > 0:
            if self.payoff.continuous:
                scale, escrow = map(float, self._law(past.now))
                step = short_of_knock(self.payoff, scale * own + escrow, scale * step) / scale
            up, down = (
                self._value(past, later, own + h, h * move.direction) for h in (step, -step)
            )
            slope = (up - down) / (2 * step)

        def value(model: Model, price: float) -> float:
            return replace(self, model=model)._value(past, later, price)

        return float(move.with_jumps(slope, self.maturity, value))
