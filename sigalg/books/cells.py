"""Dates, numbers and lists as one book writes them."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from sigalg.payoffs.catalogue import TextReader
from sigalg.reading.cells.dates import read_stamp, read_tenor, settle_day_first
from sigalg.reading.cells.numerals import read_number
from sigalg.reading.options import Log, quoted

# No maturity in years is this large, and a spreadsheet's count of days is larger.
_LARGEST_YEARS = 20_000


@dataclass(frozen=True)
class CellReader(TextReader):
    """How a file writes its dates and numbers; None where it does not show."""

    day_first: bool | None = None
    decimal: str | None = None

    def number(self, text: str) -> float:
        # Spaces group thousands, but "100% 95%" is a list.
        return np.nan if text.count("%") > 1 else read_number(text, self.decimal)

    def time(self, name: str, text: str) -> float | dt.date:
        for years in (self.number(text), read_tenor(text)):
            if years < _LARGEST_YEARS:
                return years
        return self.day(name, text, "years, a tenor such as 6M or a date")

    def day(self, name: str, text: str, forms: str = "a date") -> dt.date:
        """Return a calendar date."""
        day_first = settle_day_first([np.array([text], dtype=object)], self.day_first, Log())
        if (stamp := read_stamp(text, day_first)) is None:
            raise ValueError(f"{name} takes {forms} such as 2025-06-20, got {quoted(text)}")
        return stamp.date()

    def split(self, text: str) -> list[str]:
        """Return the items of a list, which semicolons or bars separate, or spaces or commas."""
        text = re.sub(r"\s+%", "%", text).strip("[]() ").replace("'", "").replace('"', "")
        if re.search(r"[;|]", text):
            return [part.strip() for part in re.split(r"[;|]", text) if part.strip()]
        if re.search(r"[a-z]{3}|\d:\d", text, re.I) and len(re.findall(r"\d{4}", text)) < 2:
            return [text]  # one date, with a month's name or a time of day
        is_decimal = self.decimal in (",", None) and not re.search(r"[./-]|%,", text)
        return [part for part in re.split(r",?\s+" if is_decimal else r"[,\s]+", text) if part]
