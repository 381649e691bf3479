"""Quoted smiles. The values are the volatilities at their knots, and splines give the rest."""

from collections.abc import Sequence

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.interfaces import Candidate, Options, Target
from sigalg.estimators.calibration.losses import Loss
from sigalg.estimators.calibration.smiles import Smile


class Smiles(Target):
    """`loss` is over all the quotes, of which each smile's `rows` are its own."""

    def __init__(self, smiles: Sequence[Smile], loss: Loss) -> None:
        self.smiles, self._whole_loss = smiles, loss
        self.options = [Options(s.maturity, s.knots, s.market_at_knots) for s in smiles]
        self.rows = np.concatenate([smile.rows for smile in smiles])
        self.quote_loss = loss.take(self.rows)
        self._knot_cuts = np.cumsum([len(smile.knots) for smile in smiles])[:-1]
        self._quote_cuts = np.cumsum([len(smile.rows) for smile in smiles])[:-1]

    def values(self, candidate: Candidate, vols: FloatArray) -> FloatArray:
        return vols

    def sensitivities(
        self, candidate: Candidate, vols: FloatArray, vol_slopes: FloatArray
    ) -> FloatArray:
        return vol_slopes

    def at_quotes(self, values: FloatArray) -> FloatArray:
        """The model's volatility at each of `rows`."""
        pairs = zip(self.smiles, np.split(values, self._knot_cuts), strict=True)
        return np.concatenate([smile.spline @ own for smile, own in pairs])

    def loss(self, values: FloatArray) -> float:
        return self.quote_loss(self.at_quotes(values)).total

    def linearise_loss(
        self, values: FloatArray, sensitivities: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        _, slope, curvature = self.quote_loss(self.at_quotes(values))
        by_quote = np.split(np.array([slope, curvature]), self._quote_cuts, axis=1)
        blocks, slopes, weighted = np.split(sensitivities, self._knot_cuts), [], []
        for smile, (slope, curvature), block in zip(self.smiles, by_quote, blocks, strict=True):
            slopes.append(slope @ smile.spline)
            weighted.append((smile.spline.T * curvature) @ smile.spline @ block)
        return np.concatenate(slopes), np.concatenate(weighted)

    def within(self, start: float, end: float) -> "Smiles | None":
        smiles = [smile for smile in self.smiles if start < smile.maturity <= end]
        return Smiles(smiles, self._whole_loss) if smiles else None

    def p_norms(self, values: FloatArray, p: float, strength: float) -> list["Smiles"]:
        """The same smiles under reweighted norms, whose powers rise to `p`.

        Newton's method needs a good start for a large power.
        """
        sequels = []
        for power in np.geomspace(2, p, 2 + int(np.log(p / 2)))[1:]:
            sequels.append(Smiles(self.smiles, self._whole_loss))
            sequels[-1].quote_loss = self.quote_loss.reweighted(
                self.at_quotes(values), power, strength
            )
        return sequels
