"""From the model's own price, a martingale, to the user's units."""

import dataclasses
import datetime as dt
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.payoffs.terms import check_number

if TYPE_CHECKING:
    from sigalg.models import SigModel

_MAX_YEARS = 50


def forward(model: "SigModel", times: ArrayLike) -> FloatArray:
    """The forward price in the user's units, in the shape of `times`."""
    if model.market is None:
        return np.full(np.shape(times), model.spot, dtype=float)
    return np.asarray(model.market.forward(times))


def unit(model: "SigModel", times: ArrayLike) -> FloatArray:
    """What the model's own price is multiplied by, in the shape of `times`."""
    return np.ones(np.shape(times)) if model.market is None else forward(model, times) / model.spot


def discount(model: "SigModel", time: float) -> float:
    """Today's value of 1 paid at `time`."""
    return 1.0 if model.market is None else model.market.discount(time)


def shift_spot(model: "SigModel", change: float) -> "SigModel":
    """Move the spot: with a market all forwards in proportion, and otherwise `spot` alone."""
    if (market := model.market) is None:
        return model.replace(spot=model.spot + change)
    forwards = [value * (1 + change / market.spot) for value in market.forwards]
    return model.replace(
        market=dataclasses.replace(market, spot=market.spot + change, forwards=forwards)
    )


def as_maturity(model: "SigModel", maturity: Any, name: str = "maturity") -> float:
    """Return years, from years or from a date."""
    if isinstance(maturity, str | dt.date | np.datetime64):
        if model.market is None:
            raise ValueError(
                f"this model has no market and so no calendar; give {name} as a number of "
                f"years, got {maturity!r}"
            )
        years = model.market.maturity_of(maturity)  # type: ignore[arg-type]
        remedy = f"check the year of {maturity}"
    else:
        years, remedy = check_number(name, maturity, positive=True), "divide days by 365"
    if years > _MAX_YEARS:
        raise ValueError(f"{name} is in years, at most {_MAX_YEARS}, got {years:g}; {remedy}")
    return years


def check_numeric(model: "SigModel") -> None:
    """Refuse a model that still holds symbols."""
    if (
        object in (model.coef.dtype, model.breaks.dtype)
        or not isinstance(model.spot, float)
        or model.process.free_symbols
    ):
        raise ValueError(
            "a pricer needs numbers, but this model holds symbols; pass coef or use subs, or "
            "get a formula from SigPayoff.price(model, maturity)"
        )
    if model.market is not None and model.spot <= 0:
        raise ValueError(f"a model with a market needs a positive spot, got {model.spot:g}")
