"""Payoffs of the last price."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Paths, Payoff, check_choice, intrinsic, store_number


@dataclass(frozen=True)
class _European(Payoff):
    strike: float

    @property
    def terminal(self) -> bool:
        return True

    def __post_init__(self) -> None:
        store_number(self, "strike")


class Call(_European):
    """Pays max(S_T - strike, 0)."""

    def __call__(self, paths: Paths) -> FloatArray:
        return intrinsic("call", paths.price[:, -1], self.strike)


class Put(_European):
    """Pays max(strike - S_T, 0), which exceeds the strike on a path that ends below zero."""

    def __call__(self, paths: Paths) -> FloatArray:
        return intrinsic("put", paths.price[:, -1], self.strike)


@dataclass(frozen=True)
class Digital(_European):
    """Pays 1 if S_T is above the strike (a call), or if it is not (a put)."""

    kind: Literal["call", "put"] = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, ("call", "put"))

    def __call__(self, paths: Paths) -> FloatArray:
        above = paths.price[:, -1] > self.strike
        return np.asarray(above == (self.kind == "call"), dtype=float)
