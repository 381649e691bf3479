"""Moves of the market, as changes to simulated paths."""

from dataclasses import dataclass, replace

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.units import discount, forward

_JUST_BEFORE = 1 - 1e-9
# With more dates than this, no single one shapes the value.
_FEW_DATES = 32
# Taking a day from a short period is noisy. So that is done only for a dividend above this share
# of the price's deviation, and from no less than this share of the maturity.
_LEAST_DIVIDEND, _SHORTEST_AGEING = 0.04, 1 / 8


@dataclass(frozen=True)
class Move:
    """A direction in which the market moves. Each field is a slope in its size, or None for zero.

    Attributes
    ----------
    stretch : ndarray of shape (n_times - 1,)
        The relative change of each step's return. One more entry is that of the last VIX.
    carry, interest : ndarray of shape (n_times,)
        The changes of the log forward and of the log discount factor.
    delay : ndarray of shape (n_times,)
        The change of each time.
    """

    stretch: FloatArray | None = None
    carry: FloatArray | None = None
    interest: FloatArray | None = None
    delay: FloatArray | None = None

    def shifts(self, returns: FloatArray) -> FloatArray | None:
        """Return the stretch's slope of each log price, from returns less their convexity."""
        if self.stretch is None:
            return None
        shifts = np.zeros((len(returns), returns.shape[1] + 1))
        np.multiply(returns, self.stretch[: returns.shape[1]], out=shifts[:, 1:])
        return np.cumsum(shifts, axis=1, out=shifts)

    def value(
        self, payoff: Payoff, paths: Paths, shifts: FloatArray | None, size: float
    ) -> FloatArray:
        """Return the discounted amounts after a move of this size, given its `shifts`."""
        ones = np.ones(len(paths.times))
        carry, interest = (
            ones if s is None else np.exp(size * s) for s in (self.carry, self.interest)
        )
        times = paths.times if self.delay is None else paths.times + size * self.delay
        steps = ones if self.stretch is None else 1 + size * self.stretch
        ratio = carry if shifts is None else shifts * (size * carry) + carry
        volatility = paths.volatility
        if volatility is not None:
            rate = steps[: len(times) - 1] * np.sqrt(np.diff(paths.times) / np.diff(times))
            volatility = volatility * ratio
            volatility *= _at_times(rate, np.diff(times))
        factors = interest * (ones if paths.discount is None else paths.discount)
        moved = replace(
            paths,
            times=times,
            price=paths.price * ratio,
            volatility=volatility,
            vix=None if paths.vix is None else paths.vix * steps,
            discount=factors,
            forward=carry * (ones if paths.forward is None else paths.forward),
        )
        return np.asarray(factors[-1] * np.asarray(payoff(moved), dtype=float))


def _at_times(by_step: FloatArray, lengths: FloatArray) -> FloatArray:
    """Average over the two steps beside each time."""
    return np.convolve(by_step * lengths, [1, 1]) / np.convolve(lengths, [1, 1])


def bump_scale(payoff: Payoff, deviations: FloatArray) -> float:
    """Return the move of the log price over which the value bends, given its deviation by date."""
    first, last = np.maximum(deviations[[0, -1]], 1e-4)
    if len(deviations) > _FEW_DATES:
        return float(0.75 * last)
    return float(first if payoff.has_jumps else np.sqrt(first * last))


def spot_stencil(
    payoff: Payoff, times: FloatArray, spot: float, scale: float
) -> tuple[FloatArray, FloatArray]:
    """Return bumps of the spot, and the weights that turn the changes into delta and gamma.

    A jump needs wide bumps to keep the noise down, and then four of them to keep the bias down.
    None crosses a barrier that is watched closely.
    """
    step, counts = spot * min(0.15 * scale, 0.05), np.array([-1.0, 1.0])
    if payoff.has_jumps:
        step, counts = spot * min(0.35 * scale, 0.12), np.array([-2.0, -1.0, 1.0, 2.0])
    level = payoff.knock_level()
    if level is not None and len(times) > _FEW_DATES and abs(gap := (level - spot) / step) < 2:
        towards = [min(abs(gap), 1.5)] if abs(gap) > 0.25 else [-3.0]
        counts = (np.sign(gap) or 1.0) * np.array([*towards, -1.0, -2.0])
    taylor = np.vander(counts, len(counts) + 1, increasing=True)[:, 1:]
    return step * counts, np.linalg.inv(taylor)[:2] * [[1 / step], [2 / step**2]]


def ageing(model: Model, payoff: Payoff, times: FloatArray, deviation: float) -> FloatArray:
    """Return the share of each positive time that it loses per year that passes.

    Dates that the payoff lists all come nearer. Those that it spreads up to the maturity stay
    evenly spread. A continuous payoff's times must follow the dividends, which all come nearer.
    """
    maturity = times[-1]
    if payoff.continuous and (market := model.market):
        least = _LEAST_DIVIDEND * deviation * market.spot
        first = min([maturity, *(day for day, cash in market.dividends if cash > least)])
        return np.asarray(1 / np.maximum(times[1:], max(first, _SHORTEST_AGEING * maturity)))
    now, later = (payoff.observation_times(t)[1:] for t in (maturity, maturity * (1 + 1e-7)))
    is_spread = len(now) != len(later) or (now != later).all()
    return np.full(len(times) - 1, 1 / maturity) if is_spread else 1 / times[1:]


def passing_time(model: Model, times: FloatArray, share: FloatArray, stretch: FloatArray) -> Move:
    """Return the move in which each time loses its `ageing` share, as do its interest and carry."""
    growth = np.log(forward(model, times) / forward(model, 0.0))
    # A cash dividend is paid in full however near it comes.
    for day in {day for day, _ in model.market.dividends} if model.market else ():
        after, before = forward(model, [day, day * _JUST_BEFORE])
        growth -= np.log(after / before) * (times >= day)
    loss = -np.append(0, share)
    return Move(stretch, loss * growth, loss * np.log(discount(model, times)), loss * times)
