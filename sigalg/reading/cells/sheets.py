"""The form that every file is brought to: rows of text cells, within the size limits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, IntArray
from sigalg.reading.cells.numerals import Cells, decimal_mark

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
MAX_TITLE_ROWS = 50
# Marks the heading of a field that a record of JSON inherits from an object around it.
OUTER = "../"

# A line number and its cells. Tuples of text cost the garbage collector nothing.
Row = tuple[int, tuple[str, ...]]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything, padded to one width.

    `lines` and `widths` give each row's line number and its length before padding; `decimal`
    is the decimal mark that the sheet shows as a whole, if it shows one. A workbook may have
    `hidden` sheets.
    """

    name: str
    cells: Cells
    lines: IntArray
    widths: IntArray
    decimal: str | None
    hidden: bool = False

    @cached_property
    def filled(self) -> BoolArray:
        return np.asarray(self.cells != "", dtype=bool)

    def part(self, rows: slice = slice(None), columns: BoolArray | None = None) -> "Sheet":
        """The sheet with only some of its rows or columns."""
        columns = np.ones(self.cells.shape[1], dtype=bool) if columns is None else columns
        widths = np.concatenate([[0], np.cumsum(columns)])[self.widths[rows]]
        return replace(self, cells=self.cells[rows, columns], lines=self.lines[rows], widths=widths)

    def misaligned(self, header: int) -> BoolArray:
        """Flag the rows below `header` that spill past it, and a last row that was cut short."""
        width, widths = self.widths[header], self.widths[header + 1 :]
        spill = self.cells[header + 1 :, width:]
        flags = np.array([bool("".join(row).strip()) for row in spill] if spill.size else False)
        flags = np.broadcast_to(flags, widths.shape).copy()
        if 2 * flags.sum() > len(flags):
            row = header + 1 + flags.argmax()
            raise ValueError(
                f"line {self.lines[row]} has {self.widths[row]} fields and the header {width}; "
                "name every column, and quote numbers that hold the separator"
            )
        if len(widths) > 2 and widths[-1] < widths[:-1].min():
            flags[-1] = True
        return flags


def too_large(what: str) -> ValueError:
    return ValueError(
        f"the limit is {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells, but {what}; "
        "split it, for example by day"
    )


def import_extra(module: str, extra: str, what: str) -> Any:
    """Import the package that a format needs, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"this is {what}, which needs the package {module.partition('.')[0]}; install the "
            f"extra sigalg-finance[{extra}], or save the table as CSV"
        ) from None


def sheet_of_rows(
    name: str, rows: Iterable[Row], decimal: str | None, separator: str = ""
) -> Sheet:
    filled = [(line, row) for line, row in rows if any(map(str.strip, row))]
    widths = np.array([len(row) for _, row in filled], dtype=np.int64)
    width = int(widths.max(initial=0))
    if width * len(filled) > MAX_CELLS:
        raise too_large(f"the table has {len(filled):,} rows of up to {width:,} cells")
    padded = chain.from_iterable(row + ("",) * (width - len(row)) for _, row in filled)
    cells = np.fromiter(padded, object, width * len(filled)).reshape(len(filled), width)
    if decimal is None:
        sample = cells[:: max(1, cells.size // 3000)].ravel()
        decimal = decimal_mark(sample) or (None if separator == ";" else "")
    lines = np.array([line for line, _ in filled], dtype=np.int64)
    return Sheet(name, cells, lines, widths, decimal)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    if frame.size > MAX_CELLS:
        raise too_large(f"the table has {frame.size:,} cells")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=object)
    for position, (name, column) in enumerate(frame.items()):
        codes, values = pd.factorize(column.map(str) if column.dtype == object else column)
        cells[0, position] = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        cells[1:, position] = np.array([*map(str, values.tolist()), ""], dtype=object)[codes]
        cells[1:, position][column.isna().to_numpy()] = ""
    filled = np.flatnonzero((cells != "").any(axis=1))
    return Sheet("", cells[filled], filled + 1, np.full(len(filled), frame.shape[1]), ".")
