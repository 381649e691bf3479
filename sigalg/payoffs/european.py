"""Payoffs of the last price, or of the last VIX."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Bounds, Paths, Payoff, SmoothPayoff, intrinsic, option_bounds
from sigalg.payoffs.levels import Level, store_level
from sigalg.payoffs.terms import check_choice, store_number

_HIGHEST_VIX_STRIKE = 1000


@dataclass(frozen=True)
class _European(Payoff):
    strike: Level

    @property
    def reads_past(self) -> bool:
        return False

    @property
    def terminal(self) -> bool:
        return True

    def __post_init__(self) -> None:
        store_level(self, "strike")


class _Vanilla(_European, SmoothPayoff):
    _kind: ClassVar[str]

    def value_bounds(self, forward: Paths) -> Bounds:
        return option_bounds(self._kind, forward.price[0, -1], self.strike)

    def __call__(self, paths: Paths) -> FloatArray:
        return intrinsic(self._kind, paths.price[:, -1], self.strike)


class Call(_Vanilla):
    """Pays max(S_T - strike, 0).

    Parameters
    ----------
    strike : float or str
        A price, or a share of the initial one, as "95%".

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Call(105)(paths)
    array([15.])
    """

    name = "call"
    _kind = "call"


class Put(_Vanilla):
    """Pays max(strike - S_T, 0), which exceeds the strike on a path that ends below zero.

    Parameters
    ----------
    strike : float or str
        A price, or a share of the initial one, as "95%".

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Put(125)(paths)
    array([5.])
    """

    name = "put"
    _kind = "put"


@dataclass(frozen=True)
class Digital(_European):
    """Pays 1 if S_T is above the strike (a call), or if it is not (a put).

    Parameters
    ----------
    strike : float or str
        A price, or a share of the initial one, as "95%".
    kind : {"call", "put"}, default "call"

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> Digital(105)(paths)
    array([1.])
    """

    name = "digital"

    kind: Literal["call", "put"] = "call"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, ("call", "put"))

    def value_bounds(self, forward: Paths) -> Bounds:
        return 0.0, 1.0

    def __call__(self, paths: Paths) -> FloatArray:
        above = paths.price[:, -1] > self.strike
        return np.asarray(above == (self.kind == "call"), dtype=float)


@dataclass(frozen=True)
class _VixOption(_European, SmoothPayoff):
    strike: float
    _kind: ClassVar[str]

    def __post_init__(self) -> None:
        if 0 < (strike := store_number(self, "strike")) < 1 or strike < 0:
            raise ValueError(
                f"a VIX strike is in points, such as 20, got {strike:g}; multiply a volatility "
                "by 100"
            )
        if strike > _HIGHEST_VIX_STRIKE:
            raise ValueError(
                f"a VIX strike is in points, such as 20, got {strike:g}; for an option on the "
                "index itself, use a call or a put"
            )

    @property
    def needs_vix(self) -> bool:
        return True

    def price_levels(self) -> dict[str, float]:
        return {}

    def __call__(self, paths: Paths) -> FloatArray:
        if paths.vix is None:
            raise ValueError("a VIX option needs paths with their vix, as a SigVolModel simulates")
        return intrinsic(self._kind, paths.vix[:, -1], self.strike)


class VixCall(_VixOption):
    """Pays max(VIX_T - strike, 0), in points. With a strike of 0 it is the future, discounted.

    A maturity that is a date means that day's open, when listed VIX options settle.

    Parameters
    ----------
    strike : float
        In points of the VIX.

    Examples
    --------
    >>> VixCall(20)(Paths(np.array([0, 0.1]), np.ones((1, 2)), vix=np.array([[18.0, 23.0]])))
    array([3.])
    """

    name = "vix-call"
    _kind = "call"


class VixPut(_VixOption):
    """Pays max(strike - VIX_T, 0), in points.

    A maturity that is a date means that day's open, when listed VIX options settle.

    Parameters
    ----------
    strike : float
        In points of the VIX.

    Examples
    --------
    >>> VixPut(25)(Paths(np.array([0, 0.1]), np.ones((1, 2)), vix=np.array([[18.0, 23.0]])))
    array([2.])
    """

    name = "vix-put"
    _kind = "put"
