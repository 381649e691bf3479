"""From a file or a DataFrame to the cells of each trade, with its line."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sigalg.baskets.closes import bare
from sigalg.payoffs.catalogue import term_names
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS, Sheet
from sigalg.reading.cells.sources import read_bytes, read_sheets
from sigalg.reading.cells.text import decode
from sigalg.reading.cells.workbooks import XLS, XLSX
from sigalg.reading.layout.regions import is_total
from sigalg.reading.options import Log, ReadOptions, quoted

MAX_TRADES = 100_000

_SYNONYMS = {
    "id": ("trade", "tradeid", "name"),
    "payoff": ("type", "product"),
    "maturity": ("expiry", "expiration"),
    "quantity": ("qty",),
    "notional": ("nominal",),
    "side": ("buysell", "bs", "longshort", "direction"),
    "kind": ("callput", "putcall", "optiontype"),
    "trade_date": ("strikedate", "inception", "inceptiondate", "initialfixingdate"),
    "underlying": ("underlyings", "underlier", "underliers", "asset", "assets", "ticker"),
    "basket": ("baskettype",),
    "weights": (),
}
_JSON_LIST = re.compile(r'\s*\[|.*?"trades"\s*:\s*\[', re.S)
_JSON_GAP = re.compile(r"[\s,]*")


class Row(NamedTuple):
    """The cells of one trade by field, and why they cannot be trusted, or may not be."""

    line: int
    cells: dict[str, str]
    fault: str | None = None
    doubt: str = ""


def read_rows(source: Any, options: ReadOptions, log: Log) -> tuple[list[Row], str | None]:
    """Return the rows, and the decimal mark that the file shows as a whole."""
    if isinstance(source, str | Path):
        source = read_bytes(Path(source))
    elif isinstance(source, pd.DataFrame):
        source = source.map(_as_cell)
    is_text = isinstance(source, bytes) and not source.startswith((XLSX, XLS, b"PAR1"))
    text, known = decode(source, log) if is_text else "", _spellings()
    decimal: str | None
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        rows, decimal = [_json_row(*record, known, log) for record in _json_records(text)], "."
    else:
        sheet, header = _find_header(read_sheets(source, options, log), known)
        rows, decimal = list(_table_rows(sheet, header, known, log)), sheet.decimal
        if text and rows and rows[-1].line == sheet.lines[-1]:
            rows[-1] = _checked_last(rows[-1], sheet, header, text)
    if not 0 < len(rows) <= MAX_TRADES:
        raise ValueError(f"a book has from 1 to {MAX_TRADES:,} trades, got {len(rows):,}")
    return rows, decimal


def _spellings() -> dict[str, str]:
    """The field of each bare heading. A plugin's term outranks a synonym."""
    synonyms = {name: field for field, names in _SYNONYMS.items() for name in names}
    return synonyms | {bare(field): field for field in (*_SYNONYMS, *term_names())}


def _fields(headings: list[str], known: dict[str, str], log: Log) -> list[str | None]:
    """The field of each heading; a field's own name outranks its synonyms."""
    names = [bare(heading) for heading in headings]
    if {"payoff", "product"} & set(names):  # beside which a type is a call or a put
        names = ["callput" if name == "type" else name for name in names]
    fields = [known.get(name) for name in names]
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


def _by_field(fields: list[str | None], cells: Any) -> dict[str, str]:
    return {field: cell.strip() for field, cell in zip(fields, cells, strict=True) if field}


def _find_header(sheets: list[Sheet], known: dict[str, str]) -> tuple[Sheet, int]:
    for sheet in sorted(sheets, key=lambda sheet: sheet.hidden):
        for i, row in enumerate(sheet.cells[:MAX_TITLE_ROWS]):
            if {"payoff", "maturity"} <= {known.get(bare(cell)) for cell in row}:
                return sheet, i
    first = [cell for sheet in sheets[:1] for row in sheet.cells[:1] for cell in row if cell]
    raise ValueError(
        "a book needs a header with the columns payoff and maturity, and one for each term, such "
        f"as strike; its first row is {quoted(', '.join(first))}"
    )


def _table_rows(sheet: Sheet, header: int, known: dict[str, str], log: Log) -> Iterator[Row]:
    headings = list(sheet.cells[header])
    fields, width = _fields(headings, known, log), _width(headings)
    for line, cells in zip(sheet.lines[header + 1 :], sheet.cells[header + 1 :], strict=True):
        if list(cells) == headings or (cells[0].startswith("#") and not "".join(cells[1:])):
            continue
        fault, own = None, _by_field(fields, cells)
        if _is_no_trade(own, cells):
            continue
        if "".join(cells[width:]).strip():
            fault = (
                f"it has more cells than the header's {width}; quote a cell that holds the "
                "separator"
            )
        yield Row(int(line), own, fault)


def _width(headings: Iterable[str]) -> int:
    return max(i for i, heading in enumerate(headings) if heading.strip()) + 1


def _is_no_trade(own: dict[str, str], cells: Iterable[str]) -> bool:
    """Tell a rule or a total from a trade, even one whose id or underlying is called Total."""
    if not re.search(r"[^-=_+|:`\s]", "".join(cells)):
        return True
    lacks_payoff = not own.get("payoff") or is_total([own["payoff"]])
    return lacks_payoff and not re.search(r"[-/]\w", own.get("maturity", "")) and is_total(cells)


def _checked_last(row: Row, sheet: Sheet, header: int, text: str) -> Row:
    """Flag a last line that was cut short. A typed row may also leave out its empty last cells."""
    width, (*earlier, last) = _width(sheet.cells[header]), sheet.widths[header + 1 :]
    if last >= width or row.fault:
        return row
    said = f"it has {last} of the header's {width} cells, so the file may have been cut short"
    remedy = "export it again, or end the line with its empty cells"
    if earlier and min(earlier) >= width:
        return row._replace(fault=f"{said}; {remedy}")
    return row if text.endswith(("\n", "\r")) else row._replace(doubt=f"{said}; {remedy}")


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


def _json_row(line: int, record: Any, known: dict[str, str], log: Log) -> Row:
    if not isinstance(record, dict):
        return Row(line, {}, f"a trade is a JSON object, got {quoted(record)}")
    try:
        return Row(
            line, _by_field(_fields(list(record), known, log), map(_as_cell, record.values()))
        )
    except ValueError as error:
        return Row(line, {}, str(error))


def _as_cell(value: Any) -> str:
    """Write a value as a spreadsheet's cell would hold it."""
    if isinstance(value, list | tuple | np.ndarray):
        return "".join(f"{item};" for item in value)
    return "" if pd.isna(value) else str(value)
