"""Trades, from the cells of a book."""

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg.baskets.closes import bare
from sigalg.books.cells import CellReader
from sigalg.books.rows import Row, read_rows
from sigalg.payoffs import BestOf, WeightedBasket, WorstOf
from sigalg.payoffs.catalogue import make_payoff, terms_of
from sigalg.reading.cells.dates import settle_day_first
from sigalg.reading.cells.numerals import is_missing
from sigalg.reading.cells.workbooks import UNSAVED
from sigalg.reading.options import Log, ReadOptions, quoted

_TIMES = ("maturity", "trade_date", "start", "dates")
_SIDES = dict.fromkeys(("buy", "b", "bought", "long", "l", "bot"), 1.0) | dict.fromkeys(
    ("sell", "s", "sold", "short", "sld"), -1.0
)
_BASKETS: dict[str, Any] = {"worstof": WorstOf, "worst": WorstOf, "bestof": BestOf, "best": BestOf}
_BASKETS |= dict.fromkeys(("weighted", "weightedbasket", "basket", "average"), WeightedBasket)
_BASKET_PREFIX = re.compile(
    r"((?:worst|best)[-_ ]?of|(?:weighted[-_ ])?basket|weighted)[-_ ]+", re.I
)
# These leave a term out on purpose. "N/A" and the like may stand for a value that failed.
_LEFT_OUT = re.compile(r"-+|[–—]|none|null", re.I)


@dataclass(frozen=True)
class Trade:
    """One row of a book.

    Attributes
    ----------
    payoff, maturity
        As for `sigalg.pricing.price`.
    quantity : float, default 1
        Negative for a short position.
    id : str
    line : int or None
        Where it starts in its file.
    error : str or None
        Why the row could not be read; its payoff and maturity are then None.
    underlying : str, optional
        The name of its model. A payoff on several assets names its own.
    trade_date : date or str, optional
        For a trade that has begun. Its years and tenors then count from that day.
    is_notional : bool, default False
        Whether the quantity was given as a notional.
    warning : str
        What reading the row left in doubt.
    """

    payoff: Any
    maturity: Any
    quantity: float = 1.0
    id: str = ""
    line: int | None = None
    error: str | None = None
    underlying: str | None = None
    trade_date: Any = None
    is_notional: bool = False
    warning: str = ""


def read_book(
    source: Any,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Trade]:
    """Read a trade from each row. A bad row gives one with its `error`, and spoils no other.

    Parameters
    ----------
    source : path or DataFrame
        A CSV or JSON file, or a workbook. The columns are `payoff`, named as on the command line,
        `maturity`, and the arguments of the payoffs; perhaps also `id`, `quantity`, `side`,
        `trade_date`, `underlying`, `basket` and `weights`.
    day_first, decimal, sheet : optional
        As for `sigalg.read_quotes`.

    Examples
    --------
    >>> import pandas as pd
    >>> row = {"payoff": "put", "maturity": "6M", "strike": 95, "side": "sell", "quantity": 10}
    >>> (trade,) = read_book(pd.DataFrame([row]))
    >>> trade.payoff, trade.maturity, trade.quantity
    (Put(strike=95.0), 0.5, -10.0)
    """
    log = Log()
    options = ReadOptions(day_first=day_first, decimal=decimal, sheet=sheet)
    rows, shown = read_rows(source, options, log)
    for note in log.notes:
        if note.startswith("encoding") and "utf" not in note:
            log.warn(f"the file is not Unicode, so check its ids, or save it as UTF-8 ({note})")
    for warning in log.warnings:
        warnings.warn(warning, stacklevel=2)
    cells = {row.cells.get(name, "") for row in rows for name in _TIMES}
    times = sorted(part for cell in cells for part in CellReader().split(cell))
    try:
        day_first = settle_day_first([np.array(times, dtype=object)], day_first, log)
    except ValueError:
        day_first = None  # only the rows that it matters to will fail
    reader = CellReader(day_first, decimal or shown)
    return [_trade_or_error(row, reader) for row in rows]


def _trade_or_error(row: Row, reader: CellReader) -> Trade:
    try:
        if row.fault:
            raise ValueError(row.fault)
        return _trade(row, reader)
    except ValueError as error:
        return Trade(None, None, math.nan, _label(row), row.line, str(error))


def _label(row: Row) -> str:
    label = row.cells.get("id", "")
    return "" if label == UNSAVED else label


def _trade(row: Row, reader: CellReader) -> Trade:
    cells = {field: cell for field, cell in row.cells.items() if cell and field != "id"}
    if unsaved := [field for field, cell in cells.items() if cell == UNSAVED]:
        raise ValueError(
            f"the {unsaved[0]} is {UNSAVED}; open and save the workbook in a spreadsheet, or write "
            "values"
        )
    if absent := [name for name in ("payoff", "maturity") if name not in cells]:
        raise ValueError(f"a trade needs its {' and '.join(absent)}")
    quantity, is_notional, doubt = _size(cells, "side" in row.cells, reader)
    name, maturity = cells.pop("payoff"), reader.time("maturity", cells.pop("maturity"))
    if prefix := _BASKET_PREFIX.match(name):
        name, rule = name[prefix.end() :], prefix[1]
        if _BASKETS.get(bare(cells.setdefault("basket", rule))) is not _BASKETS[bare(rule)]:
            raise ValueError(
                f"the payoff says {rule}, but basket {quoted(cells['basket'])}; keep one"
            )
    cells = _without_blanks(cells, name)
    start = cells.pop("trade_date", None)
    trade_date = None if start is None else reader.day("trade_date", start)

    # A name may hold a slash or a space, as EUR/USD does, unless the row is on a basket.
    separator = r"[;|+,/]" if cells.keys() & {"basket", "weights"} else r"[;|+,]"
    names = [n.strip() for n in re.split(separator, cells.pop("underlying", "")) if n.strip()]
    if len(names) > 1 or cells.keys() & {"basket", "weights"}:
        payoff, underlying = _on_several(name, cells, names, reader), None
    else:
        payoff, underlying = make_payoff(name, cells, reader=reader), next(iter(names), None)
    return Trade(
        payoff,
        maturity,
        quantity,
        _label(row),
        row.line,
        underlying=underlying,
        trade_date=trade_date,
        is_notional=is_notional,
        warning="; ".join(filter(None, [row.doubt, doubt])),
    )


def _without_blanks(cells: dict[str, str], payoff: str) -> dict[str, str]:
    """Drop the marks for "no value", but where one would stand for a default unasked."""
    terms = terms_of(payoff)
    # A spreadsheet's error, such as #REF!, is no mark, and must fail its row.
    marked = {field for field, cell in cells.items() if is_missing(cell) and cell[0] != "#"}
    has_default = {"trade_date", "underlying", *terms}
    if "basket" in cells.keys() - marked:
        has_default.add("initial")
        if _BASKETS.get(bare(cells["basket"])) is WeightedBasket:
            has_default.add("weights")
    for field in sorted(marked & has_default):
        if not _LEFT_OUT.fullmatch(cells[field]):
            raise ValueError(
                f"the {field} is {quoted(cells[field])}, which is no value; give it, or empty the "
                "cell if the trade has none"
            )
    return {field: cell for field, cell in cells.items() if field not in marked}


def _size(cells: dict[str, str], has_sides: bool, reader: CellReader) -> tuple[float, bool, str]:
    """Take out the signed quantity, whether it is a notional, and any doubt about it."""
    given = {field: cells.pop(field) for field in ("quantity", "notional") if field in cells}
    # A book of options and notes marks the one of the two that a row has no use for.
    sizes = {field: cell for field, cell in given.items() if not is_missing(cell) or "#" in cell}
    field, cell = next(iter((sizes or given or {"quantity": "1"}).items()))
    if math.isnan(size := reader.number(cell)) or "%" in cell:
        raise ValueError(f"{field} must be a number, got {quoted(cell)}")
    doubt = f"the quantity {cell} counts, and the notional is ignored" * (len(sizes) > 1)
    side = cells.pop("side", "")
    if has_sides and not (size < 0 and is_missing(side)):
        if (sign := _SIDES.get(bare(side))) is None:
            raise ValueError(f"the side must be buy or sell, got {quoted(side)}")
        if size < 0 < sign:
            raise ValueError(f"the side is {quoted(side)}, but the {field} is {cell}; correct one")
        size = sign * abs(size)
    return size, field == "notional", doubt


def _on_several(name: str, cells: dict[str, str], names: list[str], reader: CellReader) -> Any:
    rule = cells.pop("basket", "weighted" if "weights" in cells else "")
    if (wrapper := _BASKETS.get(bare(rule))) is None:
        raise ValueError(
            f"on several underlyings, the column basket says worst-of, best-of or weighted, got "
            f"{quoted(rule)}"
        )
    if len(names) < 2:
        raise ValueError(
            f"a {rule} trade lists its underlyings, as SPX;NDX, got {quoted(';'.join(names))}"
        )

    def by_asset(field: str) -> dict[str, float] | None:
        if (cell := cells.pop(field, None)) is None:
            return None
        numbers = [reader.number(part) for part in reader.split(cell)]
        if len(numbers) != len(names) or np.isnan(numbers).any():
            raise ValueError(
                f"{field} lists a number for each of {';'.join(names)}, got {quoted(cell)}"
            )
        return dict(zip(names, numbers, strict=True))

    if len(set(names)) < len(names):
        raise ValueError(f"each underlying counts once, got {';'.join(names)}")
    weights, initial = by_asset("weights"), by_asset("initial")
    if weights and wrapper is not WeightedBasket:
        raise ValueError(f"a {rule} trade has no weights; empty that cell")
    payoff = make_payoff(name, cells, reader=reader)
    if wrapper is not WeightedBasket:
        return wrapper(payoff, names, initial=initial)
    return wrapper(payoff, weights or dict.fromkeys(names, 1 / len(names)), initial=initial)
