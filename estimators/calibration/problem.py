"""The least-squares problem of any fit: the targets' losses, the prior, and a trust region.

    total(x) = Σ loss(values(x)) + prior weight × prior(x) + trust × |x - start|²

The valuer is cheap and rough, such as a few stored paths. Its noise and its time steps' bias change
slowly with x, so `correct` measures them once with a better valuer, and they are then subtracted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import (
    Candidate,
    Lazy,
    Parametrisation,
    Target,
    Valuer,
)
from sigalg.estimators.calibration.optimiser import Linearisation
from sigalg.signatures.runtime import in_threads

# A smaller step would be lost in the kinks of a few paths' payoffs.
_DIFFERENCE_STEP = 0.01
_ROWS_PER_TASK = 256  # of the Hessian; fewer would skip more of its lower half, in more calls


class Stage(NamedTuple):
    """How one problem is weighted and solved.

    Attributes
    ----------
    prior, trust : float
        The weights of the prior, and of the squared distance from the start.
    damping, tolerance, max_iter
        For `minimise`. A stage with a `max_iter` of its own only prepares the next one's start.
    reuse : int
        The iterations that share one Jacobian.
    """

    prior: float = 1.0
    trust: float = 0.0
    damping: float = 3e3
    tolerance: float = 0.01
    max_iter: int | None = None
    reuse: int = 1


class Point(NamedTuple):
    """A problem at `x`. `vols` are corrected, and `values` joins those `by_target`."""

    x: FloatArray
    total: float
    values: FloatArray
    by_target: list[FloatArray]
    candidate: Candidate
    vols: FloatArray
    vol_slopes: Lazy


class Problem:
    """`valuer` prices the options of `targets`, of which the first is the quotes' smiles."""

    def __init__(
        self,
        parametrisation: Parametrisation,
        targets: Sequence[Target],
        valuer: Valuer,
        stage: Stage,
    ) -> None:
        self.parametrisation, self.targets, self.stage = parametrisation, list(targets), stage
        self.start, self.metric = parametrisation.start, parametrisation.metric
        self._valuer, self._n_linearised = valuer, 0
        sizes = [sum(len(each.strikes) for each in target.options) for target in targets]
        self._cuts, self._offsets = np.cumsum(sizes)[:-1], np.zeros(sum(sizes))

    def correct(self, point: Point, vols: FloatArray) -> float:
        """Take `vols` as the truth at `point`, where not NaN; return the median relative change."""
        change = vols - point.vols
        self._offsets = self._offsets + np.nan_to_num(change)
        return float(np.nanmedian(np.abs(change) / vols))

    def evaluate(self, x: FloatArray) -> Point:
        candidate = self.parametrisation(x)
        vols, vol_slopes = self._valuer(candidate)
        vols = vols + self._offsets
        by_target, total = [], 0.0
        for target, own in zip(self.targets, np.split(vols, self._cuts), strict=True):
            by_target.append(target.values(candidate, own))
            total += target.loss(by_target[-1])
        total += self.stage.prior * self.parametrisation.prior(x)
        total += self.stage.trust * float(self.metric @ (x - self.start) ** 2)
        return Point(x, total, np.concatenate(by_target), by_target, candidate, vols, vol_slopes)

    def linearise(self, point: Point) -> Linearisation:
        if self._n_linearised % self.stage.reuse == 0:
            self._jacobian = self._differentiate(point)
        self._n_linearised += 1
        jacobian = self._jacobian  # (n_values, n_parameters)
        blocks = np.split(jacobian, np.cumsum(list(map(len, point.by_target)))[:-1])
        parts = zip(self.targets, point.by_target, blocks, strict=True)
        losses = [target.linearise_loss(values, block) for target, values, block in parts]
        slope, weighted = map(np.concatenate, zip(*losses, strict=True))

        prior_gradient, prior_hessian = self.parametrisation.linearise_prior(point.x)
        trust = self.stage.trust * self.metric
        gradient = slope @ jacobian + self.stage.prior * prior_gradient
        gradient += trust * (point.x - self.start)
        hessian = _product(jacobian, weighted) + self.stage.prior * prior_hessian
        hessian[np.diag_indices_from(hessian)] += trust
        return Linearisation(point, gradient, hessian, jacobian, weighted)

    def _differentiate(self, point: Point) -> FloatArray:
        vols, slopes = np.split(point.vols, self._cuts), np.split(point.vol_slopes(), self._cuts)
        parts = zip(self.targets, vols, slopes, strict=True)
        jacobian = np.vstack([t.sensitivities(point.candidate, *own) for t, *own in parts])
        for i in self.parametrisation.differenced:
            moved = point.x.copy()
            moved[i] += _DIFFERENCE_STEP
            jacobian[:, i] = (self.evaluate(moved).values - point.values) / _DIFFERENCE_STEP
        return jacobian


def _product(jacobian: FloatArray, weighted: FloatArray) -> FloatArray:
    """``jacobian.T @ weighted``, which is symmetric, in parts that do not depend on the threads."""
    size = jacobian.shape[1]
    product = np.empty((size, size))

    def fill(first: int) -> None:
        rows = slice(first, first + _ROWS_PER_TASK)
        product[rows, first:] = jacobian[:, rows].T @ weighted[:, first:]
        product[rows.stop :, rows] = product[rows, rows.stop :].T

    list(in_threads(fill, range(0, size, _ROWS_PER_TASK)))
    return product
