"""Find the table in a file: long, with calls and puts side by side, or a grid."""

import re
from collections import defaultdict
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd

from sigalg.reading.cells.dates import is_date
from sigalg.reading.cells.numerals import Cells, read_number
from sigalg.reading.cells.sheets import MAX_TITLE_ROWS, Sheet
from sigalg.reading.layout.columns import (
    PRICES,
    STRIKES,
    TYPED_STRIKE,
    VALUES,
    Meaning,
    headings_found,
    meaning_of,
    meanings_of_name,
    several_underlyings,
    side_of,
    squash,
    unread_expiries,
)
from sigalg.reading.layout.delta_grids import read_delta_grid
from sigalg.reading.layout.grids import merge_grids, read_grid, side_of_spread
from sigalg.reading.layout.regions import find_regions, rules_and_totals, with_headings
from sigalg.reading.layout.table import Table, filled_down, stack
from sigalg.reading.options import Log, ReadOptions, option, quoted

_MAX_COLUMNS = 2000


def find_table(sheets: list[Sheet], options: ReadOptions, log: Log) -> Table:
    """Return the quotes of a file, from one sheet or from sheets that belong together."""
    if options.columns:
        sheets = with_headings(sheets, options.columns)
    for hidden in (False, True):
        pages = [sheet for sheet in sheets if sheet.hidden == hidden]
        if tables := {page.name: table for page in pages if (table := _read_sheet(page, log))}:
            break
    else:
        raise ValueError(_explain(max(sheets, key=lambda sheet: sheet.cells.size), options))
    spread = {side_of_spread(name): name for name, t in tables.items() if t.shape == "grid"}
    spread.pop("", None)
    sides = {side_of(name): name for name in tables if side_of(name)}
    if "mid" in spread or len(spread) > 1:
        used = list(spread.values())
        table = merge_grids({role: tables[name] for role, name in spread.items()})
    elif len(tables) > 1 and not sides and _share_no_contract(list(tables.values())):
        used = list(tables)
        table = stack(list(tables.values()))
    elif sides:
        used = list(sides.values())
        for side, name in sides.items():
            tables[name].add("type", "sheet name", side)
        table = stack([tables[name] for name in used])
    else:
        used = list(tables)[:1]
        table = tables[used[0]]
    if len(sheets) > 1:
        log.note(f"sheets: {', '.join(map(quoted, used))}")
    if hidden:
        log.warn(f"no visible sheet has quotes, so the hidden {quoted(used[0])} was read")
    if unused := [quoted(name) for name in tables if name not in used]:
        log.warn(f"quotes on {', '.join(unused)} were not read; choose with {option('sheet')}")
    return table


def _share_no_contract(tables: list[Table]) -> bool:
    """Tell whether sheets are parts of one chain, as with a sheet for each expiry."""
    key = "symbol" if "symbol" in tables[0] else "expiry"
    if any(t.shape == "grid" or key not in t or t.names != tables[0].names for t in tables):
        return False
    keys = [set(table.cells[key]) - {""} for table in tables]
    return sum(map(len, keys)) == len(set().union(*keys))


def _read_sheet(sheet: Sheet, log: Log) -> Table | None:
    if sheet.cells.shape[1] > _MAX_COLUMNS:
        raise ValueError(
            f"a table may have {_MAX_COLUMNS:,} columns, got {sheet.cells.shape[1]:,}; "
            "give one quote a row"
        )
    footer = np.empty((0, sheet.cells.shape[1]), dtype=object)
    if len(sheet.cells) > 2 and sheet.filled[-1].sum() == 1 and "as of" in "".join(sheet.cells[-1]):
        footer, sheet = sheet.cells[-1:], sheet.part(rows=slice(-1))
    headers = range(min(MAX_TITLE_ROWS, len(sheet.cells) - 1))
    regions = cache(partial(find_regions, sheet))
    # Names first: a title with a few rising numbers in it would pass for a grid's header.
    for reader, header in product((_read_long, read_delta_grid, read_grid), headers):
        quotes, settings, curves = regions(header)
        if reader is read_grid and _is_below_long_header(sheet, header):
            break
        if table := reader(quotes, header, log):
            table.headings = list(sheet.cells[header])
            table.title = "".join(sheet.cells[:1].ravel()) if header else ""
            for rows in (sheet.cells[:header], settings, footer):
                table.add_title(rows)
            if curves:
                names = ", ".join(map(quoted, curves))
                log.note(f"the columns {names} are another table, and are not read")
            if "expiry" not in table and "term" not in table and is_date(sheet.name):
                table.add("expiry", "sheet name", sheet.name)
            return table
    return None


def _is_below_long_header(sheet: Sheet, row: int) -> bool:
    """Under a strike, an expiry and unknown headings, a row of prices may look like an axis."""
    if not row or sheet.filled[row - 1].sum() < max(3, sheet.filled[row].sum()):
        return False
    roles = [m.role for name in sheet.cells[row - 1] for m in meanings_of_name(name)[:1]]
    return roles.count("strike") == 1 and "term" in roles


def _read_long(sheet: Sheet, header: int, log: Log) -> Table | None:
    names, body = sheet.cells[header], sheet.cells[header + 1 :]
    if not any(m.role in VALUES for name in names for m in meanings_of_name(name)):
        return None
    if any(read_number(name) > 0 for name in names[1:]):
        return None  # a title such as "Bid,2243.68,Ask,2677.6"
    found = {i: m for i, name in enumerate(names) if (m := meaning_of(name, body[:, i]))}
    roles = {meaning.role for meaning in found.values()}
    # Beside prices, a delta is a Greek, and the strikes are under a heading that is unknown.
    priced = [
        names[i] for i, m in found.items() if m.role in PRICES and "impl" not in names[i].lower()
    ]
    by_delta = Meaning("delta", rank=-1) in found.values() or ("delta" in roles and not priced)
    if roles.isdisjoint(VALUES) or (roles.isdisjoint(STRIKES) and not by_delta):
        return None
    found = _assign_sides(found, sheet.cells[max(header - 1, 0) : header + 1])
    sides = sorted({m.side for m in found.values() if m.side and m.role in VALUES})
    if len(sides) == 1 and any(m.role in PRICES and not m.side for m in found.values()):
        sides = []
    elif len(sides) == 1 and "type" in roles:
        # Beside a column of types, the P of "PBid" stands for price.
        sides, found = [], {i: meaning._replace(side="") for i, meaning in found.items()}
    shape, broken = "side by side" if len(sides) == 2 else "long", sheet.misaligned(header)
    # A header may be repeated further down, where files were joined.
    key = min(found)
    rows = body[:, key] != names[key]
    rows &= ~rules_and_totals(body, {i: meaning.role for i, meaning in found.items()})
    captions = None if roles & {"term", "symbol"} else _captions(sheet, header)
    if captions is not None and "expiry" not in roles:
        log.note("expiries: from the line above each block of quotes")
        rows &= sheet.filled[header + 1 :].sum(axis=1) > 2
    tables = []
    for side in sides or [""]:
        table = Table(shape, sheet.lines[header + 1 :][rows], broken[rows], sheet.decimal)
        if side:
            table.add("type", "column names", side)
        if captions is not None:
            _add_captions(table, captions[rows], "expiry" in roles)
        for i, meaning in sorted(found.items(), key=lambda m: (m[1].side != side, m[1].rank)):
            # Failing its own symbol, a side takes expiry and strike from the other's.
            is_shared = not meaning.side or meaning.role == "symbol"
            if (meaning.side == side or is_shared) and meaning.role not in table:
                table.add(meaning.role, names[i], _unmerged(body[rows, i], meaning.role, log))
        _split_strikes(table)
        tables.append(table)
    return stack(tables)


def _split_strikes(table: Table) -> None:
    """Take the type out of strikes such as 60.00C."""
    codes, texts = pd.factorize(table.cells.get("strike", np.array([])))
    parts = [TYPED_STRIKE.fullmatch(text[:60]) for text in texts]
    types = [(part[1] or part[3] or "") if part else "" for part in parts]
    if any(types):
        strikes = [part[2] if part else text for part, text in zip(parts, texts, strict=True)]
        table.add("strike", table.names["strike"], np.array(strikes, dtype=object)[codes])
        if "type" not in table:
            table.add("type", table.names["strike"], np.array(types, dtype=object)[codes])


def _add_captions(table: Table, captions: Cells, has_expiries: bool) -> None:
    """A caption gives its block's expiry, and perhaps the days left: 15 NOV 23  (1)  100."""
    if not has_expiries:
        table.add("expiry", "captions", captions)
    days = pd.Series(captions, dtype=object).str.extract(r"\d\s+\((\d{1,4})(?: ?d\w*)?\)", re.I)[0]
    if days.notna().all():
        table.add("term", "days in the captions", days.to_numpy(dtype=object))


def _captions(sheet: Sheet, header: int) -> Cells | None:
    """By row, the date that heads its block, if the quotes come in several such blocks."""
    short = np.flatnonzero(sheet.filled.sum(axis=1) <= 2)
    captions = np.full(len(sheet.cells), "", dtype=object)
    for row in short[:_MAX_COLUMNS]:
        text = " ".join(sheet.cells[row]).strip()
        captions[row] = text if np.isnan(read_number(text)) and is_date(text) else ""
    # A title or a footer has a date too, so go by the word if the blocks have it.
    worded = np.array(
        [bool(text and re.search("exp(?!ort)|matur", text, re.I)) for text in captions]
    )
    if worded[header + 2 :].any():
        captions[~worded] = ""
    has_several = any(captions[: header + 2]) and any(captions[header + 2 : -1])
    return filled_down(captions)[header + 1 :] if has_several else None


def _unmerged(cells: Cells, role: str, log: Log) -> Cells:
    """A spreadsheet may state an expiry once, on the first of its rows."""
    if role in ("expiry", "term") and len(cells) and cells[0] and (cells == "").mean() > 0.5:
        log.note("an empty expiry repeats the one above it")
        return filled_down(cells)
    return cells


def _assign_sides(found: dict[int, Meaning], headings: Cells) -> dict[int, Meaning]:
    """Where the same quote columns come twice, one set is the calls and the other the puts."""
    repeats = defaultdict(list)
    for i, meaning in found.items():
        if not meaning.side:
            repeats[meaning].append(i)
    twice = {
        meaning: places
        for meaning, places in repeats.items()
        if len(places) == 2 and squash(headings[-1, places[0]]) == squash(headings[-1, places[1]])
    }
    roles = {meaning.role for meaning in twice}
    if not roles & set(VALUES) or ("bid" not in roles and any(m.role == "bid" for m in repeats)):
        return found
    labels = list(dict.fromkeys(filter(None, map(side_of, headings.T.ravel()))))
    order = ("put", "call") if labels == ["put", "call"] else ("call", "put")
    return found | {
        i: meaning._replace(side=side)
        for meaning, places in twice.items()
        for i, side in zip(places, order, strict=True)
    }


def _explain(sheet: Sheet, options: ReadOptions) -> str:
    """Say what the likeliest header lacks."""
    if not len(sheet.cells):
        return "the file is empty"
    top = sheet.cells[:MAX_TITLE_ROWS]
    header = int(
        np.argmax([sum(bool(meanings_of_name(n)) + 0.01 * bool(n) for n in row) for row in top])
    )
    names, body = sheet.cells[header], sheet.cells[header + 1 :]
    shown = ", ".join(quoted(name) for name in names[:20] if name.strip())
    if not len(body):
        return f"there are no quotes below the header ({shown})"
    meanings = list(map(meaning_of, names, body.T))
    for meaning, cells in zip(meanings, body.T, strict=True):
        if meaning and meaning.role == "ticker" and options.root is None:
            tickers = {cell.strip() for cell in cells if cell.strip().isalpha()}
            if len({ticker.removesuffix("W") for ticker in tickers}) > 1:
                return str(several_underlyings(tickers))
    found = {meaning.role for meaning in meanings if meaning}
    for name, meaning, cells in zip(names, meanings, body.T, strict=True):
        if meaning and meaning.role == "unread_term":
            return unread_expiries(name, cells)
        named = {m.role for m in meanings_of_name(name)}
        needed = any(named & set(kind) and found.isdisjoint(kind) for kind in (VALUES, STRIKES))
        if needed and meaning is None:
            return (
                f"the column {quoted(name)} must hold numbers, "
                f"but line {sheet.lines[header + 1]} has {quoted(cells[0])}"
            )
    roles = {meaning.role for name in names for meaning in meanings_of_name(name)}
    lacking, role = (
        ("strike or moneyness", "strike")
        if roles.isdisjoint(STRIKES)
        else ("price or volatility", "price")
    )
    return (
        f"found no {lacking} column: a table needs an expiry, a strike and a price or volatility, "
        f"and a grid needs strikes, moneyness or deltas across; {headings_found(names, role)}"
    )
