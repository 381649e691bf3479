"""How a model's own smile moves with the spot, which is what `hedge_delta` adds to `delta`.

It is found by pricing again after a rise and a fall of the price, with the process moved by its
regression on the price.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.curves import Market
from sigalg.pricing.price_moves import PriceMove, can_restart, next_close

# The price's move, as a share of a year's deviation: about a day's, which is what a hedge meets. A
# narrower one is noisy where a payoff jumps.
_BUMP = 0.05


class ByIdentity:
    """A key for a cache: comparing two models would cost a good part of what the cache saves."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByIdentity) and other.model is self.model


class SmileMove(NamedTuple):
    """A model just after a fall and a rise of its price, each put back at today's spot.

    Attributes
    ----------
    models : tuple of Model
    step : float
        The price's relative move. It is 0 if the process does not move with the price, and NaN if
        the model cannot say; `models` are then the model itself.
    night_variance : float
        That of the relative price up to the next close, without jumps.
    """

    models: tuple[Model, Model]
    step: float
    night_variance: float = 0.0

    @classmethod
    def of(cls, model: Model) -> "SmileMove":
        return _smile_move(ByIdentity(model))


@lru_cache(maxsize=16)
def _smile_move(key: ByIdentity) -> SmileMove:
    model = key.model
    if not can_restart(model):
        return SmileMove((model, model), np.nan)
    start = np.array([[0, *model.process.initial]], dtype=float)
    move = PriceMove.at(model, model.spot, start)
    if move.variance == 0:
        return SmileMove((model, model), 0.0)
    step, market = _BUMP * float(np.sqrt(move.variance)), model.market or Market(model.spot)
    step = min(step, model.spot / 2)
    down, up = (
        model.restarted(model.spot + h, np.vstack([start, start + h * move.direction]))
        for h in (-step, step)
    )
    night = move.deviation(next_close(model)) / model.spot
    return SmileMove(
        (down.replace(market=market), up.replace(market=market)), step / model.spot, night**2
    )


def across_jumps(slopes: FloatArray, covariance: FloatArray, moments: FloatArray) -> FloatArray:
    """Return the regression of the value's change on the assets' relative changes, over a night.

    No one can trade within a jump, so its chord counts beside the `slopes`, (n_rows, n_assets),
    of the moves between jumps, which have this `covariance`. A row of `moments` holds, for each
    asset, the mean of its jump times the value's, and then times each asset's.
    """
    n_assets = len(covariance)
    by_asset = moments.reshape(-1, n_assets, 1 + n_assets)
    with_value, between = by_asset[..., :1], by_asset[..., 1:]
    # An asset that cannot move keeps its slope.
    whole = covariance + between + 1e-14 * np.eye(n_assets)
    return slopes + np.linalg.solve(whole, with_value - between @ slopes[..., None])[..., 0]
