"""Read price series, and join them by date."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sigalg.reading.cells.dates import is_date, read_stamps, settle_day_first
from sigalg.reading.cells.numerals import Cells, is_missing, read_number, read_numbers
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS, OUTER, Sheet
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.layout.columns import squash
from sigalg.reading.options import Log, ReadOptions, quoted

_DATE_NAME = re.compile(r"date|time|day|datum|fecha|period|^t$|^ts$|^index$|^$")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?", re.I)
_COMPACT_CLOCK = re.compile(r"^([0-2]\d)([0-5]\d)([0-5]\d)$")


def read_series(
    *sources: str | os.PathLike[str] | pd.DataFrame,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read dated columns of numbers from one file or several.

    Parameters
    ----------
    *sources : path or DataFrame
        Each has a column of dates or time stamps, in any order, and is read with the tolerance
        of `read_quotes`. Several are joined on the dates that they share.
    day_first, decimal, sheet
        As in `read_quotes`.

    Returns
    -------
    DataFrame
        Floats, NaN where a value is missing, on an ascending DatetimeIndex without a time zone.
        A name that two files share is prefixed with each file's. `attrs["notes"]` lists what
        was inferred, and after a join `attrs["files"]` gives each column's file.
    """
    if not sources:
        raise ValueError("read_series needs at least one file")
    options, log = ReadOptions(day_first=day_first, decimal=decimal, sheet=sheet), Log()
    frames, labels = [], []
    for number, source in enumerate(sources, start=1):
        label = Path(source).name if isinstance(source, str | os.PathLike) else f"table {number}"
        try:
            frames.append(_read_one(read_sheets(source, options, log), options, log))
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None
        labels.append(Path(label).stem)
    joined = _join(frames, labels, log) if len(frames) > 1 else frames[0]
    joined.attrs["notes"] = tuple(log.notes)
    for text in log.warnings:
        warnings.warn(text, stacklevel=2)
    return joined


def _read_one(sheets: list[Sheet], options: ReadOptions, log: Log) -> pd.DataFrame:
    sheet, start, dates = _locate(sheets)
    header, names = _header(sheet.cells[:start], sheet.cells[start])
    body, lines = sheet.cells[start:], sheet.lines[start:]
    clock, times = _find_clock(names, body, dates)
    texts = body[:, dates] + times
    stamps = read_stamps(texts, settle_day_first([texts], options.day_first, log), "UTC")
    _check_one_calendar(names, body, lines, dates)
    if (
        re.search(r":\d\d ?[-+](?!00:?00)\d\d", texts[0])
        and (stamps > stamps.astype("M8[D]")).any()
    ):
        log.note("time stamps: converted to UTC")
    dated = ~np.isnat(stamps)
    # Totals and disclaimers may follow the data, but a gap inside it is an error.
    end = len(dated) - dated[::-1].argmax()
    if not dated[:end].all():
        row = dated.argmin()
        raise ValueError(f"line {lines[row]} has {quoted(texts[row])} where a date is expected")
    if end < len(dated):
        log.warn(f"the {len(dated) - end} row(s) from line {lines[end]} on have no date; skipped")
    if start and (broken := sheet.misaligned(header)[start - header - 1 :][:end]).any():
        raise ValueError(
            f"line {lines[broken.argmax()]} does not have the header's {sheet.widths[header]} "
            "fields; mend or remove it"
        )
    columns: dict[str, np.ndarray] = {}
    outer = {i for i, name in enumerate(names) if name.startswith(OUTER)}
    for i in sorted(set(range(len(names))) - {dates, clock} - outer):
        name = names[i] or f"column {i + 1}"
        values = _read_column(name, body[:end, i], lines, sheet.decimal, options, log)
        is_row_number = not names[i] and np.array_equal(np.diff(values), np.ones(end - 1))
        if np.isfinite(values).any() and not (is_row_number and i < dates):
            columns[f"{name} ({i + 1})" if name in columns else name] = values
    if not columns:
        raise ValueError("found dates but no column of numbers beside them")
    index = _in_their_century(pd.DatetimeIndex(stamps[:end], name="date"), log)
    return _in_order(pd.DataFrame(columns, index=index), log)


def _find_clock(names: list[str], body: Cells, dates: int) -> tuple[int | None, Cells | str]:
    """The column with the time of day, if any, and the text that it adds to the dates."""
    for i, cell in enumerate(body[0]):
        if _CLOCK.fullmatch(cell.strip()):
            return i, " " + body[:, i]
        if i != dates and squash(names[i]) == "time" and _COMPACT_CLOCK.fullmatch(cell.strip()):
            spelt = [_COMPACT_CLOCK.sub(r" \1:\2:\3", text.strip()) for text in body[:, i]]
            return i, np.array(spelt, dtype=object)
    return None, ""


def _check_one_calendar(names: list[str], body: Cells, lines: np.ndarray, dates: int) -> None:
    """Series pasted side by side, each with its dates, drift apart at every holiday."""
    for i in range(dates + 1, len(names)):
        is_twin = names[i] == names[dates] or squash(names[i]).startswith("date")
        if is_twin and math.isnan(read_number(body[0, i])) and is_date(body[0, i]):
            first, other = (read_stamps(body[:, k], True).astype("M8[D]") for k in (dates, i))
            if (differs := np.abs(first - other) > np.timedelta64(0, "D")).any():
                raise ValueError(
                    f"line {lines[differs.argmax()]} has two dates, in columns {dates + 1} and "
                    f"{i + 1}; give each series a file of its own, and they are joined by date"
                )


def _in_their_century(index: pd.DatetimeIndex, log: Log) -> pd.DatetimeIndex:
    """With two digits for the year, 1968 comes out as 2068, next to the rows of 1969."""
    steps = np.diff(index.year)
    if (np.abs(steps) == 99).sum() != 1:
        return index
    jump = int(np.abs(steps).argmax())
    early = (np.arange(len(index)) <= jump) == (steps[jump] < 0)
    index = index.where(~early, index - pd.DateOffset(years=100))
    log.note(f"years of two digits: from {index.year.min()}, by the order of the rows")
    return index


def _locate(sheets: list[Sheet]) -> tuple[Sheet, int, int]:
    """The sheet, its first row of data and its column of dates."""
    for sheet in sheets:
        cells = sheet.cells
        for row in range(min(MAX_TITLE_ROWS, len(cells))):
            for column in np.flatnonzero([is_date(cell) for cell in cells[row, :50]]):
                # A price of 45000 is also a spreadsheet's number for a day.
                is_number = not math.isnan(read_number(cells[row, column]))
                named = any(_DATE_NAME.search(squash(cell)) for cell in cells[:row, column])
                below = [is_date(cell) for cell in cells[row : row + 5, column]]
                is_column = 2 * sum(below) > len(below) and (named or not is_number)
                if is_column and _has_number(np.delete(cells[row], column)):
                    return sheet, _first_data_row(cells, row, int(column)), int(column)
    if not any(len(sheet.cells) for sheet in sheets):
        raise ValueError("the file is empty")
    first = ", ".join(
        quoted(cell) for cell in max(sheets, key=lambda s: s.cells.size).cells[0, :10]
    )
    raise ValueError(
        f"found no rows of dates and numbers below {first}; a series needs a column of dates, "
        "best as YYYY-MM-DD"
    )


def _has_number(cells: Cells) -> bool:
    return any(not math.isnan(read_number(cell)) for cell in cells)


def _first_data_row(cells: Cells, row: int, dates: int) -> int:
    """Take in the rows just above that are data too, but lack their values or a sound date."""
    while row:
        above = cells[row - 1]
        values = np.delete(above, dates)
        is_blank_day = is_date(above[dates]) and all(map(is_missing, values))
        is_named = above[dates].strip().isalpha() and _DATE_NAME.search(squash(above[dates]))
        if not (is_blank_day or (row > 1 and _has_number(values) and not is_named)):
            break
        row -= 1
    return row


def _header(above: Cells, first: Cells) -> tuple[int, list[str]]:
    """The row of names: the last full one, passing over rows of tickers or units below it."""
    if not len(above):
        return -1, [""] * len(first)
    # yfinance heads a download of several tickers with a row of fields and one of tickers.
    levels = {squash(row[0]): i for i, row in enumerate(above)}
    if {"price", "ticker"} <= levels.keys() and len(set(above[levels["ticker"], 1:])) > 1:
        pairs = zip(above[levels["ticker"]], above[levels["price"]], strict=True)
        return levels["price"], [f"{ticker.strip()} {name.strip()}" for ticker, name in pairs]
    needed = sum(bool(cell.strip()) for cell in first) - 1
    distinct = [len({cell.strip() for cell in row[1:]} - {""}) for row in above]
    full = [i for i, count in enumerate(distinct) if count >= max(needed, 1)]
    names = [i for i in full if not re.match(r"ticker|unit|[(\[]", "".join(above[i]).strip(), re.I)]
    header = (names or full or [len(above) - 1])[-1]
    return header, [name.strip() for name in above[header]]


def _read_column(
    name: str, cells: Cells, lines: np.ndarray, decimal: str | None, options: ReadOptions, log: Log
) -> np.ndarray:
    values = read_numbers(cells, decimal, options.decimal)
    junk = [row for row in np.flatnonzero(np.isnan(values)) if not is_missing(cells[row])]
    if len(junk) > np.isfinite(values).sum():
        log.note(f"{quoted(name)} is left out: it holds text such as {quoted(cells[junk[0]])}")
        return np.full(len(cells), np.nan)
    if junk:
        log.warn(
            f"line {lines[junk[0]]}: {quoted(cells[junk[0]])} under {quoted(name)} is not a "
            f"number; {len(junk):,} such cell(s) taken as missing"
        )
    return values


def _in_order(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    if not frame.index.is_monotonic_increasing:
        newest_first = frame.index.is_monotonic_decreasing
        log.note(f"rows: {'newest first' if newest_first else 'out of order'}, now sorted by date")
        frame = frame.sort_index(kind="stable")
    if frame.index.has_duplicates:
        frame = frame[~frame.reset_index(allow_duplicates=True).duplicated().to_numpy()]
        log.note("rows: exact repeats removed")
    if frame.index.has_duplicates:
        raise ValueError(
            f"each date must come once, but {frame.index[frame.index.duplicated()][0]} has rows "
            "that differ; give each asset a column or a file of its own"
        )
    return frame


def _join(frames: list[pd.DataFrame], labels: list[str], log: Log) -> pd.DataFrame:
    names = [name for frame in frames for name in frame.columns]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {number}" for number, label in enumerate(labels, start=1)]
    # Daily files may stamp a day with its close or with midnight.
    if all(frame.index.normalize().is_unique for frame in frames):
        frames = [frame.set_axis(frame.index.normalize()) for frame in frames]
    renamed = [
        frame.rename(columns={n: f"{label} {n}" for n in frame.columns if names.count(n) > 1})
        for frame, label in zip(frames, labels, strict=True)
    ]
    joined = pd.concat(renamed, axis=1, join="inner").sort_index()
    if joined.empty:
        spans = [f"{n} {f.index[0]} to {f.index[-1]}" for n, f in zip(labels, frames, strict=True)]
        raise ValueError(f"files are joined by date, but these share none: {'; '.join(spans)}")
    joined.attrs["files"] = {
        name: label for frame, label in zip(renamed, labels, strict=True) for name in frame.columns
    }
    sizes = " and ".join(f"{len(frame):,}" for frame in frames)
    log.note(f"joined on the {len(joined):,} dates common to files of {sizes} rows")
    return joined
