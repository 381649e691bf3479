"""The prices of a book."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from sigalg.books.trades import Trade, read_book
from sigalg.interface import Model
from sigalg.payoffs.terms import check_number
from sigalg.pricing import Pricer, PriceResult
from sigalg.pricing.api import as_contract, as_pricer
from sigalg.pricing.doubts import doubts_about_maturity, doubts_about_price, doubts_about_terms
from sigalg.pricing.shared_paths import Contract

_FIGURES = ("maturity", "quantity", "price", "stderr", "upper_bound", "value")
_MOST_NAMED = 3


def price_book(
    model: Model,
    book: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    progress: Callable[[str, float], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Price many trades, on shared paths if the pricer can. A bad trade fails alone.

    Parameters
    ----------
    model, pricer, **options
        As for `sigalg.pricing.price`.
    book : path, DataFrame, or list of Trade or of (payoff, maturity)
        A file or a table goes through `read_book`.
    progress : callable, optional
        Called with a description and the share that is done.

    Returns
    -------
    DataFrame
        A row for each trade, with its `line`, `id`, `payoff`, `maturity` in years and `quantity`;
        the `price` of one, with its `stderr` and `upper_bound`; the `value` of the quantity; and
        a `warning` and an `error`, which are empty if all is well. A warning in Python names the
        rows that have either.
    """
    model.check_numeric()
    chosen, trades = as_pricer(pricer, options), _as_trades(book)
    outcomes: list[Any] = [_contract(model, trade) for trade in trades]
    sound = {i: each for i, each in enumerate(outcomes) if not isinstance(each, ValueError)}

    def report(share: float) -> None:
        if progress is not None:
            progress(f"pricing {len(sound):,} trades", share)

    for i, result in zip(sound, chosen.price_many(model, [*sound.values()], report), strict=True):
        outcomes[i] = result
    rows = [_row(model, trade, sound.get(i), outcomes[i]) for i, trade in enumerate(trades)]
    table = pd.DataFrame(rows, columns=["line", "id", "payoff", *_FIGURES, "warning", "error"])
    for column, what in (("error", "failed"), ("warning", "need a look")):
        if named := [f"{place(table, i)}: {text}" for i, text in table[column].items() if text]:
            more = f"; see the column {column!r} for the rest" * (len(named) > _MOST_NAMED)
            summary = f"{len(named):,} of {len(table):,} trades {what}: "
            warnings.warn(
                summary + "; ".join(named[:_MOST_NAMED]) + more, BookWarning, stacklevel=2
            )
    return table.astype({"line": "Int64"} | dict.fromkeys(_FIGURES, float))


class BookWarning(UserWarning):
    """Sums up the errors or the warnings that a priced book holds."""


def place(table: pd.DataFrame, row: int) -> str:
    """Say where a trade of a priced book comes from."""
    line = table["line"][row]
    return f"trade {row + 1}" if pd.isna(line) else f"line {line:.0f}"


def _as_trades(book: Any) -> list[Trade]:
    if not isinstance(book, list | tuple):
        return read_book(book)
    for item in book:
        if not (isinstance(item, Trade) or (isinstance(item, tuple) and 2 <= len(item) <= 4)):
            raise ValueError(
                f"a list of trades holds Trade objects or (payoff, maturity), got {item!r:.200}; "
                "give records as a DataFrame"
            )
    return [item if isinstance(item, Trade) else Trade(*item) for item in book]


def _contract(model: Model, trade: Trade) -> Contract | ValueError:
    if trade.error is not None:
        return ValueError(trade.error)
    try:
        check_number("quantity", trade.quantity)
        payoff, maturity = as_contract(model, trade.payoff, trade.maturity)
        payoff.observation_times(maturity)
    except ValueError as error:
        return error
    return payoff, maturity


def _row(
    model: Model, trade: Trade, contract: Contract | None, outcome: PriceResult | ValueError
) -> dict[str, Any]:
    row = {"line": trade.line, "id": trade.id, "warning": "", "error": ""}
    row["payoff"] = "" if trade.payoff is None else repr(trade.payoff)
    if contract is None or isinstance(outcome, ValueError):
        return row | {"error": str(outcome)}
    doubts = doubts_about_terms(model, *contract) + doubts_about_maturity(model, contract[1])
    upper = math.nan if outcome.upper_bound is None else outcome.upper_bound
    figures = contract[1], trade.quantity, outcome.value, outcome.stderr, upper
    return (
        row
        | dict(zip(_FIGURES, (*figures, trade.quantity * outcome.value), strict=True))
        | {"warning": "; ".join(doubts + doubts_about_price(model, *contract, outcome))}
    )
