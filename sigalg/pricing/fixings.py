"""The closes that a running trade has seen, by day."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

from sigalg.market.curves import as_date

_CLOSES = ("close", "closeprice", "closingprice", "closelast", "last", "pxlast", "fixing", "price")
_NO_CLOSES = {"open", "high", "low", "volume", "adjclose", "adjustedclose"}


class Fixings(dict[dt.date, float]):
    """Checked closes. A book makes them once, for all its trades."""


def as_fixings(source: Any) -> Fixings:
    """Return closes from a Series or mapping by date, a table or a price file; None gives none.

    A value that is missing is left out, so that the trade that needs it can name its day.
    """
    if isinstance(source, Fixings):
        return source
    if source is None:
        return Fixings()
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        source = _closes(source)
    if not (isinstance(source, Mapping) or hasattr(source, "items")):
        raise ValueError(
            "fixings are a Series or a mapping by date, or a price file, got a "
            f"{type(source).__name__}; give each price its date"
        )
    fixings = Fixings()
    for key, value in source.items():
        day = as_date(key, "the date of a fixing")
        if value is None or str(value) in ("nan", "<NA>"):
            continue
        if not (isinstance(value, Real) and math.isfinite(value) and float(value) > 0):
            raise ValueError(f"the fixing of {day} must be a positive number, got {value!r:.60}")
        if fixings.setdefault(day, float(value)) != float(value):
            raise ValueError(
                f"there are two fixings for {day}, {fixings[day]:g} and {float(value):g}; give "
                "one close a day"
            )
    return fixings


def _closes(source: Any) -> Any:
    """The only column of a file or table, or that of its unadjusted closes."""
    from sigalg.reading.histories import read_series

    is_dated = hasattr(source, "columns") and source.index.dtype.kind == "M"
    table = source if is_dated else read_series(source)
    names = {"".join(filter(str.isalpha, str(name).lower())): name for name in table.columns}
    for close in _CLOSES:
        if close in names:
            return table[names[close]]
    if len(table.columns) == 1 and not names.keys() & _NO_CLOSES:
        return table.iloc[:, 0]
    raise ValueError(
        f"fixings are unadjusted closes, but the columns are {list(table.columns)!s:.200}; call "
        "the underlying's column close"
    )
