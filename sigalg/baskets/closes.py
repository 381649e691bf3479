"""The closes of several assets, from one table or from a source for each."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sigalg.pricing.fixings import Fixings, as_fixings
from sigalg.reading.cells.dates import is_date
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.histories import read_series
from sigalg.reading.options import Log, ReadOptions

# What a heading may add to an asset's name.
_AFFIXES = ("", "close", "index", "last", "price", "fixing", "pxlast")


def bare(text: object) -> str:
    """Drop the case, the spaces and the punctuation of a name."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text))).lower()


def closes_by_asset(source: Any, names: Sequence[str], required: bool = True) -> dict[str, Fixings]:
    """Return the closes of the assets that a source has; unless not `required`, of at least one.

    A file or table has a column for each asset, or a row for each asset and day. A mapping gives
    each name whatever `as_fixings` takes.
    """
    if isinstance(source, Mapping):
        found = {name: own for name in names for key, own in source.items() if _is(name, key)}
        offered = list(source)
    elif isinstance(source, str | os.PathLike | pd.DataFrame):
        found, offered = _in_table(source, names)
    else:
        raise ValueError(
            "the prices of several assets are a file or a DataFrame with a column for each, or a "
            f"mapping from each name to its own, got a {type(source).__name__}"
        )
    if required and not found:
        raise ValueError(
            f"the prices must be named after the assets, {', '.join(names)}, got "
            f"{', '.join(map(str, offered))!s:.200}; rename them"
        )
    return {name: as_fixings(own) for name, own in found.items()}


def _is(name: str, heading: object) -> bool:
    return any(bare(heading) in (bare(name) + affix, affix + bare(name)) for affix in _AFFIXES)


def _in_table(source: Any, names: Sequence[str]) -> tuple[dict[str, Any], list[Any]]:
    if stacked := _stacked(source, names):
        return stacked, []
    is_dated = isinstance(source, pd.DataFrame) and source.index.dtype.kind == "M"
    table, found = source if is_dated else read_series(source), {}
    for name in names:
        columns = [column for column in table.columns if _is(name, column)]
        if len(columns) > 1:
            raise ValueError(f"the columns {columns} could each be {name}'s closes; keep one")
        if columns:
            found[name] = table[columns[0]]
    return found, list(table.columns)


def _stacked(source: Any, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Each asset's rows, if a column of the table says whose each row is."""
    for sheet in read_sheets(source, ReadOptions(), Log()):
        cells = sheet.cells
        dated = (i for i, row in enumerate(cells[:MAX_TITLE_ROWS]) if _is_data(row))
        if not (first := next(dated, 0)):
            continue
        # A title above it, or units below, fill no more cells.
        header = cells[sheet.filled[:first].sum(axis=1).argmax()]
        for column, entries in enumerate(cells[first:].T):
            if not re.search(r"[^\W\d_]", entries[0]):
                continue
            codes, labels = pd.factorize(entries)
            rows = {name: np.array([_is(name, x) for x in labels])[codes] for name in names}
            if any(own.any() for own in rows.values()):
                table = pd.DataFrame(cells[first:], columns=header)
                table = table.iloc[:, np.arange(table.shape[1]) != column]
                return {name: table[own] for name, own in rows.items() if own.any()}
    return {}


def _is_data(row: Sequence[str]) -> bool:
    """Tell whether a row has room for a name and a price beside a date."""
    has_day = any(re.search(r"\d", cell) and is_date(cell) for cell in row)
    return has_day and sum(map(bool, row)) >= 3
