"""The least-squares problem of a few consecutive blocks, on one set of paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.losses import Loss, LossValue
from sigalg.estimators.calibration.optimiser import Linearisation
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.market.black import black_price, black_vega, implied_vol
from sigalg.simulation.sample import FeatureSample, Found


class Penalty(NamedTuple):
    """An extra loss |matrix @ coef.ravel() - target|², in the units of the quotes' loss."""

    matrix: FloatArray
    target: FloatArray


class Fit(NamedTuple):
    x: FloatArray
    total: float
    loss: LossValue
    values: FloatArray  # the volatilities at the knots, on the sample
    quote_vols: FloatArray
    found: list[Found]


class Window:
    """Fits `blocks` to `smiles`, the expiries within them, while the earlier blocks stay fixed.

    `prior` is a form as `Coordinates.prior` gives; `trust` ties the parameters to their start.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        parameters: FloatArray,
        blocks: range,
        smiles: Sequence[Smile],
        sample: FeatureSample,
        loss: Loss,
        prior: FloatArray,
        trust: float,
        penalty: Penalty | None,
    ) -> None:
        self._coordinates, self._blocks = coordinates, blocks
        self._smiles, self._sample = smiles, sample
        self.loss = loss.take(np.concatenate([smile.rows for smile in smiles]))
        self.start = parameters[blocks].ravel()
        self.metric = np.repeat(coordinates.share[blocks], coordinates.n_words)

        self._knots = np.concatenate([smile.knots for smile in smiles])
        self._times = np.repeat([s.maturity for s in smiles], [len(s.knots) for s in smiles])
        self._knots_of = _runs([len(smile.knots) for smile in smiles])
        self._quotes_of = _runs([len(smile.rows) for smile in smiles])
        market = np.concatenate([smile.market_at_knots for smile in smiles])
        # Prices are clipped to where a volatility exists: no path may reach a far strike.
        prices = black_price(1.0, self._knots, self._times, market, self._knots >= 1)
        self._bounds = np.maximum(1e-3 * prices, 1e-200), 0.999 * np.minimum(self._knots, 1)

        self._offsets = np.zeros(len(market))

        # Every term but the quotes' is one quadratic in x.
        n = coordinates.n_words
        before = parameters[blocks.start - 1]
        self._square = prior[n:, n:] + np.diag(trust * self.metric)
        self._linear = prior[n:, :n] @ before - trust * self.metric * self.start
        self._constant = before @ prior[:n, :n] @ before + trust * self.metric @ self.start**2
        if penalty is not None:
            matrix = self._in_parameters(penalty.matrix.reshape(len(penalty.target), -1, n))
            self._square += matrix.T @ matrix
            self._linear -= matrix.T @ penalty.target
            self._constant += penalty.target @ penalty.target

    def anchor(self, point: Fit, price: Callable[[FloatArray, FloatArray], FloatArray]) -> float:
        """From now on, correct the sample's volatilities by their error at `point`.

        `price` takes maturities and strikes, and is more exact than the sample for that model.
        The sample's noise and bias change little nearby.
        Return the median change of the correction, relative to the volatility.
        """
        vols, before = self._vols(price(self._times, self._knots)), self._offsets
        self._offsets = vols - point.values
        return float(np.median(np.abs(self._offsets - before) / vols))

    def evaluate(self, x: FloatArray) -> Fit:
        coef = self._coordinates.coef(x.reshape(len(self._blocks), -1), self._blocks)
        prices, found = self._sample.prices(coef)
        knot_vols = self._vols(prices)
        corrected = knot_vols + self._offsets
        pairs = zip(self._smiles, self._knots_of, strict=True)
        quote_vols = np.concatenate([smile.spline @ corrected[knots] for smile, knots in pairs])
        loss = self.loss(quote_vols)
        total = loss.total + x @ (self._square @ x + 2 * self._linear) + self._constant
        return Fit(x, float(total), loss, knot_vols, quote_vols, found)

    def linearise(self, point: Fit) -> Linearisation:
        vega = np.maximum(black_vega(1.0, self._knots, self._times, point.values), 1e-12)
        jacobian = np.concatenate(
            [self._in_parameters(b) for b in self._sample.jacobian(point.found)]
        )
        jacobian /= vega[:, None]
        weighted, slope = np.empty_like(jacobian), np.empty(len(jacobian))
        for smile, knots, quotes in zip(self._smiles, self._knots_of, self._quotes_of, strict=True):
            curvature = (smile.spline.T * point.loss.curvature[quotes]) @ smile.spline
            weighted[knots] = curvature @ jacobian[knots]
            slope[knots] = point.loss.slope[quotes] @ smile.spline
        gradient = slope @ jacobian + self._square @ point.x + self._linear
        return Linearisation(
            point, gradient, jacobian.T @ weighted + self._square, jacobian, weighted
        )

    def _vols(self, prices: FloatArray) -> FloatArray:
        prices = np.clip(np.nan_to_num(prices), *self._bounds)
        return implied_vol(prices, 1.0, self._knots, self._times, self._knots >= 1)

    def _in_parameters(self, by_slice: FloatArray) -> FloatArray:
        """Chain derivatives (n, the window's first slices, n_words) through to x."""
        coordinates = self._coordinates
        first = coordinates.slices_of(self._blocks).start
        out = np.zeros((len(by_slice), len(self._blocks), coordinates.n_words))
        for i in range(by_slice.shape[1]):
            block = coordinates.slicing.block_of[first + i] - self._blocks.start
            out[:, block] += by_slice[:, i] @ coordinates.bases[first + i]
        return out.reshape(len(out), -1)


def _runs(lengths: list[int]) -> list[slice]:
    ends = np.cumsum(lengths)
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
