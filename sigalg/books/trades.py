"""Trades, from the cells of a book."""

import datetime as dt
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg.books.rows import Row, bare, read_rows
from sigalg.payoffs.catalogue import NAMES, make_payoff
from sigalg.payoffs.extremes import KNOCKS
from sigalg.reading.cells.dates import read_stamp, read_tenor, settle_day_first
from sigalg.reading.cells.numerals import read_number
from sigalg.reading.options import Log, ReadOptions, quoted

_TIMES = ("maturity", "start", "dates")
_WORDS = ("payoff", "kind", "knock", "returns")
_SPELLINGS = {bare(word): word for word in (*NAMES, *KNOCKS)} | {"c": "call", "p": "put"}
# No maturity in years is this large, and a spreadsheet's count of days is larger.
_LARGEST_YEARS = 20_000


@dataclass(frozen=True)
class Trade:
    """One row of a book.

    Attributes
    ----------
    payoff, maturity
        As for `sigalg.pricing.price`.
    quantity : float
        Negative for a short position.
    id : str
    line : int or None
        Where it starts in its file.
    error : str or None
        Why the row could not be read; its payoff and maturity are then None.
    """

    payoff: Any
    maturity: Any
    quantity: float = 1.0
    id: str = ""
    line: int | None = None
    error: str | None = None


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
        `maturity`, perhaps `id` and `quantity`, and the arguments of the payoffs.
    day_first, decimal, sheet : optional
        As for `sigalg.read_quotes`.
    """
    log = Log()
    options = ReadOptions(day_first=day_first, decimal=decimal, sheet=sheet)
    rows, shown = read_rows(source, options, log)
    for note in log.notes:
        if note.startswith("encoding") and "utf" not in note:
            log.warn(f"the file is not Unicode, so check its ids, or save it as UTF-8 ({note})")
    for warning in log.warnings:
        warnings.warn(warning, stacklevel=2)
    times = [part for row in rows for name in _TIMES for part in _split(row.cells.get(name, ""))]
    try:
        day_first = settle_day_first([np.array(times, dtype=object)], day_first, log)
    except ValueError:
        day_first = None  # only the rows that it matters to will fail
    cells = _Cells(day_first, decimal or shown)
    return [cells.trade(row) for row in rows]


def _split(cell: str, decimal: str | None = None) -> list[str]:
    """The items of a list, which semicolons or bars separate, or else spaces or commas."""
    cell = cell.strip("[]() ").replace("'", "").replace('"', "")
    if re.search(r"[;|]", cell):
        return [part.strip() for part in re.split(r"[;|]", cell) if part.strip()]
    if re.search(r"[a-z]{3}|\d:\d", cell, re.I) and len(re.findall(r"\d{4}", cell)) < 2:
        return [cell]  # one date, with a month's name or a time of day
    is_decimal = decimal in (",", None) and not re.search(r"[./-]", cell)
    return [part for part in re.split(r",?\s+" if is_decimal else r"[,\s]+", cell) if part]


@dataclass(frozen=True)
class _Cells:
    """How a file writes its dates and numbers; None where it does not show."""

    day_first: bool | None
    decimal: str | None

    def trade(self, row: Row) -> Trade:
        cells = dict(row.cells)
        label = cells.pop("id", "")
        try:
            if row.fault:
                raise ValueError(row.fault)
            if absent := [name for name in ("payoff", "maturity") if name not in cells]:
                raise ValueError(f"a trade needs its {' and '.join(absent)}")
            terms = {name: self._term(name, cell) for name, cell in cells.items()}
            maturity, quantity = terms.pop("maturity"), terms.pop("quantity", 1.0)
            payoff = make_payoff(terms.pop("payoff"), terms)
        except ValueError as error:
            return Trade(None, None, math.nan, label, row.line, str(error))
        return Trade(payoff, maturity, quantity, label, row.line)

    def _term(self, name: str, cell: str) -> Any:
        if name in _WORDS:
            return _SPELLINGS.get(bare(cell), cell.lower())
        if name == "dates":
            count = read_number(cell, self.decimal)
            if count.is_integer() and count < _LARGEST_YEARS:
                return int(count)
            return [self._time(name, part) for part in _split(cell, self.decimal)]
        if name in _TIMES:
            return self._time(name, cell)
        if math.isnan(number := read_number(cell, self.decimal)):
            raise ValueError(f"{name} must be a number, got {quoted(cell)}")
        if "%" in cell and name in ("barrier", "trigger", "strike"):
            raise ValueError(f"{name} is in the units of the price, got {quoted(cell)}")
        return number

    def _time(self, name: str, cell: str) -> float | dt.date:
        for years in (read_number(cell, self.decimal), read_tenor(cell)):
            if years < _LARGEST_YEARS:
                return years
        day_first = settle_day_first([np.array([cell], dtype=object)], self.day_first, Log())
        if (stamp := read_stamp(cell, day_first)) is None:
            raise ValueError(
                f"{name} takes years, a tenor such as 6M or a date such as 2025-06-20, got "
                f"{quoted(cell)}"
            )
        return stamp.date()
