"""The greeks of a book: by trade, by underlying and by expiry date."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sigalg.books.positions import Position, Underlyings, as_trades
from sigalg.books.valuation import Progress, as_table, by_model, prices_of, warn_of_rows
from sigalg.interface import Model
from sigalg.pricing import Pricer
from sigalg.pricing.api import as_pricer, greeks_by
from sigalg.pricing.risk.given_ratio import check_ratios, ratio_of, with_skew_stickiness
from sigalg.pricing.risk.together import greeks_of_many
from sigalg.pricing.risk_results import BY_ASSET, BasketGreeks, Greeks
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.shared_paths import Contract

_OF_THE_TRADE = ("theta", "rho", "correlation")
GREEKS = (*BY_ASSET, *_OF_THE_TRADE)
# Greeks evaluate a payoff about 15 times. So beyond this many trades they take a half of the paths,
# then a quarter, down to this share: a smaller one is quicker, and noisier.
_TRADES_ON_ALL_PATHS, _LEAST_SHARE = 16, 1 / 8
_FEWEST_PATHS = 2**9


@dataclass(frozen=True, eq=False, repr=False)
class BookRisk:
    """A book's values and greeks, for the quantities held and in the units of `Greeks`.

    Attributes
    ----------
    trades : DataFrame
        The table of `price_book`, with a column for each greek and for its `_stderr`. A trade on
        several assets has its deltas, gamma and vega in columns such as `delta_SPX`.
    totals : DataFrame
        The value and greeks by underlying, of the trades that did not fail. A trade on several
        adds its deltas, gamma and vega to each, and the rest to a row such as "NDX+SPX".
    vega_by_expiry : DataFrame
        A row for each expiry date, or maturity in years if the market has no date, and a column
        for each underlying.
    """

    trades: pd.DataFrame
    totals: pd.DataFrame
    vega_by_expiry: pd.DataFrame

    def __repr__(self) -> str:
        return f"{self.totals.to_string()}\n\nvega by expiry\n{self.vega_by_expiry.to_string()}"


def book_risk(
    model: Any,
    book: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    progress: Progress | None = None,
    fixings: Any = None,
    correlation: Any = None,
    skew_stickiness: Any = None,
    **options: Any,
) -> BookRisk:
    """Price a book as `price_book` does, and give its greeks and their totals.

    In a book of more than 16 trades, the greeks are measured on a share of the paths, down to an
    eighth from 65 trades on.

    Parameters
    ----------
    model, book, pricer, progress, fixings, correlation, **options
        As for `price_book`.
    skew_stickiness : default None
        As for `sigalg.pricing.greeks`, or a mapping of such by underlying.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call, Put
    >>> model = SigVolModel(get_process("brownian"), 1, [0.2])
    >>> forward = [(Call(1.0), 1.0, 10), (Put(1.0), 1.0, -10)]
    >>> book_risk({"A": model}, forward, n_paths=2**12).totals["delta"].round().to_dict()
    {'A': 10.0}
    """
    chosen, trades = as_pricer(pricer, options), as_trades(book)
    if type(chosen).greeks is Pricer.greeks:
        raise ValueError(
            f"greeks come from moving simulated paths, which {type(chosen).__name__} does not "
            "offer; use the pricer 'monte_carlo'"
        )
    underlyings = Underlyings(model, trades, fixings, correlation)
    check_ratios(skew_stickiness, list(underlyings.models))
    positions = [underlyings.position(trade) for trade in trades]
    prices = prices_of(positions, chosen, progress)
    priced = [e if isinstance(e, ValueError) else p for p, e in zip(positions, prices, strict=True)]
    valuer = partial(_greeks, chosen, len(trades))
    outcomes = by_model(priced, valuer, "greeks of", progress)

    sums, rows = _Sums(), list[dict[str, float]]()
    for i, (trade, position, greeks) in enumerate(zip(trades, priced, outcomes, strict=True)):
        if isinstance(position, ValueError) or isinstance(greeks, ValueError):
            # Totals of values and of greeks must be of the same trades.
            prices[i] = greeks if isinstance(greeks, ValueError) else prices[i]
            rows.append({})
            continue
        ratios = skew_stickiness
        if not isinstance(greeks, BasketGreeks):
            ratios = ratio_of(position.assets[0], ratios)
        greeks = with_skew_stickiness(greeks, position.model, ratios)
        rows.append(sums.add(position, trade.quantity, greeks))
    table = as_table(trades, positions, prices)
    columns = [name + end for name in GREEKS for end in ("", "_stderr")]
    by_trade = pd.DataFrame(rows, table.index, dtype=float)
    by_trade = by_trade.reindex(columns=[*columns, *by_trade.columns.difference(columns)])
    warn_of_rows(table)
    return BookRisk(table.join(by_trade), sums.totals(table), sums.vega_by_expiry())


def _greeks(
    pricer: Pricer,
    n_trades: int,
    model: Model,
    contracts: list[Contract],
    report: Callable[[float], None],
) -> Sequence[Greeks | ValueError]:
    if isinstance(sampler := getattr(pricer, "sampler", None), Sampler):
        halvings = max(np.ceil(np.log2(n_trades / _TRADES_ON_ALL_PATHS)), 0)
        n_paths = max(int(sampler.n_paths * max(0.5**halvings, _LEAST_SHARE)), _FEWEST_PATHS)
        fewer = replace(sampler, n_paths=min(n_paths, sampler.n_paths))
        return greeks_of_many(model, contracts, fewer, report)
    outcomes: list[Greeks | ValueError] = []
    for contract in contracts:
        try:
            outcomes.append(greeks_by(pricer, model, *contract))
        except ValueError as error:
            outcomes.append(error)
        report(len(outcomes) / len(contracts))
    return outcomes


class _Sums:
    """The greeks of the positions so far, by underlying and by expiry."""

    def __init__(self) -> None:
        self._greeks: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(GREEKS, 0.0))
        self._vegas: dict[str, dict[Any, float]] = defaultdict(lambda: defaultdict(float))

    def add(self, position: Position, quantity: float, greeks: Greeks) -> dict[str, float]:
        """Count a position, and return its columns."""
        row: dict[str, float] = {}

        def count(source: Greeks, name: str, underlying: str, column: str) -> None:
            row[column] = quantity * getattr(source, name, 0.0)
            row[f"{column}_stderr"] = abs(quantity) * getattr(source, f"{name}_stderr", 0.0)
            self._greeks[underlying][name] += row[column]

        several = greeks.by_asset if isinstance(greeks, BasketGreeks) else None
        for asset, own in (several or {position.assets[0]: greeks}).items():
            for name in BY_ASSET:
                count(own, name, asset, f"{name}_{asset}" if several else name)
            expiries = own.expiry_dates or own.vega_by_expiry.index
            for expiry, vega in zip(expiries, own.vega_by_expiry.tolist(), strict=True):
                if vega:
                    self._vegas[asset][expiry] += quantity * vega
        for name in _OF_THE_TRADE:
            count(greeks, name, "+".join(sorted(position.assets)), name)
        return row

    def totals(self, table: pd.DataFrame) -> pd.DataFrame:
        names = sorted(self._greeks, key=lambda name: ("+" in name, name))
        totals = pd.DataFrame([self._greeks[name] for name in names], names, list(GREEKS), float)
        values = table.groupby("underlying")["value"].sum()
        totals.insert(0, "value", values.reindex(names, fill_value=0.0))
        return totals.rename_axis("underlying")

    def vega_by_expiry(self) -> pd.DataFrame:
        vegas = pd.DataFrame({name: dict(self._vegas[name]) for name in sorted(self._vegas)})
        return vegas.sort_index().fillna(0.0).rename_axis("expiry")
