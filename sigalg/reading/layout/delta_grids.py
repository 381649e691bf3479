"""Grids by delta: expiries one way, and 25DP, ATM, 25D RR and their like the other."""

import re

import numpy as np

from sigalg.reading.cells.dates import read_tenor
from sigalg.reading.cells.deltas import read_pillar
from sigalg.reading.cells.numerals import Cells, is_missing, read_number
from sigalg.reading.cells.sheets import Sheet
from sigalg.reading.layout.columns import meanings_of_name
from sigalg.reading.layout.grids import add_leading, leading_columns
from sigalg.reading.layout.table import Table, filled_down
from sigalg.reading.options import Log, quoted

# The word must end its phrase: a title may also name an airline.
_BY_DELTA = re.compile(r"(call |put )?deltas? *($|[|/\\(%)])")
_SIDE = re.compile(r"(?<![a-z])(bid|ask|offer|mid)(?![a-z])", re.I)


def read_delta_grid(sheet: Sheet, header: int, log: Log) -> Table | None:
    """Unfold the grid by delta that starts at row `header`, if one does."""
    cells = sheet.cells[header:]
    lines = np.broadcast_to(sheet.lines[header:, None], cells.shape)
    said = _BY_DELTA.search("|".join(sheet.cells[: header + 1].ravel()).lower())
    if sum(bool(_SIDE.fullmatch(cell.strip())) for cell in cells[1]) > 2:
        # Bid and Ask stand below each label, which spans both.
        is_side = np.array([bool(_SIDE.fullmatch(cell.strip())) for cell in cells[1]])
        names = np.where(is_side, filled_down(cells[0]) + " " + cells[1], cells[0] + " " + cells[1])
        cells, lines = np.vstack([names, cells[2:]]), lines[1:]
    if _pillars(cells[:200, 0], bool(said)) and _deltas_run_down(cells[0, 1:], cells[1:200, 0]):
        cells, lines = cells.T.copy(), lines.T
        cells[0, 0] = "expiry"
    names, body = cells[0], cells[1:]
    if not len(body) or not (across := _pillars(names, bool(said))):
        return None
    leading = leading_columns(names, body, across)
    if (down := leading.get("expiry", leading.get("term"))) is None:
        return None
    for i in sorted(set(range(len(names))) - {*across, *leading.values()}):
        if not meanings_of_name(names[i]) and not np.isnan(read_number(body[0, i])):
            log.warn(f"the column headed {quoted(names[i])} has no delta, and was skipped")
    places: dict[str, dict[str, int]] = {}
    for i in across:
        side = (
            match[1].lower().replace("offer", "ask") if (match := _SIDE.search(names[i])) else "mid"
        )
        places.setdefault(_SIDE.sub("", names[i]).strip(), {})[side] = i
    dated = np.flatnonzero([not is_missing(cell) for cell in body[:, down]])
    rows = np.repeat(dated, len(places))
    table = Table("deltas", lines[1:, across[0]][rows], np.zeros(len(rows), bool), sheet.decimal)
    table.add(
        "delta",
        said[0].strip("|/\\(%) ") if said else "header",
        np.tile(list(places), len(dated)).astype(object),
    )
    padded = np.column_stack([body, np.full(len(body), "", dtype=object)])
    for side in {side for sides in places.values() for side in sides}:
        columns = [sides.get(side, -1) for sides in places.values()]
        table.add(f"{side}_vol", sheet.name or "grid", padded[dated][:, columns].ravel())
    add_leading(table, names, body, leading, rows)
    return table


def _pillars(labels: Cells, is_said: bool) -> list[int]:
    """The places of the labels that are deltas; bare numbers are only if the heading says so."""
    found = {i: p for i, label in enumerate(labels) if (p := read_pillar(_SIDE.sub("", label)))}
    named = [p for p in found.values() if p.kind not in ("", "atm")]
    # 10D and 25D are deltas where no other kind of tenor stands among them.
    marked = [i for i in found if re.search(r"\d ?[dδ]|delta", labels[i], re.I)]
    has_tenors = any(read_tenor(label) > 0 for i, label in enumerate(labels) if i not in found)
    has_atm = any(p.kind == "atm" for p in found.values())
    is_worded = any(re.search(r"delta|δ", labels[i], re.I) for i in marked)
    sizes = sorted(found[i].delta for i in marked)
    is_symmetric = 0.5 in sizes and np.allclose(sizes, 1 - np.array(sizes[::-1]))
    is_marked = len(marked) > 1 and not has_tenors and (has_atm or is_worded or is_symmetric)
    has_strikes = any(read_number(label) >= 1 for i, label in enumerate(labels) if i not in found)
    is_by_delta = len(named) > 1 or is_marked or (is_said and not has_tenors)
    return list(found) if is_by_delta and len(found) > 1 and not has_strikes else []


def _deltas_run_down(across: Cells, down: Cells) -> bool:
    """25D may be days, and 0.25 years, so see which axis is the more like deltas."""

    def likeness(labels: Cells) -> int:
        pillars = [read_pillar(label) for label in labels if label]
        sizes = [pillar.delta for pillar in pillars if pillar]
        if any(pillar and pillar.kind for pillar in pillars):
            return 3
        if not sizes or len(sizes) < len(pillars):
            return 0
        is_symmetric = min(sizes) < 0.5 and np.isclose(min(sizes) + max(sizes), 1)
        return 2 if min(sizes) < 0 or is_symmetric else 1

    return likeness(down) > likeness(np.array([_SIDE.sub("", label) for label in across]))
