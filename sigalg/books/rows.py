"""From a file or a DataFrame to the cells of each trade, with its line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sigalg.payoffs.catalogue import TERMS
from sigalg.reading.cells.numerals import is_missing
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS, Sheet
from sigalg.reading.cells.sources import read_bytes, read_sheets
from sigalg.reading.cells.text import decode
from sigalg.reading.options import Log, ReadOptions, quoted

MAX_TRADES = 100_000

_SYNONYMS = {
    "id": ("trade", "tradeid", "name"),
    "payoff": ("type", "product"),
    "maturity": ("expiry", "expiration"),
    "quantity": ("qty", "notional"),
    "kind": ("callput", "putcall", "optiontype"),
}
_FIELDS = {
    spelling: field
    for field in (*_SYNONYMS, *TERMS)
    for spelling in (field.replace("_", ""), *_SYNONYMS.get(field, ()))
}
_JSON_LIST = re.compile(r'\s*\[|.*?"trades"\s*:\s*\[', re.S)
_JSON_GAP = re.compile(r"[\s,]*")


class Row(NamedTuple):
    """The filled cells of one trade by field, or why it has none that can be trusted."""

    line: int
    cells: dict[str, str]
    fault: str | None = None


def bare(text: str) -> str:
    """Drop the case, the spaces and the punctuation of a name."""
    return re.sub(r"[\W_]", "", text).lower()


def read_rows(source: Any, options: ReadOptions, log: Log) -> tuple[list[Row], str | None]:
    """Return the rows, and the decimal mark that the file shows as a whole."""
    if isinstance(source, str | Path):
        source = read_bytes(Path(source))
    elif isinstance(source, pd.DataFrame):
        source = source.map(_as_cell)
    text = decode(source, log) if isinstance(source, bytes) and source[:2] != b"PK" else ""
    decimal: str | None
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        rows, decimal = [_json_row(*record, log) for record in _json_records(text)], "."
    else:
        sheet, header = _find_header(read_sheets(source, options, log))
        rows, decimal = list(_table_rows(sheet, header, log)), sheet.decimal
    if not 0 < len(rows) <= MAX_TRADES:
        raise ValueError(f"a book has from 1 to {MAX_TRADES:,} trades, got {len(rows):,}")
    return rows, decimal


def _fields(headings: list[str], log: Log) -> list[str | None]:
    """The field of each heading; a field's own name outranks its synonyms."""
    names = [bare(heading) for heading in headings]
    if {"payoff", "product"} & set(names):  # beside which a type is a call or a put
        names = ["callput" if name == "type" else name for name in names]
    fields = [_FIELDS.get(name) for name in names]
    for i, (heading, field) in enumerate(zip(headings, fields, strict=True)):
        if field is not None and names[i] != bare(field) and bare(field) in names:
            fields[i] = None
        if fields[i] is None and names[i]:
            log.warn(f"the column {quoted(heading)} is no term of any payoff, and is ignored")
    for field in filter(None, fields):
        if len(twins := [h for h, f in zip(headings, fields, strict=True) if f == field]) > 1:
            raise ValueError(
                f"{quoted(twins[0])} and {quoted(twins[1])} both give the {field}; keep one"
            )
    return fields


def _filled(fields: list[str | None], cells: Any) -> dict[str, str]:
    pairs = zip(fields, (cell.strip() for cell in cells), strict=True)
    # A spreadsheet's error, such as #REF!, is no absent term, and must fail its row.
    return {f: cell for f, cell in pairs if f and (cell[:1] == "#" or not is_missing(cell))}


def _find_header(sheets: list[Sheet]) -> tuple[Sheet, int]:
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        for i, row in enumerate(sheet.cells[:MAX_TITLE_ROWS]):
            if {"payoff", "maturity"} <= {_FIELDS.get(bare(cell)) for cell in row}:
                return sheet, i
    first = [cell for sheet in sheets[:1] for row in sheet.cells[:1] for cell in row if cell]
    raise ValueError(
        "a book needs a header with the columns payoff and maturity, and one for each term, such "
        f"as strike; its first row is {quoted(', '.join(first))}"
    )


def _table_rows(sheet: Sheet, header: int, log: Log) -> Iterator[Row]:
    headings = list(sheet.cells[header])
    fields, width = _fields(headings, log), max(i for i, h in enumerate(headings) if h.strip()) + 1
    for line, cells in zip(sheet.lines[header + 1 :], sheet.cells[header + 1 :], strict=True):
        if list(cells) == headings or (cells[0].startswith("#") and not "".join(cells[1:])):
            continue
        fault = None
        if "".join(cells[width:]).strip():
            fault = (
                f"it has more cells than the header's {width}; quote a cell that holds the "
                "separator"
            )
        yield Row(int(line), _filled(fields, cells), fault)


def _json_records(text: str) -> Iterator[tuple[int, Any]]:
    """The elements of a list, alone or under "trades", or one a line; each with its line."""
    if not (start := _JSON_LIST.match(text)) and not _is_one_a_line(text):
        raise ValueError(
            'a JSON book is a list of trades, alone or under "trades", or has one trade a line'
        )
    if start is None:
        for number, line in enumerate(text.splitlines(), start=1):
            if line.strip():
                yield number, _parsed(line)
        return
    if isinstance(fault := _parsed(text), Exception):
        raise ValueError(f"the file starts as JSON but is not valid: {fault}")
    line_number, position, end = 1, 0, start.end()
    while text[(first := _JSON_GAP.match(text, end).end())] != "]":  # type: ignore[union-attr]
        line_number, position = line_number + text.count("\n", position, first), first
        record, end = json.JSONDecoder().raw_decode(text, first)
        yield line_number, record


def _is_one_a_line(text: str) -> bool:
    return isinstance(_parsed(text.strip().splitlines()[0]), dict)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        return error


def _json_row(line: int, record: Any, log: Log) -> Row:
    if not isinstance(record, dict):
        return Row(line, {}, f"a trade is a JSON object, got {quoted(record)}")
    try:
        return Row(line, _filled(_fields(list(record), log), map(_as_cell, record.values())))
    except ValueError as error:
        return Row(line, {}, str(error))


def _as_cell(value: Any) -> str:
    """Write a value as a spreadsheet's cell would hold it."""
    return "".join(f"{item};" for item in value) if isinstance(value, list | tuple) else str(value)
