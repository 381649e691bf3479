"""The least-squares problem of a whole fit, on one set of paths."""

from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.losses import LossValue
from sigalg.estimators.calibration.optimiser import Linearisation
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.prior import Prior
from sigalg.estimators.volatility.sample import Paths, Sample
from sigalg.estimators.volatility.targets import Targets
from sigalg.estimators.volatility.vix import VixPricer
from sigalg.interface import Stepping

_LAW_STEP = 0.01


class Valuation:
    """The `Targets`' values on one sample, and their Jacobian, for one law of the factors."""

    def __init__(self, targets: Targets, coordinates: Coordinates, sample: Sample) -> None:
        self.targets, self.coordinates, self._sample = targets, coordinates, sample
        law, breaks = coordinates.law, coordinates.calendar.breaks
        self._walks, self._to_kernel = sample.walks(law.factors), law.factors.to_kernel
        self._vix = VixPricer(targets.vix_smiles, breaks, law) if targets.vix_smiles else None

    @classmethod
    def on(
        cls, targets: Targets, coordinates: Coordinates, paths: Paths, keep: bool
    ) -> "Valuation":
        law = coordinates.law
        stepping = Stepping(law.loadings.shape[1], float(law.speeds.max()))
        sample = Sample(targets.options, coordinates.calendar.breaks, stepping, paths, keep)
        return cls(targets, coordinates, sample)

    def with_law(self, vector: FloatArray) -> "Valuation":
        calendar, law = self.coordinates.calendar, self.coordinates.law
        return Valuation(self.targets, Coordinates(calendar, law.at(vector)), self._sample)

    def __call__(self, x: FloatArray) -> tuple[FloatArray, list[FloatArray]]:
        """The values, and the sums that `jacobian` needs."""
        coef = self.coordinates.coef(x)
        prices, sums = self._sample.prices(self._walks, coef @ self._to_kernel)
        vix_prices, futures = np.empty((2, 0)) if self._vix is None else self._vix.prices(coef)
        return np.append(self.targets.vols(np.append(prices, vix_prices)), futures), sums

    def jacobian(self, x: FloatArray, values: FloatArray, sums: list[FloatArray]) -> FloatArray:
        chain, coef = self.coordinates.chain, self.coordinates.coef(x)
        index = self._sample.jacobian(self._walks, coef @ self._to_kernel, sums)
        rows = [chain(x, *block, self._to_kernel) for block in index]
        if self._vix is not None:
            vix = [chain(x, *block, np.eye(coef.shape[1])) for block in self._vix.jacobian(coef)]
            rows += [*(each[:-1] for each in vix), *(each[-1:] for each in vix)]
        return np.vstack(rows) / self.targets.vegas(values)[:, None]


class Fit(NamedTuple):
    x: FloatArray
    total: float
    loss: LossValue
    values: FloatArray  # on the sample, without the offsets
    sums: list[FloatArray]
    valuation: Valuation


class Problem:
    """The loss, `strength` times the prior, and `trust` times the squared distance from `start`.

    `start` holds the shapes and levels, then the law's vector if that is to move too. `offsets`
    are added to the sample's values. `reuse` linearisations in a row share one Jacobian.
    """

    def __init__(
        self,
        valuation: Valuation,
        prior: Prior,
        start: FloatArray,
        strength: float,
        trust: float,
        reuse: int,
    ) -> None:
        self._valuation, self._prior, self.start = valuation, prior, start
        self._strength, self._trust, self.reuse = strength, trust, reuse
        self._n_linearised = 0
        self.metric = prior.metric[: len(start)]
        self.offsets: FloatArray | float = 0.0

    def evaluate(self, x: FloatArray) -> Fit:
        valuation = self._valuation
        if len(law := x[valuation.coordinates.size :]):
            valuation = valuation.with_law(law)
        values, sums = valuation(x)
        loss = valuation.targets(values + self.offsets)
        penalty = (
            self._strength * self._prior(x) + self._trust * self.metric @ (x - self.start) ** 2
        )
        return Fit(x, loss.total + float(penalty), loss, values, sums, valuation)

    def linearise(self, point: Fit) -> Linearisation:
        if self._n_linearised % self.reuse == 0:
            self._jacobian = _jacobian(point)
        self._n_linearised += 1
        x, jacobian, to_quotes = point.x, self._jacobian, point.valuation.targets.to_quotes
        weighted = (to_quotes.T @ to_quotes.multiply(point.loss.curvature[:, None])) @ jacobian
        gradient, hessian = (self._strength * each for each in self._prior.linearise(x))
        gradient += point.loss.slope @ to_quotes @ jacobian
        gradient += self._trust * self.metric * (x - self.start)
        hessian += jacobian.T @ weighted + np.diag(self._trust * self.metric)
        return Linearisation(point, gradient, hessian, jacobian, weighted)


def _jacobian(point: Fit) -> FloatArray:
    """Exact in the shapes and levels, and by differences on the same paths in the law."""
    x, valuation = point.x, point.valuation
    law = x[valuation.coordinates.size :]
    by_law = [
        (valuation.with_law(law + step)(x)[0] - point.values) / _LAW_STEP
        for step in _LAW_STEP * np.eye(len(law))
    ]
    return np.column_stack([valuation.jacobian(x, point.values, point.sums), *by_law])
