"""The quotes of one fit, checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.losses import Loss, make_loss
from sigalg.estimators.calibration.smiles import Smile, group_smiles


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays of shape (n_quotes,), in the user's order; `spread` is (bid, ask)."""

    maturity: FloatArray
    moneyness: FloatArray
    vol: FloatArray
    weight: FloatArray
    spread: tuple[FloatArray, FloatArray] | None

    @classmethod
    def checked(
        cls, points: FloatArray, vol: Any, sample_weight: Any, bid: Any, ask: Any
    ) -> "Surface":
        vol = np.array(vol, dtype=np.float64)
        maturity, moneyness = validation.check_points(points.copy())
        validation.check_surface(maturity, moneyness, vol)
        spread = validation.check_spread(bid, ask, len(vol))
        weight = validation.check_weights(sample_weight, len(vol))
        return cls(maturity, moneyness, vol, weight, spread)

    def used(self) -> "Surface":
        """Without the quotes of weight 0."""
        rows = self.weight > 0
        spread = None if self.spread is None else (self.spread[0][rows], self.spread[1][rows])
        return Surface(
            self.maturity[rows], self.moneyness[rows], self.vol[rows], self.weight[rows], spread
        )

    @cached_property
    def smiles(self) -> list[Smile]:
        return group_smiles(self.maturity, self.moneyness, self.vol)

    def loss(self, name: str) -> Loss:
        width = None if self.spread is None else self.spread[1] - self.spread[0]
        return make_loss(name, self.maturity, self.moneyness, self.vol, self.weight, width)
