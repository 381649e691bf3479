"""The prices of a book."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd

from sigalg.books.positions import Position, Underlyings, as_trades
from sigalg.books.trades import Trade
from sigalg.interface import Model
from sigalg.payoffs.running import Settled, history_of
from sigalg.pricing import Pricer, PriceResult
from sigalg.pricing.api import as_pricer
from sigalg.pricing.doubts import doubts_about_price
from sigalg.pricing.shared_paths import Contract

Result = TypeVar("Result")
Progress = Callable[[str, float], None]
# From a model, its contracts and whom to tell the share that is done, to a result for each.
Valuer = Callable[[Model, list[Contract], Callable[[float], None]], Sequence[Result | ValueError]]

_FIGURES = ("maturity", "quantity", "price", "stderr", "upper_bound", "value")
_TEXTS = ("warning", "error", "underlying", "status")
_MOST_NAMED = 3


def price_book(
    model: Any,
    book: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    progress: Progress | None = None,
    fixings: Any = None,
    correlation: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Price many trades, on shared paths if the pricer can. A bad trade fails alone.

    Parameters
    ----------
    model : model, mapping of str to model, or Basket
        One for each underlying, all of one day.
    book : path, DataFrame, or list of Trade or of (payoff, maturity)
        A file or a table goes through `read_book`.
    pricer : str or Pricer, default "monte_carlo"
    progress : callable, optional
        Called with a description and the share that is done.
    fixings : path, DataFrame, Series or mapping, optional
        The closes that running trades have seen. Those of several underlyings are named, as for
        `sigalg.baskets.estimate_correlation`.
    correlation : optional
        As for `sigalg.Basket`; trades on several assets need it.
    **options
        For the pricer, as for `sigalg.pricing.price`.

    Returns
    -------
    DataFrame
        A row for each trade, with its `line`, `id`, `payoff`, `maturity` in years and `quantity`;
        the `price` of one, with its `stderr` and `upper_bound`; the `value` of the quantity; a
        `warning` and an `error`, which are empty if all is well; its `underlying`; and its
        `status`, such as "called on 2024-04-02". A warning in Python names the rows that have a
        warning or an error.

    Examples
    --------
    >>> from sigalg import SigModel, get_process
    >>> from sigalg.payoffs import Call, Put
    >>> model = SigModel(get_process("brownian"), 1, [0.2])
    >>> book = [(Call(1.0), 1.0, 100), (Put(1.0), 0.25, -100)]
    >>> price_book(model, book, n_paths=2**12)["value"].round().tolist()
    [8.0, -4.0]
    """
    chosen, trades = as_pricer(pricer, options), as_trades(book)
    positions = list(map(Underlyings(model, trades, fixings, correlation).position, trades))
    table = as_table(trades, positions, prices_of(positions, chosen, progress))
    warn_of_rows(table)
    return table


class BookWarning(UserWarning):
    """Sums up the errors or the warnings that a priced book holds."""


def place(table: pd.DataFrame, row: int) -> str:
    """Say where a trade of a priced book comes from."""
    line = table["line"][row]
    return f"trade {row + 1}" if pd.isna(line) else f"line {line:.0f}"


def by_model(
    positions: Sequence[Position | ValueError],
    valuer: Valuer[Result],
    stage: str,
    progress: Progress | None,
) -> list[Result | ValueError]:
    """Give a valuer the positions of each model together. An error stays in its place."""
    results: dict[int, Result | ValueError] = {}
    groups: dict[int, dict[int, Position]] = {}
    for i, position in enumerate(positions):
        if isinstance(position, ValueError):
            results[i] = position
        else:
            groups.setdefault(id(position.model), {})[i] = position
    n_sound, n_done = len(positions) - len(results), 0
    for group in groups.values():

        def report(share: float, done: int = n_done, size: int = len(group)) -> None:
            if progress is not None:
                progress(f"{stage} {n_sound:,} trades", (done + share * size) / n_sound)

        model = next(iter(group.values())).model
        contracts = [(each.payoff, each.maturity) for each in group.values()]
        results.update(zip(group, valuer(model, contracts, report), strict=True))
        report(1.0)
        n_done += len(group)
    return [results[i] for i in range(len(positions))]


def prices_of(
    positions: Sequence[Position | ValueError], pricer: Pricer, progress: Progress | None
) -> list[PriceResult | ValueError]:
    """Price each position; one with no time left needs no pricer."""

    def prices(
        model: Model, contracts: list[Contract], report: Callable[[float], None]
    ) -> list[PriceResult | ValueError]:
        live = [contract for contract in contracts if not isinstance(contract[0], Settled)]
        results = iter(pricer.price_many(model, live, report) if live else [])
        return [
            PriceResult(payoff.value) if isinstance(payoff, Settled) else next(results)
            for payoff, _ in contracts
        ]

    return by_model(positions, prices, "pricing", progress)


def as_table(
    trades: Sequence[Trade],
    positions: Sequence[Position | ValueError],
    prices: Sequence[PriceResult | ValueError],
) -> pd.DataFrame:
    """Return the table of `price_book`."""
    rows = [_row(*each) for each in zip(trades, positions, prices, strict=True)]
    table = pd.DataFrame(rows, columns=["line", "id", "payoff", *_FIGURES, *_TEXTS])
    return table.astype({"line": "Int64"} | dict.fromkeys(_FIGURES, float))


def warn_of_rows(table: pd.DataFrame) -> None:
    """Warn the caller's caller of the trades that failed, and of those in doubt."""
    for column, what in (("error", "failed"), ("warning", "need a look")):
        if len(texts := table[column][table[column] != ""]):
            named = [f"{place(table, i)}: {text}" for i, text in texts[:_MOST_NAMED].items()]
            more = f"; see the column {column!r} for the rest" * (len(texts) > _MOST_NAMED)
            summary = f"{len(texts):,} of {len(table):,} trades {what}: "
            warnings.warn(summary + "; ".join(named) + more, BookWarning, stacklevel=3)


def _row(
    trade: Trade, position: Position | ValueError, price: PriceResult | ValueError
) -> dict[str, Any]:
    row = {"line": trade.line, "id": trade.id} | dict.fromkeys(_TEXTS, "")
    row["payoff"] = "" if trade.payoff is None else repr(trade.payoff)
    row["underlying"] = trade.underlying or ""
    if isinstance(position, ValueError) or isinstance(price, ValueError):
        return row | {"error": str(price)}
    doubts = doubts_about_price(position.model, position.payoff, position.maturity, price)
    upper = math.nan if price.upper_bound is None else price.upper_bound
    figures = position.maturity, trade.quantity, price.value, price.stderr, upper
    history = history_of(position.payoff)
    return (
        row
        | dict(zip(_FIGURES, (*figures, trade.quantity * price.value), strict=True))
        | {
            "warning": "; ".join(position.doubts + doubts),
            "underlying": "+".join(sorted(position.assets)),
            "status": history.status if history else "",
        }
    )
