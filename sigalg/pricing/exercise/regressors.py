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
from scipy.special import ndtr

from sigalg._typing import FloatArray
from sigalg.payoffs import Paths
from sigalg.pricing.sampler import covariance_at, evaluate_at
from sigalg.processes import Process

_N_SPLINES = 12
_TABLE_SIZE = 2**13
_RIDGE = 1e-9
# Beside the first price: relative moves are taken from no lower level.
_LOWEST_PRICE = 0.05


def least_squares(gram: FloatArray, moments: FloatArray) -> FloatArray:
    """Solve the normal equations, with a ridge for the functions that few paths reach."""
    ridge = _RIDGE * (gram.diagonal() + gram.diagonal().mean()) + 1e-300
    return np.asarray(np.linalg.solve(gram + np.diag(ridge), moments), dtype=float)


def remaining_deviation(paths: Paths) -> FloatArray:
    """Return the root of the relative variance that each path has to come."""
    steps = np.diff(paths.price) ** 2 if paths.volatility is None else paths.step_variance()
    steps /= _level(paths)[:, :-1] ** 2
    return np.asarray(np.sqrt(np.cumsum(steps.T[::-1], axis=0)[::-1]))


def _level(paths: Paths) -> FloatArray:
    return np.maximum(np.abs(paths.price), _LOWEST_PRICE * np.abs(paths.price[:, :1]))


def _by_step(values: FloatArray) -> FloatArray:
    """Move the axis of the paths from first to last."""
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))


class Place(NamedTuple):
    """Where paths stand at each step, and how they then move.

    Amounts of money are counted in the typical deviation that is left at that step.
    """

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
        call = bell + size * z * ndtr(z)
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
    money : ndarray of shape (n_steps, 1)
        The typical deviation that is left, in the units of the price.
    centre, scale, weights : ndarray of shape (n_steps, n_features, 1)
        These standardise the features, and predict the log deviation from them.
    rates : ndarray of shape (dimension,)
        The mean variance of each coordinate of the process, per year.
    """

    process: Process
    times: FloatArray
    strike: float
    money: FloatArray
    centre: FloatArray
    scale: FloatArray
    weights: FloatArray
    rates: FloatArray

    @classmethod
    def fit(cls, process: Process, strike: float, paths: Paths) -> "Gauge":
        x, remaining = _features(paths.times, paths), remaining_deviation(paths)
        centre, spread = x.mean(axis=2, keepdims=True), x.std(axis=2, keepdims=True)
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)
        x = (x - centre) * scale
        y = np.log(remaining + 0.1 * remaining.mean(axis=1, keepdims=True) + 1e-6)
        weights = np.array([least_squares(a @ a.T, a @ b) for a, b in zip(x, y, strict=True)])
        money = strike * np.exp(y.mean(axis=1, keepdims=True))
        rates = np.mean(np.diff(np.asarray(paths.state), axis=1) ** 2, axis=0).sum(axis=0)
        fitted = money, centre, scale, weights[..., None], rates / paths.times[-1]
        return cls(process, paths.times, strike, *fitted)

    def __call__(self, paths: Paths) -> Place:
        x = np.clip((_features(self.times, paths) - self.centre) * self.scale, -6, 6)
        deviation = np.exp(np.clip((x * self.weights).sum(axis=1), -2, 2))
        price = _by_step(paths.price)
        distance = (price[:-1] - self.strike) / (self.money * deviation)
        carry = 1.0 if paths.forward is None else (paths.forward[1:] / paths.forward[:-1])[:, None]
        gain = (price[1:] - carry * price[:-1]) / self.money
        if paths.volatility is None:
            return Place(distance, deviation, x, gain, np.zeros_like(gain), x[:, :0])
        local = (
            _by_step(paths.volatility)[:-1] * np.sqrt(np.diff(paths.times))[:, None] / self.money
        )
        moves, products = self._ito_integrals(np.asarray(paths.state))
        size, step = deviation[:, None], local[:, None]
        noises = np.hstack([moves[:, 1:] * size, products[:, 1:] * step])
        return Place(distance, deviation, x, gain, products[:, 0] * local**2 / deviation, noises)

    def _ito_integrals(self, state: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The moves of X less its drift, and their products with the first less the covariation.

        Both integrals over time are by the trapezoid rule, and each coordinate is counted in its
        own deviation over the step.
        """
        process, lengths = self.process, np.diff(self.times)[:, None, None]

        def along(values: FloatArray) -> FloatArray:
            return _by_step(np.broadcast_to(values, state.shape))

        def integral(rate: FloatArray) -> FloatArray:
            return np.asarray((rate[1:] + rate[:-1]) * (lengths / 2))

        drift = along(evaluate_at(process, tuple(process.drift), state))
        cross = along(covariance_at(process, state, 1)[..., 0])
        variance = along(evaluate_at(process, tuple(process.covariance.diagonal()), state))
        variance = np.maximum(variance[:-1], 0)
        moves = np.diff(_by_step(state), axis=0) - integral(drift)
        # A coordinate without noise gets no weight.
        scale = (variance > 0) / np.sqrt((variance + 0.05 * self.rates[:, None]) * lengths + 1e-300)
        return moves * scale, (moves * moves[:, :1] - integral(cross)) * scale * scale[:, :1]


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
