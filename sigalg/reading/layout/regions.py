"""Prepare a sheet for the search: apply the user's headings, and set other tables aside."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sigalg._typing import BoolArray
from sigalg.reading.cells.dates import read_tenor
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS, OUTER, Sheet
from sigalg.reading.layout.columns import STRIKES, VALUES, meaning_of, meanings_of_name
from sigalg.reading.options import option, quoted

_ROLES = (
    "strike moneyness delta expiry maturity date type bid ask price last bid_vol ask_vol vol "
    "call_bid call_ask call_price put_bid put_ask put_price spot forward discount rate "
    "dividend_yield root, and ignore"
)
_CURVES = {"rate", "discount", "forward", "dividend_yield"}
_TERMS = {"term", "expiry", "date"}


def with_headings(sheets: list[Sheet], columns: Mapping[str, str]) -> list[Sheet]:
    """Put each role before the heading that the user gave it, and blank that role's rivals."""
    for role in columns:
        if role != "ignore" and not meanings_of_name(str(role)):
            raise ValueError(
                f"{option('columns')} maps a role to a heading, as in strike=K, got the role "
                f"{role!r}; the roles are {_ROLES}"
            )
    wanted = {role: _key(str(heading)) for role, heading in columns.items()}
    renamed, found, headings = [], set(), []
    for sheet in sheets:
        top = [list(map(_key, row)) for row in sheet.cells[:MAX_TITLE_ROWS]]
        counts = [(len(set(row) & set(wanted.values())), len(set(row))) for row in top]
        if not top:
            continue
        header = counts.index(max(counts)) if max(counts)[0] else 0
        cells = sheet.cells.copy()
        headings += [quoted(name) for name in cells[header] if name.strip()]
        roles = {key: role for role, key in wanted.items() if key in top[header]}
        taken = {m._replace(rank=0) for role in roles.values() for m in meanings_of_name(role)[:1]}
        for i, (key, name) in enumerate(zip(top[header], sheet.cells[header], strict=True)):
            if key in roles:
                # A bare "vol" would be doubted as a volume.
                cells[header, i] = (
                    f"{'implied vol' if roles[key] == 'vol' else roles[key]} ({name})"
                )
            elif any(m._replace(rank=0) in taken for m in meanings_of_name(name)[:1]):
                cells[header, i] = f"ignore ({name})"
        found |= set(roles.values())
        renamed.append(replace(sheet, cells=cells))
    if missing := [columns[role] for role in columns if role not in found]:
        raise ValueError(
            f"{option('columns')} must name headings of the file, each once, got "
            f"{quoted(missing[0])}; they are {', '.join(headings[:40])}"
        )
    return renamed


def _key(heading: str) -> str:
    return heading.strip().removeprefix(OUTER).casefold()


def main_table(sheet: Sheet, header: int) -> tuple[Sheet, list[int]]:
    """The sheet without empty columns and tables beside the quotes, and the latter's columns."""
    names, filled = sheet.cells[header], sheet.filled[header:]
    if not filled.any():
        return sheet, []
    used = np.asarray(filled.any(axis=0))
    blocks = np.split(np.arange(len(used)), np.flatnonzero(~used))
    blocks = [block[used[block]] for block in blocks if used[block].any()]
    roles = [
        m.role if (m := meaning_of(n, c)) else ""
        for n, c in zip(names, sheet.cells[header + 1 :].T, strict=True)
    ]
    # Without a gap, a second table shows in columns that stop at one row, above the others' end.
    heights = np.where((filled[:-1] >= filled[1:]).all(axis=0), filled.sum(axis=0), 0)
    short = [np.flatnonzero(heights == h) for h in set(heights) if 2 < h < len(filled) - 1]
    aside: list[int] = []
    for block in [*blocks * (len(blocks) > 1), *short]:
        own = {roles[i] for i in block}
        rest = np.setdiff1d(np.flatnonzero(used), block)
        is_curve = own & _CURVES and own & _TERMS and own.isdisjoint((*VALUES, *STRIKES))
        if is_curve and _stands_apart(sheet, header, block, rest, roles):
            aside += block.tolist()
    used[aside] = False
    if used.all():
        return sheet, []
    widths = np.concatenate([[0], np.cumsum(used)])[sheet.widths]
    return replace(sheet, cells=sheet.cells[:, used], widths=widths), sorted(set(aside))


def _stands_apart(
    sheet: Sheet, header: int, block: np.ndarray, rest: np.ndarray, roles: list[str]
) -> bool:
    """A curve that belongs to the quotes has their rows, and the only maturities."""
    rows: BoolArray = sheet.filled[header + 1 :]
    has_other_rows = (rows[:, block].any(axis=1) != rows[:, rest].any(axis=1)).mean() > 0.1
    first = sheet.cells[header + 1, rest]
    has_terms = any(roles[i] in ("term", "expiry", "symbol") for i in rest)
    return bool(has_other_rows or has_terms or any(read_tenor(cell) > 0 for cell in first))
