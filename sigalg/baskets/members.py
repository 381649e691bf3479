"""The models of a basket or a book: their names, and whether they can be joined."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from sigalg.baskets.closes import bare
from sigalg.interface import Model
from sigalg.pricing.units import discount

# One currency's chains imply rates closer than this, even from noisy quotes.
_WIDEST_RATE_GAP = 0.015


def model_name(name: str, models: Mapping[str, Model]) -> str:
    """Return the name of an asset's model, whatever its case and punctuation."""
    if (found := next((own for own in models if bare(own) == bare(name)), None)) is None:
        raise ValueError(
            f"there is no model of {name!r:.60}, only of {', '.join(models)}; add one, or correct "
            "the name"
        )
    return found


def checked_models(models: Any) -> dict[str, Model]:
    """Return numeric models by distinct names, if they are all of one day."""
    is_named = isinstance(models, Mapping) and all(isinstance(n, str) and bare(n) for n in models)
    if not (is_named and models and all(isinstance(model, Model) for model in models.values())):
        raise ValueError(
            "models maps each asset's name to its model, as in {'SPX': sigalg.load(path)}, got "
            f"{models!r:.200}"
        )
    if len(set(map(bare, models))) < len(models):
        raise ValueError(f"names must differ by more than case and punctuation, got {list(models)}")
    for model in models.values():
        model.check_numeric()
    days = {name: model.market.as_of if model.market else None for name, model in models.items()}
    if len(set(days.values())) > 1:
        listed = ", ".join(f"{name} is of {day or 'no known day'}" for name, day in days.items())
        raise ValueError(
            f"the models must be of one day, but {listed}; fit each to that day's quotes"
        )
    return dict(models)


def check_joinable(models: Mapping[str, Model]) -> None:
    for name, model in models.items():
        if model.n_drivers > 1 or model.process.has_sampler or model.spot <= 0:
            raise ValueError(
                f"a basket correlates the one noise of each positive price, but the model of "
                f"{name} has several drivers, a sampler of its own or no positive spot; fit it "
                "with SigVolCalibrator"
            )
    years = {model.market.days_per_year if model.market else None for model in models.values()}
    if len(years) > 1 and (None in years or np.ptp(np.array([*years], float)) > 1):
        raise ValueError(
            "the models must all have a market, with one count of days a year, or none may; read "
            "all the quotes alike"
        )
    ends = [max(model.market.maturities, default=1) for model in models.values() if model.market]
    horizon = min([1.0, *ends])
    rates = {name: -np.log(discount(model, horizon)) / horizon for name, model in models.items()}
    if np.ptp([*rates.values()]) > _WIDEST_RATE_GAP:
        listed = ", ".join(f"{rate + 0.0:.1%} for {name}" for name, rate in rates.items())
        warnings.warn(
            f"a basket is in one currency, but the rates are {listed}; their mean discounts, with "
            "no quanto adjustment. Read the quotes again with one rate (--rate)",
            stacklevel=3,
        )
