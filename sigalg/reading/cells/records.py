"""JSON, however it is nested: each innermost record is a row, and inherits the fields around it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from sigalg.reading.cells.dates import is_date
from sigalg.reading.cells.sheets import MAX_CELLS, OUTER, Sheet, frame_sheet, too_large
from sigalg.reading.cells.symbols import read_symbol

_Record = dict[str, Any]

_SIDE = re.compile(r"(ce|pe|c|p)|(call|put)s?_?(?:exp\w*|options?|data|list|chain)?", re.I)
_NUMBER = re.compile(r"\d+(\.\d*)?")
_TICKER = re.compile(r"[$^_]?[A-Z.]{1,6}")


def json_sheets(text: str) -> list[Sheet]:
    """A sheet for each place in the document that holds records, the largest first."""
    tables: dict[str, list[_Record]] = defaultdict(list)
    cells_left = MAX_CELLS
    try:
        lines = text.strip().splitlines()
        one_a_line = len(lines) > 1 and all(s[:1] == "{" and s[-1] == "}" for s in lines if s)
        document = [json.loads(s) for s in lines if s] if one_a_line else json.loads(text)
        for place, record in _records(document, "", {}):
            tables[place].append(record)
            if (cells_left := cells_left - len(record)) < 0:
                raise too_large("the records have more cells")
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the file starts as JSON but is not valid: {error}") from None
    if not tables:
        raise ValueError("the JSON file holds no records")
    largest, *others = sorted(tables, key=lambda place: -len(tables[place]))
    # An exchange may serve the nearest expiry a second time.
    seen = set(map(_own_values, tables[largest])) if others else set()
    others = [place for place in others if not seen.issuperset(map(_own_values, tables[place]))]
    return [_sheet(place, tables[place]) for place in (largest, *others)]


def _records(node: Any, place: str, outer: _Record) -> Iterator[tuple[str, _Record]]:
    if isinstance(node, list):
        if _is_header_and_rows(node):
            node = [dict(zip(node[0], row, strict=False)) for row in node[1:]]
        for item in node:
            yield from _records(item, place, outer)
    elif isinstance(node, dict):
        own, branches = _split(node)
        if (rows := _rows_of_columns(node)) is not None:
            own, branches = {k: v for k, v in own.items() if k in node}, [("", rows)]
        elif "0" in node and branches:  # numbered records
            branches = [("", [child for _, child in branches])]
        elif OUTER + "type" in outer and any(name.startswith("bid") for name in own):
            branches = []  # a contract, with a list of what it delivers
        if not branches:
            yield place, own | {name: value for name, value in outer.items() if name not in own}
        outer = outer | {OUTER + name: value for name, value in own.items()} if branches else {}
        are_tickers = all(_TICKER.fullmatch(key) for key, _ in branches)
        for key, child in branches:
            label = _label(key) or ({OUTER + "ticker": key} if are_tickers else {})
            inner = place if label or not key else f"{place}.{key}".lstrip(".")
            yield from _records(child, inner, outer | label)


def _split(node: _Record, prefix: str = "") -> tuple[_Record, list[tuple[str, Any]]]:
    """An object's plain fields, with those of small objects in it, and what holds records."""
    own: _Record = {}
    branches: list[tuple[str, Any]] = []
    for key, value in node.items():
        if isinstance(value, dict) and "raw" in value:  # Yahoo gives a number beside its text
            value = value["raw"]
        if isinstance(value, list):
            if value and (isinstance(value[0], dict) or _is_header_and_rows(value)):
                branches.append((key, value))
        elif not isinstance(value, dict):
            own[prefix + key] = value
        elif _label(key) or _rows_of_columns(value) is not None:
            branches.append((key, value))
        else:
            fields, deeper = _split(value, f"{prefix}{key}.")
            if deeper:
                branches.append((key, value))
            else:
                own |= fields
    return own, branches


@lru_cache(maxsize=4096)
def _label(key: str) -> _Record:
    """What a key says of the records under it, if it is a datum and no mere name."""
    if side := _SIDE.fullmatch(key):
        return {OUTER + "type": side[1] or side[2]}
    if not re.search(r"\d", key):
        return {}
    if read_symbol(key):
        return {OUTER + "contract": key}
    if _NUMBER.fullmatch(key) and float(key) < 1e7:
        return {OUTER + "strike": key}
    day = re.sub(r"(?<=-\d\d):\d+$", "", key)  # Schwab appends the days to expiry
    return {OUTER + "expiry": day} if is_date(day) else {}


def _rows_of_columns(node: _Record) -> list[_Record] | None:
    """The records of an object that holds a table by columns, or as names and rows."""
    names, rows = node.get("columns", node.get("fields")), node.get("data", node.get("values"))
    if isinstance(rows, list) and _is_header_and_rows([names, *rows]):
        return [dict(zip(names, row, strict=False)) for row in rows]  # type: ignore[arg-type]
    columns = {}
    for key, value in node.items():
        if isinstance(value, dict) and "0" in value and not _NUMBER.fullmatch(key):
            value = list(value.values())  # as pandas writes them
        if isinstance(value, list) and len(value) > 1 and not isinstance(value[0], dict | list):
            columns[key] = value
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1 or len(columns) < len(node) / 2:
        return None
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_header_and_rows(rows: list[Any]) -> bool:
    is_table = len(rows) > 1 and all(isinstance(row, list) for row in rows)
    return is_table and all(isinstance(name, str) for name in rows[0])


def _own_values(record: _Record) -> tuple[Any, ...]:
    return tuple(value for name, value in record.items() if not name.startswith(OUTER))


def _sheet(place: str, records: list[_Record]) -> Sheet:
    if len(records) * len({name for record in records for name in record}) > MAX_CELLS:
        raise too_large("the records have more cells")
    return replace(frame_sheet(pd.DataFrame(records, dtype=object)), name=place)
