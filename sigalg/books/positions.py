"""Each trade of a book with its model, its fixings and what is left of it today."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sigalg.baskets import Basket
from sigalg.baskets.closes import bare, closes_by_asset
from sigalg.baskets.members import checked_models, model_name
from sigalg.books.trades import Trade, read_book
from sigalg.interface import Model
from sigalg.payoffs import Autocall, Cliquet, Digital, Payoff, VarianceSwap
from sigalg.payoffs.several import OnSeveral
from sigalg.payoffs.terms import check_number
from sigalg.pricing.api import as_contract
from sigalg.pricing.doubts import (
    doubts_about_initial,
    doubts_about_maturity,
    doubts_about_terms,
    doubts_about_years,
)
from sigalg.pricing.fixings import Fixings, as_fixings
from sigalg.pricing.joint import JointModel
from sigalg.pricing.units import forward

# One of each of these pays per unit of money, so its quantity is its notional.
_ON_A_NOTIONAL = (Autocall, Cliquet, Digital, VarianceSwap)


@dataclass(frozen=True, eq=False)
class Position:
    """A trade that is ready for a pricer. `assets` names the underlyings of its `model`."""

    model: Model
    assets: tuple[str, ...]
    payoff: Payoff
    maturity: float
    doubts: list[str]


def as_trades(book: Any) -> list[Trade]:
    """Return the trades of a file, a table or a list."""
    if not isinstance(book, list | tuple):
        return read_book(book)
    for item in book:
        if not (isinstance(item, Trade) or (isinstance(item, tuple) and 2 <= len(item) <= 4)):
            raise ValueError(
                f"a list of trades holds Trade objects or (payoff, maturity), got {item!r:.200}; "
                "give records as a DataFrame"
            )
    return [item if isinstance(item, Trade) else Trade(*item) for item in book]


class Underlyings:
    """The models, fixings and correlation that the trades of one book draw on."""

    def __init__(self, models: Any, trades: list[Trade], fixings: Any, correlation: Any) -> None:
        self._basket = models if isinstance(models, Basket) else None
        if isinstance(models, Model):
            models.check_numeric()
            self.models = {_only_name(trades): models}
        else:
            self.models = checked_models(self._basket.models if self._basket else models)
        if correlation is not None:
            self._basket = self._correlated(trades, correlation)
        self._closes = self._read(fixings)

    def _correlated(self, trades: list[Trade], correlation: Any) -> Basket | None:
        """Only the assets that some trade joins need a correlation."""
        several = [trade.payoff for trade in trades if isinstance(trade.payoff, OnSeveral)]
        joined = {bare(name) for each in several for name in each.assets_among(list(self.models))}
        models = {name: model for name, model in self.models.items() if bare(name) in joined}
        return Basket(models, correlation) if len(models) > 1 else None

    def _read(self, fixings: Any) -> dict[str, Fixings]:
        names = list(self.models)
        if fixings is None:
            return {}
        if len(names) > 1:
            return closes_by_asset(fixings, names)
        may_be_named = isinstance(fixings, str | os.PathLike | pd.DataFrame | Mapping)
        named = closes_by_asset(fixings, names, required=False) if names[0] and may_be_named else {}
        return named or {names[0]: as_fixings(fixings)}

    def position(self, trade: Trade) -> Position | ValueError:
        """Return the trade as of today, or why it cannot be priced."""
        if trade.error is not None:
            return ValueError(trade.error)
        try:
            check_number("quantity", trade.quantity)
            several = isinstance(trade.payoff, OnSeveral)
            model, assets, payoff, years = (self._on_several if several else self._on_one)(trade)
            if years:
                payoff.observation_times(years)
        except ValueError as error:
            return error
        doubts = [trade.warning] if trade.warning else []
        doubts += doubts_about_years(model, trade.maturity, trade.trade_date)
        doubts += doubts_about_terms(model, payoff, years)
        if not several:
            spot = float(forward(model, 0.0))
            doubts += _doubts_about_notional(trade, payoff, spot)
            doubts += [] if trade.trade_date else doubts_about_initial(trade.payoff, spot)
        return Position(model, assets, payoff, years, doubts + doubts_about_maturity(model, years))

    def _on_one(self, trade: Trade) -> tuple[Model, tuple[str, ...], Payoff, float]:
        if trade.underlying:
            name = model_name(trade.underlying, self.models)
        elif len(self.models) == 1:
            (name,) = self.models
        else:
            raise ValueError(f"a trade needs its underlying, one of {', '.join(self.models)}")
        model, closes = self.models[name], self._closes.get(name)
        contract = as_contract(model, trade.payoff, trade.maturity, trade.trade_date, closes)
        return model, (name,), *contract

    def _on_several(self, trade: Trade) -> tuple[Model, tuple[str, ...], Payoff, float]:
        for name in trade.payoff.assets_among(list(self.models)):
            model_name(name, self.models)
        if self._basket is None:
            raise ValueError(
                "a trade on several assets needs a model of each, and their correlation "
                "(--correlation), as a number or a file of their prices"
            )
        has_begun = trade.trade_date is not None or trade.payoff.initial is not None
        closes = {name: own for name, own in self._closes.items() if name in self._basket.models}
        model, payoff, years = self._basket.contract(
            trade.payoff, trade.maturity, trade.trade_date, closes if has_begun and closes else None
        )
        assert isinstance(model, JointModel)
        return model, model.names, payoff, years


def _only_name(trades: list[Trade]) -> str:
    """What the book calls the underlying of a model that has no name."""
    names = {bare(trade.underlying): trade.underlying for trade in trades if trade.underlying}
    if len(names) > 1:
        raise ValueError(
            f"the book is on {', '.join(names.values())!s:.200}, but there is one model, with no "
            "name; give one for each, as {'SPX': model, ...}, or SPX=model.json on the command line"
        )
    return next(iter(names.values()), "")


def _doubts_about_notional(trade: Trade, payoff: Payoff, spot: float) -> list[str]:
    if not trade.is_notional or isinstance(trade.payoff, _ON_A_NOTIONAL) or spot == 1:
        return []
    count = abs(trade.quantity)
    if payoff.needs_vix:
        return [f"notional is read as a count: {count:,.0f} options, each paying 1 a VIX point"]
    return [
        f"notional is read as a count: {count:,.10g} options, on {count * spot:,.0f} of the "
        f"underlying at the spot {spot:g}; for a sum of money, give the quantity {count / spot:.6g}"
    ]
