"""The quotes outside the liquid ones: both wings, and expiries of hours or of many years.

Each region has splines of its own, so that the noise of a far strike stays out of the money's.
"""

import numpy as np

from sigalg.estimators.calibration import chain as regions
from sigalg.estimators.calibration.chain import Chain
from sigalg.estimators.calibration.losses import Loss
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.smiles import group_smiles

# By region: the knots of a smile, and the least error that counts as a liquid quote's unit does.
# Few paths reach the wings, so a smaller unit there would chase noise at the liquid quotes' cost.
# The wings of the last days price jumps: to follow them, the first night would have to be wild.
_REGIONS = {
    regions.SHORT: (18, 1.0),
    regions.LONG: (18, 0.6),
    regions.FAR_PUTS: (6, 6.0),
    regions.FAR_CALLS: (3, 20.0),
    regions.SHORT_PUTS: (6, 50.0),
    regions.SHORT_CALLS: (3, 150.0),
}
# A spread of this many times the liquid quotes' makes an error count for less.
_WIDE = 3.0


def illiquid_smiles(chain: Chain, liquid: Loss) -> list[Smiles]:
    """A quote's error counts in proportion to its spread, against the liquid quotes'."""
    scored, targets = chain.scored.used(), []
    for region, quotes in chain.illiquid.items():
        n_knots, least = _REGIONS[region]
        unit = np.full(len(quotes.vol), least)
        if scored.spread is not None and quotes.spread is not None:
            usual = max(float(np.median(scored.spread[1] - scored.spread[0])), 1e-5)
            unit = np.maximum(unit, (quotes.spread[1] - quotes.spread[0]) / (_WIDE * usual))
        weight = quotes.weight * (liquid.weight.sum() / scored.weight.sum())
        if region in (
            regions.SHORT,
            regions.LONG,
        ):  # an expiry of few strikes still counts as a whole one
            _, expiry, counts = np.unique(quotes.maturity, return_inverse=True, return_counts=True)
            weight = quotes.weight / scored.weight.mean() / counts[expiry]
        points = quotes.maturity, quotes.moneyness, quotes.vol
        loss = Loss(
            *points,
            weight,
            unit * np.median(liquid.unit),
            is_robust=True,
            robust_beyond=liquid.robust_beyond,
        )
        targets.append(Smiles(group_smiles(*points, n_knots), loss))
    return targets
