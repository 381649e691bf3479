"""Grids of volatilities: expiries one way, strikes or moneyness the other."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sigalg.reading.cells.dates import is_date, read_month, read_tenor
from sigalg.reading.cells.numerals import Cells, is_missing, read_number, read_numbers
from sigalg.reading.cells.sheets import Sheet
from sigalg.reading.layout.columns import meaning_of, meanings_of_name, squash
from sigalg.reading.layout.regions import is_total
from sigalg.reading.layout.table import Table, filled_down
from sigalg.reading.options import Log, quoted

_AXIS_WORDS = re.compile(r"moneyness|mny|strike|vol|iv|forward|fwd|spot|^k|[_=:]", re.I)
_OF_FORWARD = re.compile(
    r"(forward|fwd)[ _-]?moneyness|\bk ?/ ?f|% ?(of )?(the )?(forward|fwd)|strike ?/ ?f"
)
_LEADING = ("term", "expiry", "date", "forward", "spot", "underlying_price", "discount", "rate")


def side_of_spread(sheet_name: str) -> str:
    """Return "bid", "ask" or "mid" if a sheet's name says so."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", sheet_name).lower()
    match = re.search(r"(?<![a-z])(bid|ask|offer|mid)", words)
    return match[1].replace("offer", "ask") if match else ""


def read_grid(sheet: Sheet, header: int, log: Log) -> Table | None:
    """Unfold the grid that starts at row `header`, if one does."""
    names, body = sheet.cells[header], sheet.cells[header + 1 :]
    lines = np.broadcast_to(sheet.lines[header + 1 :, None], body.shape)
    if _is_heading_of_strikes(names, body):
        return None
    if _continues_header(names, body):
        names, body, lines = np.where(body[0] != "", body[0], names), body[1:], lines[1:]
    start = next((i for i, name in enumerate(names[1:]) if _is_term(name)), 0)
    # Notes or row numbers may stand before the column of labels.
    first = 0 if any(map(_is_term, body[0, :start])) else start
    if is_flipped := _expiries_run_across(names[first:], body[:, first:]):
        flipped = sheet.cells[header:, start:].T
        names, body, lines = flipped[0].copy(), flipped[1:], lines[:, start + 1 :].T
        names[0], lines = "expiry", np.column_stack([lines[:, :1], lines])
    axis = np.array([_axis_label(name) for name in names], dtype=object)
    # A number in the corner is no strike, unless the expiries are elsewhere.
    corner = not any(m.role == "term" for name in names[1:] for m in meanings_of_name(name))
    across = [i for i in range(corner, len(axis)) if read_number(axis[i]) > 0]
    if not _is_axis(axis[across], sheet.decimal):
        across = [i for i in across if not _is_atm(names[i])]  # a column apart from the strikes
    if not _is_axis(axis[across], sheet.decimal):
        return None
    leading = leading_columns(names, body, across)
    if (down := leading.get("expiry", leading.get("term"))) is None:
        return None
    if _is_term(names[down]) and (header or names[down] == body[0, down]):
        return None  # a row of data, below a header that was not understood
    heading = "|".join(sheet.cells[: header + 1].ravel()).lower()
    _check_axis(axis[corner:])
    for i in sorted(set(range(1, len(names))) - {*across, *leading.values()}):
        if not meanings_of_name(names[i]) and any(read_number(c) > 0 for c in body[[0, -1], i]):
            log.warn(f"the column headed {quoted(names[i])} has no strike, and was skipped")
    dated = np.array([not (is_missing(cell) or is_total([cell])) for cell in body[:, down]])
    dated[0] &= not any(m.role == "strike" for m in meanings_of_name(body[0, down]))
    values = body[:, across]
    filled = ~np.vectorize(is_missing, otypes=[bool])(values) & dated[:, None]
    rows, columns = np.nonzero(filled)
    if not len(rows):
        return None
    lines = lines[:, across][rows, columns]
    broken = np.isin(lines, sheet.lines[header + 1 :][sheet.misaligned(header)])
    table = Table("grid", lines, broken, sheet.decimal)
    if "term" in leading and read_number(body[-1, down]) > 0 and "%" not in axis[across[0]]:
        log.note(f"grid: maturities run {'across' if is_flipped else 'down'}")
    table.add("mid", sheet.name or "grid", values[rows, columns])
    table.add("axis", _axis_name(heading), axis[across][columns])
    add_leading(table, names, body, leading, rows)
    if "spot" not in table:
        rows_of_strikes = [] if dated[0] else [values[0]]
        if header and len(names) == sheet.cells.shape[1]:
            rows_of_strikes.append(sheet.cells[header - 1, across])
        spots = [_spot_of_strikes(axis[across], row, sheet.decimal) for row in rows_of_strikes]
        if spot := next(filter(None, spots), None):
            table.add("spot", "row of strikes", f"{spot:.6e}")
        elif not dated[0]:
            log.note("the row below the header has no expiry, and was skipped")
    return table


def merge_grids(grids: dict[str, Table]) -> Table:
    """Join Mid, Bid and Ask sheets cell by cell, by their labels."""

    def labels(grid: Table) -> pd.Index:
        down = grid.cells["expiry" if "expiry" in grid else "term"]
        across = read_numbers(grid.cells["axis"], grid.sheet_decimal).round(9)
        return pd.Index([f"{a.strip().lower()} {b}" for a, b in zip(down, across, strict=True)])

    base = grids.get("mid") or grids["bid"]
    kept = {role: cells for role, cells in base.cells.items() if role != "mid"}
    merged = replace(base, cells=kept, names={role: base.names[role] for role in kept})
    for side, grid in grids.items():
        # The spot and the forwards may be on any one of the sheets.
        for role in [role for role in grid.cells if role == "mid" or role not in merged]:
            values = pd.Series(grid.cells[role], index=labels(grid), dtype=object)
            values = values[~values.index.duplicated()].reindex(labels(base), fill_value="")
            cells = grid.cells[role] if grid is base else values.to_numpy()
            merged.add(side if role == "mid" else role, grid.names[role], cells)
    return merged


def _axis_label(name: str) -> str:
    return "100%" if _is_atm(name) else _AXIS_WORDS.sub("", name)


def _is_atm(name: str) -> bool:
    return name.strip().upper() in ("ATM", "ATMF")


def _axis_name(heading: str) -> str:
    """Name the axis for what the title and the header say that it is relative to."""
    if _OF_FORWARD.search(heading):
        return "forward moneyness"
    return "moneyness" if "moneyness" in heading or re.search(r"\bk ?/ ?s", heading) else "header"


def _check_axis(labels: Cells) -> None:
    """Refuse labels that would pass for strikes or moneyness."""
    if negative := [label for label in labels if read_number(label) < 0]:
        raise ValueError(
            "a grid needs strikes, moneyness as in 95%, or deltas across, but this has offsets or "
            f"logarithms such as {quoted(negative[0])}"
        )


def _continues_header(names: Cells, body: Cells) -> bool:
    """The leading columns may be named on a row of their own, as pandas writes them."""
    below_strikes = body[0][[read_number(name) > 0 for name in names]]
    if len(body) < 2 or len(below_strikes) < 2 or any(below_strikes):
        return False
    return any(meaning.role == "term" for name in body[0] for meaning in meanings_of_name(name))


def _is_heading_of_strikes(names: Cells, body: Cells) -> bool:
    """Tell whether a row lists the strikes above the real header, which has their moneyness."""
    signs = ["%" in cell for cell in body[0]]
    if sum(signs) < 2 or any(map(_is_term, body[0][np.logical_not(signs)])):
        return False
    return _spot_of_strikes(body[0][signs], names[signs], ".") is not None


def _is_axis(labels: Cells, decimal: str | None) -> bool:
    if len(labels) < 2:
        return False
    steps = np.diff(read_numbers(labels, decimal or "."))
    enough = len(labels) > 2 or all("%" in label for label in labels)
    return enough and bool((steps > 0).all() or (steps < 0).all())


def _is_term(cell: str) -> bool:
    number = read_number(cell)
    is_dated = is_date(cell) or read_month(cell) is not None
    return read_tenor(cell) > 0 or (is_dated if math.isnan(number) else number > 0)


def _expiries_run_across(names: Cells, body: Cells) -> bool:
    labels = [name for name in names[1:] if _is_term(name)]
    numbers = np.array([read_number(label) for label in labels])
    if len(labels) < 2:
        return False
    if np.isnan(numbers).all():
        return True
    down = np.array([read_number(cell) for cell in body[:200, 0]])
    down = down[down > 0]
    if not len(down) or any("%" in label for label in labels):
        return False
    if "%" in body[0, 0]:
        return True
    # The corner may name either axis, but maturities span a wider range than strikes.
    wider = np.nanmax(numbers) / np.nanmin(numbers) / (down.max() / down.min())
    if corner := meanings_of_name(re.split(r"[/\\]", names[0])[0]):
        return any(meaning.role in ("strike", "moneyness") for meaning in corner) and wider > 0.2
    return bool(wider > 5 or numbers.min() < 0.3 < down[0])


def add_leading(
    table: Table, names: Cells, body: Cells, leading: dict[str, int], rows: np.ndarray
) -> None:
    """A forward or a discount factor belongs to its own expiry; the rest hold for all."""
    for role, i in leading.items():
        own = role in ("term", "expiry", "forward", "discount")
        table.add(role, names[i], (body[:, i] if own else filled_down(body[:, i]))[rows])


def leading_columns(names: Cells, body: Cells, across: list[int]) -> dict[str, int]:
    """The columns beside a grid's values, by role."""
    found: dict[str, int] = {}
    for i in sorted(set(range(len(names))) - set(across)):
        meaning = meaning_of(names[i], body[:, i])
        if squash(names[i]) == "rf" and "rd" in map(squash, names):
            found["dividend_yield"] = i  # the foreign rate
        elif meaning and meaning.role in (*_LEADING, "dividend_yield", "ticker"):
            found.setdefault(meaning.role, i)
    if "term" in found or "expiry" in found:
        return found
    # The column of expiries may have any heading, or none.
    for i in reversed(range(across[0])):
        meaning = meaning_of("expiry", body[:, i])
        if not meaning or meaning.role == "unread_term":
            continue
        if i not in [place for role, place in found.items() if role != "date"]:
            return {role: place for role, place in found.items() if place != i} | {meaning.role: i}
    return found


def _spot_of_strikes(axis: Cells, strikes: Cells, decimal: str | None) -> float | None:
    """Next to its moneyness a terminal's export may list the strikes, and so betray the spot."""
    if "%" not in axis[0] or not (levels := read_numbers(axis, decimal)).all():
        return None
    spots = read_numbers(strikes, decimal) / levels
    return float(np.median(spots)) if np.ptp(spots) < 0.01 * spots.mean() else None
