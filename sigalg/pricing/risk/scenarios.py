"""Moves of the market, as changes to one asset's simulated paths.

A path is its forward times a martingale. A move changes the curves, and stretches each log return x
of the martingale to (1 + ε) x - ε c, where c is half its variance, so that the mean stays put. The
forward is a gross one less the cash paid by then with its interest, and the two move separately.

Why not change the model and simulate again? That needs a new fit for each greek, and a simulation
for each; here one simulation serves them all.
"""

from dataclasses import dataclass, replace

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import dividends_paid
from sigalg.pricing.on_assets import OnAssets
from sigalg.pricing.units import discount, forward

# With more dates than this, no single one shapes the value.
_FEW_DATES = 32
# A fixing that is about to come would ask for a bump too narrow to cross a jump on enough paths.
# So its deviation counts as at least this share of the last date's.
_LEAST_DEVIATION = 0.05


@dataclass(frozen=True)
class Curves:
    """One asset's curves at a contract's times, or their slopes. Arrays are of shape (n_times,).

    Attributes
    ----------
    times : ndarray
    log_gross, log_discount : ndarray
        Those of the forward before cash dividends, and of the discount factor.
    paid : ndarray
        Today's value of the cash dividends paid by each time.
    """

    times: FloatArray
    log_gross: FloatArray
    log_discount: FloatArray
    paid: FloatArray

    @classmethod
    def of(cls, model: Model, times: FloatArray) -> "Curves":
        factors, paid = discount(model, times), dividends_paid(model.market, times)
        paid = np.zeros(len(times)) if paid is None else paid
        return cls(times, np.log(forward(model, times) + paid / factors), np.log(factors), paid)

    def moved(self, slopes: "Curves", size: float) -> "Curves":
        pairs = zip(vars(self).values(), vars(slopes).values(), strict=True)
        return Curves(*(value + size * slope for value, slope in pairs))

    @property
    def forward(self) -> FloatArray:
        return np.asarray(np.exp(self.log_gross) - self.paid * np.exp(-self.log_discount))


def cash_slope(model: Model, times: FloatArray, interest: FloatArray) -> FloatArray:
    """Return the slope of `Curves.paid`, given that of the log discount factor at each time."""
    if model.market is None or not model.market.dividends:
        return np.zeros(len(times))
    days, cash = np.transpose(model.market.dividends)
    changes = cash * model.market.discount(days) * np.interp(days, times, interest)
    return np.asarray(np.greater_equal.outer(times, days) @ changes)


def rising_rates(model: Model, times: FloatArray) -> Curves:
    """Return the slopes in the continuously compounded rate."""
    return Curves(np.zeros(len(times)), times, -times, cash_slope(model, times, -times))


@dataclass(frozen=True)
class Move:
    """A direction in which one asset's market moves. Each field is a slope, or None for zero.

    Attributes
    ----------
    stretch : ndarray of shape (n_times - 1,)
        The relative change of each step's return between events.
    vix : ndarray of shape (n_times,)
        That of the VIX at each time.
    curves : Curves
    """

    stretch: FloatArray | None = None
    vix: FloatArray | None = None
    curves: Curves | None = None

    def shifts(self, returns: FloatArray) -> FloatArray | None:
        """Return the stretch's slope of each log price, from returns less their convexity."""
        return None if self.stretch is None else accumulated(returns, self.stretch)

    def applied(self, paths: Paths, base: Curves, shifts: FloatArray | None, size: float) -> Paths:
        """Return the paths after a move of this size, given its `shifts`."""
        ratio = None if shifts is None else shifts * size + 1
        steps = None if self.stretch is None else 1 + size * self.stretch
        curves = None if self.curves is None else base.moved(self.curves, size)
        moved = reshaped(paths, base, ratio, steps, curves)
        if paths.vix is None or self.vix is None:
            return moved
        return replace(moved, vix=paths.vix * (1 + size * self.vix))


def accumulated(by_step: FloatArray, factors: FloatArray) -> FloatArray:
    """Return the sums up to each time, from 0, of values (n_paths, n_steps) times their factors."""
    if (n_steps := len(factors)) <= _FEW_DATES:
        # A product of matrices is several times quicker than a running sum along short rows.
        return np.asarray(((np.tri(n_steps + 1, n_steps, -1) * factors) @ by_step.T).T)
    sums = np.zeros((len(by_step), n_steps + 1))
    np.cumsum(by_step * factors, axis=1, out=sums[:, 1:])
    return sums


def reshaped(
    paths: Paths,
    base: Curves,
    ratio: FloatArray | None,
    steps: FloatArray | None,
    curves: Curves | None,
) -> Paths:
    """Return paths on new `curves`, with the martingale times `ratio`, which is overwritten.

    `steps` multiplies each step's standard deviation. None leaves a thing as it is.
    """
    if curves is not None:
        carry = curves.forward / base.forward
        ratio = carry if ratio is None else np.multiply(ratio, carry, out=ratio)
        paths = replace(
            paths,
            times=curves.times,
            discount=np.exp(curves.log_discount),
            forward=carry * np.asarray(paths.forward),
            dividends=None if paths.dividends is None else curves.paid,
        )
    if ratio is None:
        return paths
    volatility = paths.volatility
    if volatility is not None:
        volatility = volatility * ratio
        if steps is not None:
            lengths = np.maximum(np.diff(paths.times), 1e-300)
            volatility *= _at_times(steps * np.sqrt(np.diff(base.times) / lengths), lengths)
    return replace(paths, price=paths.price * ratio, volatility=volatility)


def _at_times(by_step: FloatArray, lengths: FloatArray) -> FloatArray:
    """Average over the two steps beside each time."""
    return np.convolve(by_step * lengths, [1, 1]) / np.convolve(lengths, [1, 1])


def bump_scale(payoff: Payoff, deviations: FloatArray) -> float:
    """Return the move of the log price over which the value bends, given its deviation by date."""
    last = max(deviations[-1], 1e-4)
    first = max(deviations[0], _LEAST_DEVIATION * last)
    if len(deviations) > _FEW_DATES:
        return float(0.75 * last)
    return float(first if payoff.has_jumps else np.sqrt(first * last))


def spot_stencil(
    payoff: Payoff, n_times: int, spot: float, scale: float, knock: float | None
) -> tuple[FloatArray, FloatArray]:
    """Return bumps of the spot, and the weights that turn the changes into delta and gamma.

    A jump needs wide bumps to keep the noise down, and then four of them to keep the bias down.
    So does the turn from one asset to another. None crosses a `knock` that is watched closely.
    """
    step, counts = spot * min(0.15 * scale, 0.05), np.array([-1.0, 1.0])
    if payoff.has_jumps:
        step = spot * min(0.35 * scale, 0.12)
    if payoff.has_jumps or isinstance(payoff, OnAssets):
        counts = np.array([-2.0, -1.0, 1.0, 2.0])
    if knock is not None and n_times > _FEW_DATES and abs(gap := (knock - spot) / step) < 2:
        towards = [min(abs(gap), 1.5)] if abs(gap) > 0.25 else [-3.0]
        counts = (np.sign(gap) or 1.0) * np.array([*towards, -1.0, -2.0])
    taylor = np.vander(counts, len(counts) + 1, increasing=True)[:, 1:]
    return step * counts, np.linalg.inv(taylor)[:2] * [[1 / step], [2 / step**2]]
