"""From the model's own price, a martingale, to the user's units."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.curves import Market
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import dividends_paid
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
    """Move the spot, and with a market all forwards. Cash dividends stay as they are."""
    if (market := model.market) is None:
        return model.replace(spot=model.spot + change)
    paid = dividends_paid(market, market.maturities)
    risky = market.spot - (0.0 if paid is None else paid)
    forwards = np.multiply(market.forwards, 1 + change / risky)
    moved = dataclasses.replace(market, spot=market.spot + change, forwards=forwards.tolist())
    return model.replace(market=moved)


def as_maturity(model: Model, maturity: Any, name: str = "maturity") -> float:
    """Return years, from years or from a date."""
    return years_to(model.market, maturity, name)


def years_to(market: Market | None, maturity: Any, name: str = "maturity") -> float:
    """As `as_maturity`, from the market alone."""
    if isinstance(maturity, Day):
        if market is None:
            raise ValueError(
                f"this model has no market and so no calendar; give {name} as a number of "
                f"years, got {maturity!r}"
            )
        years = market.maturity_of(maturity)  # type: ignore[arg-type]
        remedy = f"check the year of {maturity}"
    else:
        years, remedy = check_number(name, maturity, positive=True), "divide days by 365"
    if years > _MAX_YEARS:
        raise ValueError(f"{name} is in years, at most {_MAX_YEARS}, got {years:g}; {remedy}")
    return years


def on_calendar(model: Model, payoff: Payoff) -> Payoff:
    """Return the payoff with its calendar dates in years."""
    return payoff.in_years(lambda day: as_maturity(model, day, "each date of the payoff"))
