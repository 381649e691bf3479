"""From the model's own price, a martingale, to the user's units."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.terms import Day, check_number

_MAX_YEARS = 50


def forward(model: Model, times: ArrayLike) -> FloatArray:
    """The forward price in the user's units, in the shape of `times`."""
    if model.market is None:
        return np.full(np.shape(times), model.spot, dtype=float)
    return np.asarray(model.market.forward(times))


def unit(model: Model, times: ArrayLike) -> FloatArray:
    """What the model's own price is multiplied by, in the shape of `times`."""
    return np.ones(np.shape(times)) if model.market is None else forward(model, times) / model.spot


def discount(model: Model, times: ArrayLike) -> FloatArray:
    """Today's value of 1 paid at each time, in the shape of `times`."""
    if model.market is None:
        return np.ones(np.shape(times))
    return np.asarray(model.market.discount(times))


def forward_path(model: Model, times: FloatArray) -> Paths:
    """The one path on which the model's own price stands still."""
    return Paths(times, forward(model, times)[None], discount=discount(model, times))


def shift_spot(model: Model, change: float) -> Model:
    """Move the spot: with a market all forwards in proportion, and otherwise `spot` alone."""
    if (market := model.market) is None:
        return model.replace(spot=model.spot + change)
    ratio = 1 + change / market.spot
    moved = dataclasses.replace(
        market,
        spot=market.spot + change,
        forwards=[ratio * value for value in market.forwards],
        dividends=[(time, ratio * cash) for time, cash in market.dividends],
    )
    return model.replace(market=moved)


def as_maturity(model: Model, maturity: Any, name: str = "maturity") -> float:
    """Return years, from years or from a date."""
    if isinstance(maturity, Day):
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


def on_calendar(model: Model, payoff: Payoff) -> Payoff:
    """Return the payoff with its calendar dates in years."""
    return payoff.in_years(lambda day: as_maturity(model, day, "each date of the payoff"))
