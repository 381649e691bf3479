"""Grids of volatilities: expiries one way, strikes or moneyness the other."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sigalg.market.columns import meaning_of, meanings_of_name
from sigalg.market.dates import is_date, read_tenor
from sigalg.market.numerals import Cells, is_missing, read_number, read_numbers
from sigalg.market.options import Log, quoted
from sigalg.market.sheets import Sheet
from sigalg.market.table import Table, filled_down

_AXIS_WORDS = re.compile(r"moneyness|mny|strike|vol|iv|^k|[_=:]", re.I)
_LEADING = ("term", "expiry", "date", "forward", "spot", "underlying_price", "discount", "rate")


def side_of_spread(sheet_name: str) -> str:
    """Return "bid", "ask" or "mid" if a sheet's name says so."""
    match = re.search(r"(?<![a-z])(bid|ask|offer|mid)", sheet_name.lower())
    return match[1].replace("offer", "ask") if match else ""


def read_grid(sheet: Sheet, header: int, log: Log) -> Table | None:
    """Unfold the grid that starts at row `header`, if one does."""
    names, body = sheet.cells[header], sheet.cells[header + 1 :]
    lines = np.broadcast_to(sheet.lines[header + 1 :, None], body.shape)
    if _expiries_run_across(names, body):
        start = next(i for i, name in enumerate(names) if i and _is_term(name)) - 1
        flipped = sheet.cells[header:, start:].T
        names, body, lines = flipped[0].copy(), flipped[1:], lines[:, start + 1 :].T
        names[0], lines = "expiry", np.column_stack([lines[:, :1], lines])
    axis = np.array([_axis_label(name) for name in names], dtype=object)
    # A number in the corner is no strike, unless the expiries are elsewhere.
    corner = not any(m.role == "term" for name in names[1:] for m in meanings_of_name(name))
    across = [i for i in range(corner, len(axis)) if read_number(axis[i]) > 0]
    if not _is_axis(axis[across], sheet.decimal):
        return None
    leading = _leading_columns(names, body, across)
    if (down := leading.get("expiry", leading.get("term"))) is None:
        return None
    if _is_term(names[down]) and (header or names[down] == body[0, down]):
        return None  # a row of data, below a header that was not understood
    for i in sorted(set(range(max(across[0] - 1, 1), len(names))) - {*across, *leading.values()}):
        if not meanings_of_name(names[i]) and read_number(body[-1, i]) > 0:
            log.warn(f"the column headed {quoted(names[i])} has no strike, and was skipped")
    dated = np.array([not is_missing(cell) for cell in body[:, down]])
    values = body[:, across]
    filled = ~np.vectorize(is_missing, otypes=[bool])(values) & dated[:, None]
    rows, columns = np.nonzero(filled)
    if not len(rows):
        return None
    lines = lines[:, across][rows, columns]
    broken = np.isin(lines, sheet.lines[header + 1 :][sheet.misaligned(header)])
    table = Table("grid", lines, broken, sheet.decimal)
    table.add("mid", sheet.name or "grid", values[rows, columns])
    heading = " ".join(sheet.cells[: header + 1].ravel())
    table.add(
        "axis", "moneyness" if "moneyness" in heading.lower() else "header", axis[across][columns]
    )
    for role, i in leading.items():
        # A forward or a discount factor belongs to its own expiry; the rest hold for all.
        own = role in ("term", "expiry", "forward", "discount")
        table.add(role, names[i], (body[:, i] if own else filled_down(body[:, i]))[rows])
    if not dated[0] and "spot" not in table:
        _add_spot_of_strike_row(table, axis[across], values[0], log)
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
    for role, grid in grids.items():
        values = pd.Series(grid.cells["mid"], index=labels(grid), dtype=object)
        values = values[~values.index.duplicated()].reindex(labels(base), fill_value="")
        merged.add(
            role, grid.names["mid"], grid.cells["mid"] if grid is base else values.to_numpy()
        )
    return merged


def _axis_label(name: str) -> str:
    return "100%" if name.strip().upper() in ("ATM", "ATMF") else _AXIS_WORDS.sub("", name)


def _is_axis(labels: Cells, decimal: str | None) -> bool:
    if len(labels) < 2:
        return False
    steps = np.diff(read_numbers(labels, decimal or "."))
    enough = len(labels) > 2 or all("%" in label for label in labels)
    return enough and bool((steps > 0).all() or (steps < 0).all())


def _is_term(cell: str) -> bool:
    number = read_number(cell)
    return read_tenor(cell) > 0 or (is_date(cell) if math.isnan(number) else number > 0)


def _expiries_run_across(names: Cells, body: Cells) -> bool:
    labels = [name for name in names[1:] if _is_term(name)]
    numbers = np.array([read_number(label) for label in labels])
    if len(labels) < 2:
        return False
    if np.isnan(numbers).all():
        return True
    corner = meanings_of_name(re.split(r"[/\\]", names[0])[0])
    if corner or any("%" in label for label in labels):
        return any(meaning.role in ("strike", "moneyness") for meaning in corner)
    return "%" in body[0, 0] or bool(numbers.min() < 0.3 < read_number(body[0, 0]))


def _leading_columns(names: Cells, body: Cells, across: list[int]) -> dict[str, int]:
    found: dict[str, int] = {}
    for i in sorted(set(range(len(names))) - set(across)):
        meaning = meaning_of(names[i], body[:, i])
        if meaning and meaning.role in (*_LEADING, "dividend_yield"):
            found.setdefault(meaning.role, i)
    if "term" in found or "expiry" in found:
        return found
    # The column of expiries may have any heading, or none.
    for i in reversed(range(across[0])):
        meaning = meaning_of("expiry", body[:, i])
        if meaning and i not in [place for role, place in found.items() if role != "date"]:
            return {role: place for role, place in found.items() if place != i} | {meaning.role: i}
    return found


def _add_spot_of_strike_row(table: Table, axis: Cells, strikes: Cells, log: Log) -> None:
    """Below its moneyness a terminal's export may list the strikes, and so betray the spot."""
    spots = read_numbers(strikes, table.sheet_decimal) / read_numbers(axis, table.sheet_decimal)
    if "%" in axis[0] and np.ptp(spots) < 0.01 * spots.mean():
        table.add("spot", "row of strikes", f"{np.median(spots):.6e}")
    else:
        log.note("the row below the header has no expiry, and was skipped")
