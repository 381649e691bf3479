"""The quotes of one fit, checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sigalg._typing import BoolArray, FloatArray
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
        cls,
        points: FloatArray,
        vol: Any,
        sample_weight: Any,
        bid: Any,
        ask: Any,
        are_in_units: bool = False,
    ) -> "Surface":
        """The reader's quotes `are_in_units`, so nothing is guessed from their looks."""
        vol = np.array(vol, dtype=np.float64)
        maturity, moneyness = validation.check_points(points.copy())
        if not are_in_units:
            validation.check_surface(maturity, moneyness, vol)
        spread = validation.check_spread(bid, ask, len(vol))
        weight = validation.check_weights(sample_weight, len(vol))
        return cls(maturity, moneyness, vol, weight, spread)

    @classmethod
    def joined(cls, parts: list["Surface"]) -> "Surface":
        columns = [[p.maturity, p.moneyness, p.vol, p.weight, *(p.spread or ())] for p in parts]
        maturity, moneyness, vol, weight, *sides = np.hstack(columns)
        return cls(maturity, moneyness, vol, weight, (sides[0], sides[1]) if sides else None)

    def used(self) -> "Surface":
        """Without the quotes of weight 0."""
        return self.take(self.weight > 0)

    def take(self, rows: BoolArray) -> "Surface":
        spread = None if self.spread is None else (self.spread[0][rows], self.spread[1][rows])
        return Surface(
            self.maturity[rows], self.moneyness[rows], self.vol[rows], self.weight[rows], spread
        )

    @cached_property
    def smiles(self) -> list[Smile]:
        return group_smiles(self.maturity, self.moneyness, self.vol)

    def share_inside(self, vols: FloatArray) -> float | None:
        """The share of `vols` between bid and ask, if there are any."""
        if self.spread is None:
            return None
        return float(np.mean((self.spread[0] <= vols) & (vols <= self.spread[1])))

    def loss(self, name: str) -> Loss:
        width = None if self.spread is None else self.spread[1] - self.spread[0]
        return make_loss(name, self.maturity, self.moneyness, self.vol, self.weight, width)
