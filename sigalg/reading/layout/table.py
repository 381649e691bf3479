"""The form that every layout is brought to: one row a quote, one column of text a role."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from unicodedata import normalize

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.reading.cells.dates import is_date
from sigalg.reading.cells.numerals import Cells, is_missing, read_number, read_numbers
from sigalg.reading.layout.columns import MAY_BE_CASH, meaning_of, meanings_of_name, squash
from sigalg.reading.options import Log, quoted

_TITLE_ROLES = (
    "spot",
    "underlying_price",
    "rate",
    "dividend_yield",
    "expiry",
    "style",
    "ticker",
    "forward",
)
_EXPIRY_IN_PROSE = re.compile(r"expir|matur|\bexp\b|(?:calls|puts) for", re.I)
_DAY_IN_PROSE = re.compile(r"as.of|valuation|quote|trade|(?<=[,;] )date", re.I)
_OF_CASH = re.compile(r"y(ie)?ld|div.*(freq|date)|\bex.?div", re.I)
_SPOT_IN_PROSE = re.compile(r"\b(spot)(?: price)? ?[:=]? ?(\d[\d.,]*\d)(?=$|[);]|, )", re.I)
_TICKER_IN_PROSE = re.compile(r"[Qq]uotes? for \$?([A-Z./]{1,6}) on ")


@dataclass
class Table:
    """Quotes as text, by role.

    `names` holds each role's heading in the file, and `broken` flags rows that cannot be trusted.
    """

    shape: str
    lines: IntArray
    broken: BoolArray
    sheet_decimal: str | None
    cells: dict[str, Cells] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    headings: Sequence[str] = ()
    title: str = ""

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def add(self, role: str, name: str, cells: Cells | str) -> None:
        """Give a role its column, or one value for all rows."""
        self.cells[role] = np.broadcast_to(np.asarray(cells, dtype=object), self.lines.shape)
        self.names[role] = name.strip()

    def rename(self, role: str, new_role: str) -> None:
        self.add(new_role, self.names.pop(role), self.cells.pop(role))

    def numbers(self, role: str, decimal: str | None, log: Log) -> FloatArray:
        """Read a role's numbers; all NaN if the table lacks it."""
        if role not in self:
            return np.full(len(self.lines), np.nan)
        values = read_numbers(self.cells[role], self.sheet_decimal, decimal)
        self.report_unreadable(role, np.isnan(values), "a number", log)
        return values

    def text(self, role: str) -> pd.Series:
        """A role's cells, trimmed and in capitals."""
        codes, texts = pd.factorize(self.cells[role])
        words = np.array([normalize("NFKC", text).strip().upper() for text in texts], dtype=object)
        return pd.Series(words[codes], dtype=object)

    def percent_signs(self, role: str) -> BoolArray:
        """Flag the cells that `numbers` has divided by 100."""
        if role not in self:
            return np.zeros(len(self.lines), dtype=bool)
        return np.array(["%" in cell for cell in self.cells[role]], dtype=bool)

    def report_unreadable(self, role: str, failed: BoolArray, expected: str, log: Log) -> None:
        """Warn of cells that hold something other than what is expected."""
        cells = self.cells[role][failed]
        junk = [text for text in pd.unique(cells) if not is_missing(text)]
        if junk:
            rows = pd.Index(cells, dtype=object).isin(junk)
            log.warn(
                f"line {self.lines[failed][rows][0]}: {quoted(junk[0])} under "
                f"{quoted(self.names[role])} is not {expected}; "
                f"{rows.sum():,} such cell(s) taken as empty"
            )

    def add_title(self, rows: Cells) -> None:
        """Take the spot, the date and the like from rows around the table."""
        under_labels = False
        # Beside a yield, or how often or when it is paid, a dividend is an amount of cash.
        pays_cash = any(_OF_CASH.search(cell[:200]) for cell in rows.ravel().tolist())
        for number, (row, below) in enumerate(zip_longest(rows, rows[1:])):
            cells = [cell.strip() for cell in row if cell.strip()]
            # Among values, a lone letter is an exchange's code.
            pairs = [p for p in _labelled(cells) if not (under_labels and len(p[0]) == 1)]
            named = {meaning.role for cell in cells for meaning in meanings_of_name(cell)}
            is_curve = {"term", "rate"} <= named and number + 2 < len(rows)
            if (
                below is not None
                and not is_curve
                and np.count_nonzero(below) <= 2 * len(cells)
                and not any(re.search(r"\d\b", cell) for cell in cells)
            ):
                pairs += zip(row, below, strict=True)  # labels, with their values underneath
            under_labels = len(cells) > 2 and not any(re.search(r"\d", cell) for cell in cells)
            for label, value in pairs:
                if pays_cash and MAY_BE_CASH.fullmatch(squash(label)) and "%" not in label + value:
                    continue
                if squash(label) == "yield" and any(map(_names_dividend, rows.ravel().tolist())):
                    label = f"dividend {label}"
                meaning = meaning_of(label, np.array([value], dtype=object))
                is_last = label.lower() == "last" and read_number(value) > 0
                role = "spot" if is_last else meaning.role if meaning else ""
                if role in _TITLE_ROLES and role not in self and self._may_take(role):
                    self.add(role, f"title: {label}", value)
                elif role == "date" and _states_day(label):
                    self.add("stamp", "title", value)
            # An exchange's table opens with the name of the underlying, its price and the change.
            opens = self.shape == "side by side" and len(cells) == 3 and "spot" not in self
            if opens and read_number(cells[1]) > 0 and not math.isnan(read_number(cells[2])):
                self.add("spot", "title", cells[1])
            self._add_dates(", ".join(cells))

    def _may_take(self, role: str) -> bool:
        """One expiry or forward in a title says nothing of a table with several maturities."""
        if role == "expiry":
            return "term" not in self or len(set(self.cells["term"])) == 1
        terms = self.cells.get("expiry", self.cells.get("term", self.cells.get("symbol", [""])))
        return role != "forward" or len(set(terms)) == 1

    def _add_dates(self, text: str) -> None:
        """A line may hold the day of the quotes, the expiry, or both."""
        text = text[:300]
        if match := _EXPIRY_IN_PROSE.search(text):
            before, after = text[: match.start()], text[match.end() :]
            stop = _DAY_IN_PROSE.search(after)
            expiry, rest = (after[: stop.start()], after[stop.start() :]) if stop else (after, "")
            if not is_date(expiry):  # as in "12 April 2024 expiry"
                expiry, before = before, ""
            if is_date(expiry) and "expiry" not in self and self._may_take("expiry"):
                self.add("expiry", "title", expiry)
            text = rest or before
        is_stamp = math.isnan(read_number(text)) and is_date(text)
        if is_stamp and ("stamp" not in self or _states_day(text)):
            self.add("stamp", "title", text)


def stack(tables: list[Table]) -> Table:
    """Put tables one below the other; a role that one lacks is empty there."""
    first = tables[0]
    lines = np.concatenate([table.lines for table in tables])
    whole = Table(
        first.shape, lines, np.concatenate([t.broken for t in tables]), first.sheet_decimal
    )
    whole.headings, whole.title = first.headings, first.title
    for role in dict.fromkeys(role for table in tables for role in table.cells):
        parts = [t.cells.get(role, np.full(len(t.lines), "", dtype=object)) for t in tables]
        names = dict.fromkeys(table.names[role] for table in tables if role in table)
        whole.add(role, " / ".join(names), np.concatenate(parts))
    return whole


def filled_down(cells: Cells) -> Cells:
    """Give each empty cell the value above it, and leading ones the first value."""
    known = np.array([not is_missing(cell) for cell in cells])
    source = np.maximum.accumulate(np.where(known, np.arange(len(cells)), known.argmax()))
    return np.asarray(cells[source])


def _names_dividend(cell: str) -> bool:
    return squash(cell).startswith("div")


def _states_day(text: str) -> bool:
    return re.search(r"^date|as.of|valuation|quote|trade| @ ", text, re.I) is not None


def _labelled(cells: list[str]) -> list[tuple[str, str]]:
    """Pairs written as "Spot: 100" in one cell, or in two cells side by side."""
    pairs = []
    for cell, following in zip_longest(cells, cells[1:], fillvalue=""):
        label, *value = re.split(r"\s*[:=]\s*", cell[:200].lstrip("# "), maxsplit=1)
        pairs.append((label, "".join(value) or following))
        pairs += _SPOT_IN_PROSE.findall(cell[:200])
        pairs += [("ticker", name) for name in _TICKER_IN_PROSE.findall(cell[:200])]
    return pairs
