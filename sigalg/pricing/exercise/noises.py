"""Moves of the process that have mean zero, whatever the past."""

from dataclasses import dataclass

import numpy as np
import scipy

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths
from sigalg.pricing.sampler import covariance_at, evaluate_at
from sigalg.processes import Process


@dataclass(frozen=True)
class Noises:
    """The moves of X less their means, and their products with the first less their means.

    The means are exact for a Gaussian process, however fast it reverts. What another adds to it
    is integrated by the trapezoid rule.

    Attributes
    ----------
    lengths : ndarray of shape (n_steps, 1)
        In variance time, on which the process runs.
    slope : ndarray of shape (dimension, dimension)
        That of the drift, at the start.
    decay : ndarray of shape (n_steps, dimension, dimension)
        The integral of exp(slope * t) over each step.
    rates : ndarray of shape (dimension,)
        The mean variance of each coordinate, per year.
    """

    process: Process
    lengths: FloatArray
    slope: FloatArray
    decay: FloatArray
    rates: FloatArray

    @classmethod
    def fit(cls, model: Model, paths: Paths) -> "Noises":
        from sigalg.simulation.dynamics import Dynamics

        process, times = model.process, model.variance_time(paths.times)
        slope, n = Dynamics(process).slope, process.dimension
        lengths = np.diff(times)[:, None]
        generator = np.block([[slope, np.eye(n)], [np.zeros((n, 2 * n))]])
        decay = scipy.linalg.expm(generator * lengths[:, None])[:, :n, n:]
        squares = np.diff(np.asarray(paths.state)[:256], axis=1) ** 2
        rates = squares.mean(axis=0).sum(axis=0) / times[-1]
        return cls(process, lengths, slope, decay, rates)

    def __call__(self, state: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return both, shape (n_paths, n_steps, dimension), in the deviations of each step."""
        process = self.process

        def along(values: FloatArray) -> FloatArray:
            """Give a constant its axis of time."""
            return np.broadcast_to(values, state.shape[1:])[None] if values.ndim == 1 else values

        def decayed(rate: FloatArray) -> FloatArray:
            return np.asarray((rate.swapaxes(0, 1) @ self.decay.swapaxes(1, 2)).swapaxes(0, 1))

        drift = along(evaluate_at(process, tuple(process.drift), state))
        cross = along(covariance_at(process, state, 1)[..., 0])
        variance = along(evaluate_at(process, tuple(process.covariance.diagonal()), state))[:, :-1]
        change = np.diff(state, axis=1)
        bend = np.diff(drift, axis=1) - change @ self.slope.T
        moves = change - decayed(drift[:, :-1]) - bend * (self.lengths / 2)
        products = moves * moves[..., :1] - decayed(cross[:, 1:] + cross[:, :-1]) / 2
        # A coordinate without noise gets no weight.
        floored = np.maximum(variance, 0) + 0.05 * self.rates
        scale = (variance > 0) / np.sqrt(floored * self.lengths + 1e-300)
        return moves * scale, products * (scale * scale[..., :1])
