"""A basket of models, and what becomes of a term sheet on it."""

import datetime as dt
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.baskets.closes import closes_by_asset
from sigalg.baskets.correlation import as_correlation
from sigalg.baskets.exercise import with_rule
from sigalg.baskets.members import check_joinable, checked_models, model_name
from sigalg.interface import Model, Outputs
from sigalg.market.curves import as_date
from sigalg.payoffs import Payoff
from sigalg.payoffs.running import Settled
from sigalg.payoffs.several import OnSeveral
from sigalg.payoffs.terms import schedule
from sigalg.pricing import Pricer, PriceResult, price
from sigalg.pricing.contracts import as_of_today
from sigalg.pricing.fixings import Fixings
from sigalg.pricing.joint import JointModel
from sigalg.pricing.on_assets import Assets, OnAssets
from sigalg.pricing.risk.volatilities import log_price
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.units import as_maturity, forward

MAX_ASSETS = 50
# A level starts at 1. A strike or barrier beyond this is a price or a percentage.
_HIGHEST_LEVEL = 10
# Each has a return a day, so few are enough for two digits of their correlation.
_RETURN_PATHS = 2**11


class Basket(Assets):
    """Several assets, each with the model that was fitted to its own options.

    The noises of the prices are correlated, d[B_i, B_j] = ρ_ij dt, and so are the jumps of events
    that fall on one day. All else is independent, so each asset keeps its vanillas, its clock and
    its events. All are in one currency, and payments are discounted at the mean of their rates.

    Parameters
    ----------
    models : mapping of str to SigModel or SigVolModel
        Of one day; at most 50.
    correlation : float, matrix, mapping or path
        One number for every pair; a matrix in the order of `models`; a DataFrame or a file whose
        rows and columns are named; a mapping from pairs of names; or their prices, as
        `estimate_correlation` takes them, of which the year up to the models' day counts.

    Attributes
    ----------
    models : mapping of str to model
    correlation : DataFrame

    Raises
    ------
    NotPositiveDefiniteError
        A ValueError, whose `nearest` is the nearest valid correlation.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Autocall, WorstOf
    >>> calm, wild = (SigVolModel(get_process("brownian"), 1, [vol]) for vol in (0.2, 0.3))
    >>> basket = Basket({"A": calm, "B": wild}, correlation=0.8)
    >>> note = WorstOf(Autocall(4, "100%", "2%", "70%"))
    >>> round(basket.price(note, 1.0, n_paths=2**12).note.par_coupon, 2)
    0.06
    """

    def __init__(self, models: Mapping[str, Model], correlation: Any) -> None:
        self.models = MappingProxyType(checked_models(models))
        if len(self.models) > MAX_ASSETS:
            raise ValueError(f"a basket has at most {MAX_ASSETS} assets, got {len(self.models)}")
        check_joinable(self.models)
        self._market = next(iter(self.models.values())).market
        self._today = self._market.as_of if self._market else None
        self._correlation = as_correlation(correlation, list(self.models), self._today)
        self._joint: dict[tuple[str, ...], JointModel] = {}

    @property
    def correlation(self) -> pd.DataFrame:
        """The matrix by name, as a copy: build a new basket to change it."""
        return self._correlation.copy()

    def __repr__(self) -> str:
        matrix = self._correlation.round(4).to_numpy().tolist()
        return f"Basket({list(self.models)}, correlation={matrix})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self.models), self._correlation)

    def price(
        self, payoff: Any, maturity: Any, pricer: str | Pricer = "monte_carlo", **options: Any
    ) -> PriceResult:
        """Price a `WorstOf`, `BestOf` or `WeightedBasket`; see `sigalg.pricing.price`.

        `fixings` has each asset's closes, in any form that `estimate_correlation` takes.
        """
        return price(self, payoff, maturity, pricer, **options)

    def return_correlation(self, maturity: Any = 1.0) -> pd.DataFrame:
        """Return the correlation of the simulated daily log returns, up to a maturity.

        It is below that of the noises, since the volatilities do not move quite together. To match
        a past correlation of returns, raise `correlation` until this does.
        """
        model = self._joined(tuple(self.models))
        times = schedule(None, as_maturity(model, maturity))
        paths = Sampler(_RETURN_PATHS, 0).collect(model, times, Outputs(state=True))
        logs = log_price(np.asarray(paths.state)[..., : len(self.models)])
        returns = np.diff(logs, axis=1).reshape(-1, len(self.models))
        return pd.DataFrame(np.atleast_2d(np.corrcoef(returns.T)), model.names, model.names)

    def contract(
        self, payoff: Any, maturity: Any, trade_date: Any = None, fixings: Any = None
    ) -> tuple[Model, Payoff, float]:
        if not isinstance(payoff, OnSeveral):
            raise ValueError(
                f"a basket prices a payoff inside WorstOf, BestOf or WeightedBasket, got "
                f"{payoff!r:.200}; wrap it, or price it with one of basket.models"
            )
        model = self._joined(payoff.assets_among(list(self.models)))
        if fixings is not None and trade_date is None and payoff.initial is None:
            raise ValueError(
                f"fixings were given, but nothing says when {payoff!r:.200} began; give its "
                "trade_date, or for a new trade no fixings"
            )
        inner = payoff.payoff.struck(1.0)
        for name, level in inner.price_levels().items():
            if level > _HIGHEST_LEVEL:
                raise ValueError(
                    f"on several assets, the {name} is a share of the initial prices, such as 0.7 "
                    f"or '70%', got {level:g}; divide it by the initial price"
                )
        closes = {} if fixings is None else closes_by_asset(fixings, list(self.models))
        start = None if trade_date is None else as_date(trade_date, "trade_date")
        spots = np.array([forward(member, 0.0) for member in model.members])
        own = [closes.get(name, Fixings()) for name in model.names]
        initial = self._initial(payoff, model, start, own, spots)
        today = float(payoff.level(list(spots / initial)))
        levels = _levels(payoff, own, initial, start)
        try:
            inner, years = as_of_today(inner, maturity, model.market, today, start, levels)
        except ValueError as error:
            _check_initial(model, initial, start)
            raise ValueError(f"{error}{_who_lacks(str(error), model, own)}") from None
        if isinstance(inner, Settled) and inner.status.startswith("expired"):
            return model, inner, years
        _check_initial(model, initial, start)
        if isinstance(inner, Settled):
            return model, inner, years
        contract = OnAssets(inner, payoff, model, initial)
        return model, with_rule(contract, years) if inner.is_exercisable else contract, years

    def _joined(self, names: tuple[str, ...]) -> JointModel:
        """Only the assets that a payoff reads are simulated."""
        own = tuple(model_name(name, self.models) for name in names)
        if len(set(own)) < len(own):
            raise ValueError(f"each asset counts once, got {', '.join(names)}")
        if own not in self._joint:
            matrix = self._correlation.loc[list(own), list(own)].to_numpy()
            self._joint[own] = JointModel({name: self.models[name] for name in own}, matrix)
        return self._joint[own]

    def _initial(
        self,
        payoff: OnSeveral,
        model: JointModel,
        start: dt.date | None,
        closes: list[Fixings],
        spots: FloatArray,
    ) -> FloatArray:
        """Each asset's initial price, or NaN where its fixing is missing."""
        if payoff.initial is not None:
            given = {model_name(name, self.models): s for name, s in payoff.initial.items()}
            if lacking := [name for name in model.names if name not in given]:
                raise ValueError(f"initial gives each asset's price, but lacks {lacking}; add it")
            return np.array([given[name] for name in model.names])
        if start is None or self._today is None or start > self._today:
            return spots  # `as_of_today` refuses a trade date that it cannot place
        defaults = spots if start == self._today else np.full(len(spots), np.nan)
        return np.array([own.get(start, s) for own, s in zip(closes, defaults, strict=True)])


def _levels(
    payoff: OnSeveral, closes: list[Fixings], initial: FloatArray, start: dt.date | None
) -> Fixings | None:
    """The level on each day on which all assets closed."""
    days = [
        day for day in closes[0] if (not start or day >= start) and all(day in c for c in closes)
    ]
    performances = [
        np.array([own[day] for day in days]) / s for own, s in zip(closes, initial, strict=True)
    ]
    levels = Fixings(zip(days, payoff.level(performances).tolist(), strict=True))
    if start is not None:
        levels[start] = 1.0
    return levels or None


def _check_initial(model: JointModel, initial: FloatArray, start: dt.date | None) -> None:
    if lacking := [name for name, s in zip(model.names, initial, strict=True) if np.isnan(s)]:
        raise ValueError(
            f"this running trade needs the fixing of {start} for {', '.join(lacking)}; add it to "
            "the fixings (--fixings), or give the initial prices"
        )


def _who_lacks(message: str, model: JointModel, closes: list[Fixings]) -> str:
    """Name the assets that lack the fixing which an error asks for."""
    _, found, rest = message.partition("the fixing of ")
    if not found:
        return ""
    day = as_date(rest[:10], "a fixing's date")
    lacking = [name for name, own in zip(model.names, closes, strict=True) if day not in own]
    return f" (missing for {', '.join(lacking)})"
