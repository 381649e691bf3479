"""A file as one table of text for each of its days."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sigalg.reading import Quotes
from sigalg.reading.cells.dates import settle_day_first
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.layout.search import find_table
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions
from sigalg.reading.pipeline import quotes_of_table
from sigalg.reading.quotes.timing import SeveralDaysError

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


@dataclass(frozen=True, eq=False)
class DayTable:
    """One day's rows, not yet interpreted, and what was noted on the way to them."""

    table: Table
    options: ReadOptions
    log: Log
    date: dt.date | None = None

    def copy_of_table(self) -> Table:
        """Reading renames and drops a table's columns."""
        return replace(self.table, cells=dict(self.table.cells), names=dict(self.table.names))

    def read(self) -> Quotes:
        log = Log(list(self.log.notes), list(self.log.warnings))
        return quotes_of_table(self.copy_of_table(), self.options, log)


def open_file(name: str, source: Any, options: ReadOptions) -> Quotes | list[DayTable]:
    """Return the quotes of a file of one day, or the tables of its several days, in order."""
    log = Log()
    whole = DayTable(find_table(read_sheets(source, options, log), options, log), options, log)
    try:
        quotes = whole.read()
    except SeveralDaysError as several:
        return _split(whole, several.days)
    except ValueError:
        if not _date_in(name) or "date" in whole.table:
            raise
    else:
        if quotes.market.as_of is not None:
            return quotes
    if (date := _date_in(name)) is None:
        raise ValueError(
            "the day of its quotes is unknown; add a column of dates, or name the file as in "
            "spx_2024-03-15.csv"
        )
    log.note("the day is that in the file's name")
    return replace(whole, options=replace(options, as_of=date)).read()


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
        tables.append(DayTable(part, options, log, pd.Timestamp(day).date()))
    return tables


def _date_in(name: str) -> dt.date | None:
    if len(found := _DATE_IN_NAME.findall(name)) == 1:
        with suppress(ValueError):
            return dt.date(*map(int, found[0]))
    return None
