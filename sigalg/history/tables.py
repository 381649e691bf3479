"""A file as one table of text for each of its days."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sigalg.reading import Quotes
from sigalg.reading.cells.dates import settle_day_first
from sigalg.reading.cells.sheets import Sheet
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.layout.search import find_table
from sigalg.reading.layout.table import Table, filled_down
from sigalg.reading.options import Log, ReadOptions, option
from sigalg.reading.pipeline import quotes_of_table
from sigalg.reading.quotes.timing import SeveralDaysError

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


@dataclass(frozen=True, eq=False)
class DayTable:
    """One day's rows, not yet interpreted, and what was noted on the way to them.

    `name` is that of the file or the sheet, or the `date` that its rows have in a longer table.
    """

    name: str
    table: Table
    options: ReadOptions
    log: Log
    date: dt.date | None = None

    def copy_of_table(self) -> Table:
        """Reading renames and drops a table's columns."""
        return replace(self.table, cells=dict(self.table.cells), names=dict(self.table.names))

    def read(self) -> Quotes:
        """Rows that do not tell their day take the one in `name`."""
        date = _date_in(self.name)
        try:
            quotes = self._read(self.options)
        except ValueError:
            if date is None or "date" in self.table:
                raise
        else:
            if quotes.market.as_of is not None:
                return quotes
        if date is None:
            raise ValueError(
                "the day of its quotes is unknown; add a column of dates, or name it as in "
                "spx_2024-03-15"
            )
        return self._read(replace(self.options, as_of=date))

    def _read(self, options: ReadOptions) -> Quotes:
        return quotes_of_table(self.copy_of_table(), options, deepcopy(self.log))


def open_file(name: str, source: Any, options: ReadOptions) -> Quotes | list[DayTable]:
    """Return the quotes of a file of one day, or the tables of its several days."""
    log = Log()
    sheets = read_sheets(source, options, log)
    table = find_table(sheets, options, log)
    # Where the reader would ask which sheet to read, each is a day.
    if any(option("sheet") in text for text in log.warnings):
        return list(_by_sheet(sheets, options))
    # A spreadsheet may state a date once, on the first of its rows.
    if "date" in table and table.cells["date"][0] and (table.cells["date"] == "").mean() > 0.5:
        table.add("date", table.names["date"], filled_down(table.cells["date"]))
        log.note("an empty date repeats the one above it")
    whole = DayTable(name, table, options, log)
    try:
        return whole.read()
    except SeveralDaysError as several:
        return _split(whole, several.days)


def _by_sheet(sheets: list[Sheet], options: ReadOptions) -> Iterator[DayTable]:
    for sheet in sheets:
        with suppress(ValueError):  # a sheet of notes
            if not sheet.hidden:
                yield DayTable(sheet.name, find_table([sheet], options, log := Log()), options, log)


def _split(whole: DayTable, days: np.ndarray) -> list[DayTable]:
    table, log = whole.table, whole.log
    # One day's dates may not tell whether the day or the month comes first, and the file's do.
    dated = [table.cells[role] for role in ("date", "expiry", "last_trade") if role in table]
    options = replace(
        whole.options, day_first=settle_day_first(dated, whole.options.day_first, log)
    )
    if (undated := np.isnat(days)).any():
        log.warn(
            f"{undated.sum():,} row(s), the first on line {table.lines[undated][0]}, have no date "
            "that can be read, and are left out"
        )
    tables = []
    for day, rows in sorted(pd.Series(days).groupby(days).indices.items()):
        cells = {role: column[rows] for role, column in table.cells.items()}
        part = replace(table, lines=table.lines[rows], broken=table.broken[rows], cells=cells)
        date = pd.Timestamp(day).date()
        tables.append(DayTable(str(date), part, options, log, date))
    return tables


def _date_in(name: str) -> dt.date | None:
    if len(found := _DATE_IN_NAME.findall(name)) == 1:
        with suppress(ValueError):
            return dt.date(*map(int, found[0]))
    return None
