"""Prepare a sheet for the search: apply the user's headings, and set other tables aside."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, IntArray
from sigalg.reading.cells.dates import read_tenor
from sigalg.reading.cells.numerals import Cells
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
_TOTAL = re.compile(
    r"\b((sub)?tot(als?|ale|aal)?|sum(me)?|gesamt\w*|average|mean)\b|[合总總小][计計]|합계", re.I
)
_DIGIT = re.compile(r"\d")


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


class Regions(NamedTuple):
    """A sheet's quotes, the labelled values beside them, and the headings of curves beside them."""

    quotes: Sheet
    settings: Cells
    curves: list[str]


def find_regions(sheet: Sheet, header: int) -> Regions:
    """Split the sheet below `header` at its empty columns."""
    names, body, filled = sheet.cells[header], sheet.cells[header + 1 :], sheet.filled[header:]
    used = np.asarray(filled.any(axis=0))
    blocks = np.split(np.arange(len(used)), np.flatnonzero(~used))
    blocks = [block[used[block]] for block in blocks if used[block].any()]
    blocks = blocks if len(blocks) > 1 else []
    # Without a gap, a second table shows in columns that stop at one row, above the others' end.
    heights = np.where((filled[:-1] >= filled[1:]).all(axis=0), filled.sum(axis=0), 0)
    blocks += [np.flatnonzero(heights == h) for h in set(heights) if 2 < h < len(filled) - 1]
    meanings = map(meaning_of, names, body.T) if blocks else ()
    roles = np.array([meaning.role if meaning else "" for meaning in meanings])
    settings = np.empty((0, 2), dtype=object)
    curves: list[str] = []
    for block in blocks:
        rest = np.setdiff1d(np.flatnonzero(used), block)
        if not (
            used[block].all() and len(rest) and set(roles[block]).isdisjoint((*VALUES, *STRIKES))
        ):
            continue
        if len(block) == 2 and any(map(_is_setting, sheet.cells[header : header + 3, block])):
            settings, used[block] = sheet.cells[header : header + MAX_TITLE_ROWS, block], False
        elif _is_curve(body, filled[1:], roles, block, rest):
            curves, used[block] = [*curves, *names[block]], False
    return Regions(sheet if used.all() else sheet.part(columns=used), settings, curves)


def is_total(row: Iterable[str]) -> bool:
    """Tell whether a row is labelled as a total or the like. A company may be called Total too."""
    return any(_TOTAL.search(cell[:100]) for cell in row)


def rules_and_totals(body: Cells, roles: Mapping[int, str]) -> BoolArray:
    """Flag the rows that lack a part of a contract and are a total, or have no number at all."""
    lacking = np.zeros(len(body), dtype=bool)
    for i, role in roles.items():
        if role in (*STRIKES, *_TERMS, "type"):
            codes, texts = pd.factorize(body[:, i])
            has_content = str.strip if role == "type" else _DIGIT.search
            lacking |= np.array([not has_content(text) for text in texts], dtype=bool)[codes]
    for row in np.flatnonzero(lacking):
        has_number = _DIGIT.search("".join(body[row, list(roles)]))
        lacking[row] = not has_number or is_total(body[row])
    return lacking


def _is_setting(pair: Cells) -> bool:
    meaning = meaning_of(pair[0], pair[1:])
    return meaning is not None and meaning.role in ("spot", "underlying_price", "rate", "date")


def _is_curve(
    body: Cells, filled: BoolArray, roles: Cells, block: IntArray, rest: IntArray
) -> bool:
    """A curve that belongs to the quotes has their rows, and the only maturities."""
    own = set(roles[block])
    if not own & _CURVES:
        return False
    has_other_rows = (filled[:, block].any(axis=1) != filled[:, rest].any(axis=1)).mean() > 0.1
    if not own & _TERMS:
        return bool(has_other_rows and "" in own and filled[:, block].all(axis=1).sum() > 1)
    has_terms = not {"term", "expiry", "symbol"}.isdisjoint(roles[rest])
    return bool(has_other_rows or has_terms or any(read_tenor(cell) > 0 for cell in body[0, rest]))
