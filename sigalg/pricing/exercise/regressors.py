"""What the value of waiting, and its hedge, are regressed on.

The signature of the process first predicts the deviation that the price has left. The value is
then a spline in the distance to the strike, counted in those deviations, whose shape may vary with
the deviation and with the signature.

Arrays here have the shape (n_steps, n_paths), or (n_steps, n_functions, n_paths), and describe
the start of each step.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths
from sigalg.pricing.exercise.noises import Noises

_N_SPLINES = 12
_TABLE_SIZE = 2**13
_RIDGE = 1e-6
# The signature all but spans the log volatility, so their weights could be large and cancel. A
# greek moves the volatility alone, and would then wreck the rule. More would waste what it adds.
_VOLATILITY_RIDGE = 0.02
# A regressor is cut off at this many times its typical size, lest a rare path be extrapolated to.
_FAR = 6
# Beside the first price: relative moves are taken from no lower level.
_LOWEST_PRICE = 0.05
# A log volatility that differs less between paths is left out: a greek's bump would lie far outside
# what the regression has seen. A larger value would blind the rule on the first days.
_LEAST_VOLATILITY_SPREAD = 0.02


def least_squares(gram: FloatArray, moments: FloatArray, volatility: int) -> FloatArray:
    """Solve the normal equations, with a ridge for the functions that few paths reach.

    `volatility` is the index of the function that reads the log volatility.
    """
    penalty = _RIDGE * (gram.diagonal() + gram.diagonal().mean()) + 1e-300
    penalty[volatility] += _VOLATILITY_RIDGE * gram[volatility, volatility]
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), moments), dtype=float)


def remaining_deviation(paths: Paths) -> FloatArray:
    """Return the root of the relative variance that each path has to come."""
    if paths.volatility is None:
        steps = np.diff(paths.price) ** 2
    else:
        steps = paths.step_variance() + paths.jump_variance()
    steps /= _level(paths)[:, :-1] ** 2
    return np.asarray(np.sqrt(np.cumsum(steps.T[::-1], axis=0)[::-1]))


def _level(paths: Paths) -> FloatArray:
    size = np.abs(paths.risky_price())
    return np.maximum(size, _LOWEST_PRICE * size[:, :1])


def _by_step(values: FloatArray) -> FloatArray:
    """Move the axis of the paths from first to last."""
    moved = np.empty((*values.shape[1:], len(values)))
    for first in range(0, len(values), 64):  # in blocks that stay in the cache
        moved[..., first : first + 64] = np.moveaxis(values[first : first + 64], 0, -1)
    return moved


class Place(NamedTuple):
    """Where paths stand at each step, and how they then move, in typical sizes."""

    distance: FloatArray
    deviation: FloatArray
    features: FloatArray
    gain: FloatArray
    convexity: FloatArray
    noises: FloatArray

    def bases(self) -> tuple[FloatArray, FloatArray]:
        """Return the functions that span the value of waiting, and gains that have mean zero."""
        z, size, gain = self.distance[:, None], self.deviation[:, None], self.gain[:, None]
        position = np.rint((1 + self.distance / np.hypot(2, self.distance)) * (_TABLE_SIZE / 2))
        splines = _spline_table().take(position.astype(int), axis=1).swapaxes(0, 1)
        coarse = splines[:, ::2] + splines[:, 1::2]
        bell = size * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        # Bachelier's call and put leave the splines little to do.
        call = bell + size * z * scipy.special.ndtr(z)
        value = [splines, splines * size, coarse * size**2, call, call - size * z]
        gains = [splines * gain, coarse * (gain * size), splines * self.convexity[:, None]]
        gains += [coarse * noise[:, None] for noise in self.noises.swapaxes(0, 1)]
        return np.hstack([*value, bell * self.features]), np.hstack(gains)


@cache
def _spline_table() -> FloatArray:
    from scipy.interpolate import BSpline

    knots = np.arange(-3, _N_SPLINES + 1) / (_N_SPLINES - 3)
    table = BSpline.design_matrix(np.linspace(0, 1, _TABLE_SIZE + 1), knots, 3)
    return np.ascontiguousarray(table.toarray().T)


@dataclass(frozen=True)
class Gauge:
    """Turns paths at `times` into a `Place`.

    Attributes
    ----------
    money, pace : ndarray of shape (n_steps, 1)
        The typical deviation that is left, and that of the step, in the units of the price.
    centre, scale, weights : ndarray of shape (n_steps, n_features, 1)
        These standardise the features, and predict the log deviation from them.
    noises : Noises or None
        None for a process with a sampler alone.
    """

    times: FloatArray
    strike: float
    money: FloatArray
    pace: FloatArray
    centre: FloatArray
    scale: FloatArray
    weights: FloatArray
    noises: Noises | None

    @classmethod
    def fit(cls, model: Model, strike: float, paths: Paths) -> "Gauge":
        x, remaining = _features(paths.times, paths), remaining_deviation(paths)
        centre, spread = x.mean(axis=2, keepdims=True), x.std(axis=2, keepdims=True)
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)
        if paths.volatility is not None:
            scale[:, 0] *= spread[:, 0] > _LEAST_VOLATILITY_SPREAD
        x = (x - centre) * scale
        y = np.log(remaining + 0.1 * remaining.mean(axis=1, keepdims=True) + 1e-6)
        weights = np.array([least_squares(a @ a.T, a @ b, 0) for a, b in zip(x, y, strict=True)])
        money = strike * np.exp(y.mean(axis=1, keepdims=True))
        pace = np.sqrt(np.mean(np.diff(paths.risky_price()) ** 2, axis=0))[:, None] + 1e-9 * strike
        noises = Noises.fit(model, paths) if model.process.has_formulas else None
        return cls(paths.times, strike, money, pace, centre, scale, weights[..., None], noises)

    def __call__(self, paths: Paths) -> Place:
        x = np.clip((_features(self.times, paths) - self.centre) * self.scale, -_FAR, _FAR)
        deviation = np.exp(np.clip((x * self.weights).sum(axis=1), -2, 2))
        price = _by_step(paths.price)
        distance = (price[:-1] - self.strike) / (self.money * deviation)
        carry = 1.0 if paths.forward is None else (paths.forward[1:] / paths.forward[:-1])[:, None]
        risky = price if paths.escrow is None else price - paths.escrow[:, None]
        gain = (risky[1:] - carry * risky[:-1]) / self.pace
        if self.noises is None:
            return Place(distance, deviation, x, gain, np.zeros_like(gain), x[:, :0])
        local = _by_step(paths.known_volatility())[:-1] * np.sqrt(np.diff(paths.times))[:, None]
        local = np.minimum(local / self.pace, _FAR)
        moves, products = map(_by_step, self.noises(np.asarray(paths.state)))
        size, step = deviation[:, None], local[:, None]
        noises = np.hstack([moves[:, 1:] * size, products[:, 1:] * step])
        return Place(distance, deviation, x, gain, products[:, 0] * local**2 / deviation, noises)


def _features(times: FloatArray, paths: Paths) -> FloatArray:
    """The signature of (t, X) to level 2, and the log volatility where it is known.

    Words that start with time are left out, because at a fixed time the others span them.
    """
    from sigalg.signatures import signature

    state = np.asarray(paths.state)
    letters = range(1, state.shape[2] + 1)
    words = [(), *((i,) for i in letters), *((i, j) for i in letters for j in (0, *letters))]
    points = np.dstack([np.broadcast_to(times, paths.price.shape), state])
    features = signature(points, words, running=True)
    if paths.volatility is not None:
        # It takes the column of the empty word.
        features[..., 0] = np.log(paths.volatility / _level(paths) + 0.01)
    return _by_step(features[:, :-1])
