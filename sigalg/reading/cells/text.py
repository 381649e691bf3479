"""Delimited text, whatever the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from sigalg.reading.cells.sheets import (
    MAX_CELLS,
    Sheet,
    sheet_of_rows,
    too_large,
)
from sigalg.reading.options import Log

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "cp950"]


def decode(content: bytes, log: Log) -> str:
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


def text_sheet(text: str, log: Log) -> Sheet:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise ValueError("this is not a text file; save the table as CSV or xlsx")
    text = text.replace("\0", "").replace("\ufeff", "")
    separator = _separator(text[:100_000].splitlines()[:200])
    if separator != ",":
        log.note(f"separator: {_SEPARATORS[separator]}")
    if text.count(separator) > MAX_CELLS or text.count("\n") + text.count("\r") > MAX_CELLS / 2:
        raise too_large("the file has more cells")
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
    return sheet_of_rows("", rows, None, separator)


def _separator(lines: list[str]) -> str:
    """The separator that gives the most rows one width; a comma may be a decimal mark instead."""
    filled = [line for line in lines if line.strip()]
    rows = {separator: _agreeing(filled, separator) for separator in "\t;|,"}
    if not (most := max(map(len, rows.values()))):
        return " " if _agreeing(filled, " ") else ","
    likely = {separator: own for separator, own in rows.items() if len(own) >= 0.6 * most}

    def is_inside_cells(own: set[int]) -> bool:
        """Bars in symbols, or semicolons in lists, split the rows but not the header above them."""
        start = {min(own) - 1, min(own)}
        return any(start <= other and len(other) >= 0.8 * len(own) for other in likely.values())

    return next(separator for separator, own in likely.items() if not is_inside_cells(own))


def _agreeing(lines: list[str], separator: str) -> set[int]:
    """The numbers of the lines that are split into the commonest width."""
    widths = [len(next(csv.reader([line], delimiter=separator))) for line in lines]
    usual = Counter(width for width in widths if width > 1).most_common(1)
    return {i for i, width in enumerate(widths) if usual and width == usual[0][0]}


def unwrapped(sheet: Sheet) -> Sheet:
    """A spreadsheet that expects another separator puts each line into its first cell."""
    rest = sheet.cells[:, 1:].flat
    if len(sheet.cells) < 2 or any(rest) or not re.search(r"[,;\t]", sheet.cells[-1, 0]):
        return sheet
    gaps = np.diff(sheet.lines, prepend=1)
    text = "".join("\n" * gap + cell for gap, cell in zip(gaps, sheet.cells[:, 0], strict=True))
    try:
        return replace(text_sheet(text, Log()), name=sheet.name, hidden=sheet.hidden)
    except ValueError:
        return sheet  # prose, as on a sheet of notes
