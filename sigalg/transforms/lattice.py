"""A grid on one or two Gaussian factors, in coordinates z that suit their law up to a horizon.

The coordinates have variance 1 and little correlation at the horizon, and their noises are
independent. A single noise moves z₁ alone, and z₂ is only carried along.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyint, polyval
from scipy.linalg import eigh, expm
from scipy.special import exprel

from sigalg._typing import FloatArray
from sigalg.calculus.monomials import Monomials
from sigalg.transforms.compiled import CompiledEquation, GaussianEquation
from sigalg.transforms.transitions import Band, transition

# The law is followed in this many doublings of time, short of which nothing overflows.
_DOUBLINGS = 24
# Below this share of the first noise's variance, the second is rounding.
_NO_NOISE = 1e-12
# Above this share, the coordinates are turned towards the price's noise. That makes a step three
# times as quick, but correlates them, which wastes nodes.
_ALIKE = 0.25
# If the factors' mean goes farther than this many deviations, the lattice follows it. That takes
# new tables for each step, but keeps the nodes as close as the noise needs.
_FARTHEST_MEAN = 2.0


class Lattice:
    """The nodes, `radius` deviations around the factors' means, and the equation on them.

    Attributes
    ----------
    axes : two ndarrays
        The values of z₁ and z₂. With one factor, z₂ has the single node 0.
    shape, start : two ints
        The numbers of nodes, and the node of time 0.
    variances, leverage : ndarray of shape (2,)
        Per year, of each coordinate's noise, and between it and the price's driver.
    drifts : ndarray of shape (2, n₁, n₂)
    reads_time : bool
        Whether the volatility at a node changes within a slice.
    """

    def __init__(
        self,
        equation: CompiledEquation,
        horizon: float,
        spacings: tuple[float, float],
        radius: float,
    ) -> None:
        self._equation, self.spacings, gaussian = equation, spacings, equation.gaussian
        means, covariance = _law(gaussian, horizon)
        to_z, sizes = _coordinates(gaussian, covariance), np.sqrt(covariance.diagonal())
        paths, missing = to_z @ means.T, (0, 2 - len(to_z))
        self._follows_mean = np.abs(paths).max() > _FARTHEST_MEAN or means[:, sizes == 0].any()
        self.reads_time = equation.reads_time or self._follows_mean
        if self._follows_mean:
            paths, intercept = np.zeros_like(paths), np.zeros(2)
        else:
            intercept = np.pad(to_z @ gaussian.intercept, missing)

        self.axes = [np.zeros(1), np.zeros(1)]
        for i, path in enumerate(paths):
            low, high = (np.array([path.min() - radius, path.max() + radius]) / spacings[i]).round()
            self.axes[i] = spacings[i] * np.arange(low, high + 1)
        self.shape = len(self.axes[0]), len(self.axes[1])
        self.start = tuple(int(np.abs(axis).argmin()) for axis in self.axes)

        variances = (to_z @ gaussian.covariance @ to_z.T).diagonal()
        leverage, from_z = to_z @ gaussian.leverage, np.linalg.inv(to_z).astype(float)
        is_noisy = variances > _NO_NOISE * variances.max()
        is_felt = is_noisy & (leverage**2 > _NO_NOISE * variances * gaussian.source[0])
        self.variances = np.pad(variances * is_noisy, missing)
        self.leverage = np.pad(leverage * is_felt, missing)
        self._slope = np.pad(to_z @ gaussian.slope @ from_z, missing)
        nodes = np.meshgrid(*self.axes, indexing="ij")
        self.drifts = intercept[:, None, None] + np.tensordot(self._slope, nodes, axes=1)

        self._degree = int(equation.powers.sum(axis=1).max())
        self._monomials = Monomials.up_to(len(to_z), self._degree)
        self._rows = self._monomials.positions(equation.powers)
        self._to_z = self._monomials.substituted(from_z)
        self._powers = tuple(np.pad(self._monomials.powers, [(0, 0), missing]).T)
        unit = np.eye(self._degree + 1)
        bases = unit, polyder(unit), polyint(unit)
        self._along_first = np.array([polyval(self.axes[0], each).T for each in bases])
        self._along_second = polyval(self.axes[1], unit)

    def volatility(self, slice: int, time: float) -> FloatArray:
        """Return it at each node, its slope in z₁ and its integral over z₁: shape (3, n₁, n₂)."""
        coef = np.zeros(len(self._monomials))
        np.add.at(coef, self._rows, self._equation.volatility(slice, time))
        if self._follows_mean:
            coef = coef @ self._monomials.shifted(_flow(self._equation.gaussian, time)[:-1, -1])
        table = np.zeros((self._degree + 1,) * 2)
        table[self._powers] = coef @ self._to_z
        return np.asarray(self._along_first @ (table @ self._along_second))

    def step(self, axis: int, length: float) -> Band:
        """Return the exact step of one coordinate while the other stands still."""
        decay, spacing = self._slope[axis, axis] * length, self.spacings[axis]
        moves = self.drifts[axis].swapaxes(axis, 1) * (length * exprel(decay) / spacing)
        variance = self.variances[axis] * length * exprel(2 * decay) / spacing**2
        return transition(axis, np.arange(moves.shape[1]) + moves, float(variance))


def _coordinates(equation: GaussianEquation, covariance: FloatArray) -> FloatArray:
    """The matrix that takes the factors to z, given their covariance at the horizon."""
    # The ridge gives a width to a direction in which the factors never spread.
    spread = covariance + np.diag(1e-9 * covariance.diagonal() + (covariance.diagonal() == 0))
    variances, vectors = eigh(equation.covariance, spread)
    to_z = vectors.T[::-1]
    if len(to_z) == 1 or variances[0] <= _ALIKE * variances[1] or not equation.leverage.any():
        return np.asarray(to_z)
    # Any turn of two unit noises keeps them independent. This one leaves z₂ none of the price's.
    to_noises = to_z / np.sqrt(variances[::-1, None])
    a, b = to_noises @ equation.leverage
    turned = np.array([[a, b], [-b, a]]) @ to_noises
    return np.asarray(turned / np.sqrt((turned @ spread @ turned.T).diagonal()[:, None]))


def _flow(equation: GaussianEquation, time: float) -> FloatArray:
    """The matrix that takes (factors, 1) to their mean this much later."""
    drift = np.column_stack([equation.slope, equation.intercept])
    return np.asarray(expm(np.pad(drift, [(0, 1), (0, 0)]) * time))


def _law(equation: GaussianEquation, horizon: float) -> tuple[FloatArray, FloatArray]:
    """The factors' means at times that double up to the horizon, and their covariance there."""
    n, length = len(equation.intercept), horizon / 2**_DOUBLINGS
    flow, covariance, means = _flow(equation, length), equation.covariance * length, []
    for _ in range(_DOUBLINGS):
        covariance = covariance + flow[:n, :n] @ covariance @ flow[:n, :n].T
        flow = flow @ flow
        means.append(flow[:n, n])
    return np.array(means), covariance
