"""From a file or a DataFrame to rows of text cells, whatever the encoding and the separator."""

import codecs
import csv
import gzip
import io
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, IntArray
from sigalg.market.numerals import Cells, decimal_mark
from sigalg.market.options import Log, ReadOptions, option, quoted

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
MAX_TITLE_ROWS = 50

# A line number and its cells. Tuples of text cost the garbage collector nothing.
_Row = tuple[int, tuple[str, ...]]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950"]
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything, padded to one width.

    `lines` and `widths` give each row's line number and its length before padding; `decimal`
    is the decimal mark that the sheet shows as a whole, if it shows one.
    """

    name: str
    cells: Cells
    lines: IntArray
    widths: IntArray
    decimal: str | None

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


def read_sheets(source: Any, options: ReadOptions, log: Log) -> list[Sheet]:
    """Read a delimited text file, perhaps gzipped, JSON records, a workbook or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source)]
    if not isinstance(source, bytes | str | os.PathLike):
        raise ValueError(f"expected a path or a DataFrame, got {type(source).__name__}")
    content = source if isinstance(source, bytes) else read_bytes(Path(source))
    if content.startswith(b"PK\x03\x04"):
        return [_unwrapped(sheet) for sheet in _workbook_sheets(content, options.sheet)]
    text = _decode(content, log)
    if re.match(r'\s*(\[\s*\{|\{\s*")', text):
        return [_json_sheet(text)]
    return [_unwrapped(_text_sheet(text, log))]


def _unwrapped(sheet: Sheet) -> Sheet:
    """A spreadsheet that expects another separator puts each line into its first cell."""
    rest = sheet.cells[:, 1:].flat
    if len(sheet.cells) < 2 or any(rest) or not re.search(r"[,;\t]", sheet.cells[-1, 0]):
        return sheet
    gaps = np.diff(sheet.lines, prepend=1)
    text = "".join("\n" * gap + cell for gap, cell in zip(gaps, sheet.cells[:, 0], strict=True))
    try:
        return replace(_text_sheet(text, Log()), name=sheet.name)
    except ValueError:
        return sheet  # prose, as on a sheet of notes


def _too_large(what: str) -> ValueError:
    return ValueError(
        f"the limit is {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells, but {what}; "
        "split it, for example by day"
    )


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if gzipped, or refuse it for its size or its kind."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name the files in it")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise _too_large(f"the file has {size / 1e6:,.0f} MB")
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged ({error}); fetch it again") from None
    if len(content) > MAX_BYTES:
        raise _too_large("the file unpacks to more")
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic):
            raise ValueError(f"this is {kind}; save it as CSV or xlsx")
    return content


def _decode(content: bytes, log: Log) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError:
            encoding = _code_page(content)
    log.note(f"encoding: {encoding}")
    return content.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Lone accents and no-break spaces give a detector too little to go on.
    lines = [line for line in content[:200_000].splitlines() if re.search(rb"[\x80-\xff]{2}", line)]
    best = from_bytes(b"\n".join(lines[:50]), cp_isolation=_CODE_PAGES).best() if lines else None
    return best.encoding if best else "cp1252"


def _text_sheet(text: str, log: Log) -> Sheet:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise ValueError("this is not a text file; save the table as CSV or xlsx")
    text = text.replace("\0", "").replace("\ufeff", "")
    separator = _separator(text[:100_000].splitlines()[:200])
    if separator != ",":
        log.note(f"separator: {_SEPARATORS[separator]}")
    if text.count(separator) > MAX_CELLS or text.count("\n") + text.count("\r") > MAX_CELLS / 2:
        raise _too_large("the file has more cells")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, tuple(row)) for row in reader]
    except csv.Error as error:
        raise ValueError(
            f"cannot split line {reader.line_num} ({error}); look for an unclosed quote above it"
        ) from None
    if rows and rows[-1][1] and rows[-1][1][-1].count("\n") > 1:
        line = rows[-2][0] + 1 if len(rows) > 1 else 1
        raise ValueError(f"line {line} opens a quote that is never closed; close or remove it")
    return _sheet("", rows, None, separator)


def _separator(lines: list[str]) -> str:
    """The separator that gives the most rows one width; a comma may be a decimal mark instead."""

    def agreement(separator: str) -> float:
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in filled)
        return max((count for width, count in widths.items() if width > 1), default=0)

    filled = [line for line in lines if line.strip()]
    scores = {separator: agreement(separator) for separator in "\t;|,"}
    if best := max(scores.values()):
        return next(separator for separator, score in scores.items() if score >= 0.6 * best)
    return " " if agreement(" ") else ","


def _sheet(name: str, rows: Iterable[_Row], decimal: str | None, separator: str = "") -> Sheet:
    filled = [(line, row) for line, row in rows if "".join(row).strip()]
    widths = np.array([len(row) for _, row in filled], dtype=np.int64)
    width = int(widths.max(initial=0))
    if width * len(filled) > MAX_CELLS:
        raise _too_large(f"the table has {len(filled):,} rows of up to {width:,} cells")
    cells = np.array([row + ("",) * (width - len(row)) for _, row in filled], dtype=object)
    if decimal is None:
        sample = cells[:: max(1, cells.size // 3000)].ravel()
        decimal = decimal_mark(sample) or (None if separator == ";" else "")
    lines = np.array([line for line, _ in filled], dtype=np.int64)
    return Sheet(name, cells.reshape(len(filled), width), lines, widths, decimal)


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    if frame.size > MAX_CELLS:
        raise _too_large(f"the table has {frame.size:,} cells")
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=object)
    for position, (name, column) in enumerate(frame.items()):
        codes, values = pd.factorize(column.map(str) if column.dtype == object else column)
        cells[0, position] = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        cells[1:, position] = np.array([*map(str, values.tolist()), ""], dtype=object)[codes]
        cells[1:, position][column.isna().to_numpy()] = ""
    filled = np.flatnonzero((cells != "").any(axis=1))
    return Sheet("", cells[filled], filled + 1, np.full(len(filled), frame.shape[1]), ".")


def _json_sheet(text: str) -> Sheet:
    try:
        lines = text.strip().splitlines()
        one_a_line = len(lines) > 1 and all(s[:1] == "{" and s[-1] == "}" for s in lines if s)
        records = [json.loads(s) for s in lines if s] if one_a_line else json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the file starts as JSON but is not valid: {error}") from None
    if isinstance(records, dict):
        records = records.get("result", records.get("data"))
    if not isinstance(records, list) or not all(isinstance(row, dict) for row in records):
        raise ValueError("a JSON file must hold a list of records, alone or under 'result'")
    if len(records) * len({key for row in records for key in row}) > MAX_CELLS:
        raise _too_large("the records have more cells")
    return _frame_sheet(pd.DataFrame(records))


def _workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    from sigalg.market.workbooks import Workbook  # openpyxl is slow to import

    try:
        book = Workbook(content, MAX_BYTES, MAX_CELLS)
        pages = [
            (name, book.rows(name))
            for name in book.names
            if wanted is None or name.strip().lower() == wanted.strip().lower()
        ]
    except OverflowError as error:
        raise _too_large(str(error)) from None
    except Exception as error:  # damage shows as any error of zipfile, zlib or expat
        raise ValueError(
            f"cannot read this as an xlsx workbook ({quoted(error)}); "
            "unpack it if it is an archive, or save it again"
        ) from None
    if not pages:
        raise ValueError(f"{option('sheet')} must be one of {book.names}, got {wanted!r}")
    return [_sheet(name, _padded(rows), ".") for name, rows in pages]


def _padded(rows: Sequence[_Row]) -> Iterator[_Row]:
    """A workbook omits trailing empty cells, which must not look like misaligned rows."""
    width = max((len(row) for _, row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise _too_large("the workbook has more cells")
    return ((line, row + ("",) * (width - len(row))) for line, row in rows)
