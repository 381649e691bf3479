"""A shortcut through years of small grids of volatilities, which all have the same rows.

The reader spends about 0.1 s on a table, however small, on finding out what its numbers mean. Here
it reads one day. On another, each number is that day's times the ratio of their two cells,
which needs no knowledge of units. The shortcut is taken only if it reproduces what the reader makes
of a second day, and it hands back every day that the reader would have to clean.
"""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.history.tables import DayTable
from sigalg.market.arbitrage import find_arbitrage
from sigalg.reading import Quotes
from sigalg.reading.cleaning.filters import drop_stale
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log
from sigalg.reading.pipeline import illiquidity
from sigalg.reading.quotes.chain import read_chain

_VOLS = ["bid_vol", "mid_vol", "ask_vol"]
_SPOTS = ("spot", "underlying_price")
_VARYING = {"date", "strike", "forward", *_SPOTS, *_VOLS}
# A number that moves by more than this factor may be in another unit, which the reader can tell.
_LARGEST_RATIO = 8


@dataclass(frozen=True, eq=False)
class Pattern:
    """One `day` of a file, the `quotes` that the reader made of it, and their `rows` in it."""

    day: DayTable
    quotes: Quotes
    rows: np.ndarray
    strikes_follow_spot: bool

    @classmethod
    def find(cls, first: DayTable, last: DayTable) -> "Pattern | None":
        """Return the pattern by which the first day's reading gives the last's, if there is one."""
        if "mid_vol" not in first.table or not _have_same_rows(first.table, last.table):
            return None
        with suppress(ValueError):
            quotes, expected = first.read(), last.read()
            frame = read_chain(first.copy_of_table(), first.options, Log()).frame
            rows = np.lexsort((frame.strike, frame.maturity))
            if len(quotes.table) < len(rows) or quotes.market.spot == expected.market.spot:
                return None
            for strikes_follow_spot in (False, True):
                pattern = cls(first, quotes, rows, strikes_follow_spot)
                if (found := pattern.read(last)) and _agree(found, expected):
                    return pattern
        return None

    def read(self, day: DayTable) -> Quotes | None:
        """Return the day's quotes, or None if it needs the reader."""
        if day.date is None or day.date.weekday() > 4:
            return None
        if not _have_same_rows(self.day.table, day.table) or day.table.broken.any():
            return None
        ratios = {role: self._numbers_of(day, role) / own for role, own in self._numbers.items()}
        if not all(
            (np.abs(np.log(each)) < np.log(_LARGEST_RATIO)).all() for each in ratios.values()
        ):
            return None
        spot = next((ratios[role] for role in (*_SPOTS, "forward") if role in ratios), None)
        if spot is None or (np.ptp(spot) > 0 and not ratios.keys().isdisjoint(_SPOTS)):
            return None
        ratios.setdefault("forward", spot)
        if self.strikes_follow_spot:
            ratios["strike"] = spot * ratios.get("strike", 1.0)
        table = self._scaled(ratios, day.table.lines[self.rows])
        return self._as_quotes(table, day.date, float(spot[0])) if _is_clean(table) else None

    @cached_property
    def _numbers(self) -> dict[str, FloatArray]:
        roles = (_VARYING - {"date"}) & self.day.table.cells.keys()
        return {role: self._numbers_of(self.day, role) for role in roles}

    def _numbers_of(self, day: DayTable, role: str) -> FloatArray:
        values = day.table.numbers(role, day.options.decimal, Log())[self.rows]
        return np.where(values > 0, values, np.nan)

    def _scaled(self, ratios: dict[str, FloatArray], lines: np.ndarray) -> pd.DataFrame:
        columns = {name: column.to_numpy() for name, column in self.quotes.table.items()}
        for name in ("strike", "forward", *_VOLS):
            columns[name] = columns[name] * ratios.get(name, 1.0)
        columns["moneyness"] = columns["strike"] / columns["forward"]
        columns["type"] = np.where(columns["moneyness"] >= 1, "call", "put")
        table = pd.DataFrame(columns | {"line": lines})
        table["liquid"] = illiquidity(table) == ""
        return table

    def _as_quotes(self, table: pd.DataFrame, date: dt.date, growth: float) -> Quotes:
        own = self.quotes.market
        _, firsts = np.unique(table.maturity, return_index=True)
        forwards = table.forward.to_numpy()[firsts]
        return replace(
            self.quotes,
            table=table,
            market=replace(own, spot=own.spot * growth, as_of=date, forwards=forwards),
            arbitrage=find_arbitrage(table),
            notes=(f"date: {date}; the rows and units are those of {own.as_of}",),
        )


def _have_same_rows(one: Table, other: Table) -> bool:
    fixed = one.cells.keys() - _VARYING
    if one.cells.keys() != other.cells.keys() or len(one.lines) != len(other.lines):
        return False
    return all(np.array_equal(one.cells[role], other.cells[role]) for role in fixed)


def _is_clean(table: pd.DataFrame) -> bool:
    """Tell whether the reader would keep every row, in this order."""
    maturity, strike, forward = (table[n].to_numpy() for n in ("maturity", "strike", "forward"))
    same_expiry = np.diff(maturity) == 0
    if (np.diff(strike)[same_expiry] <= 0).any() or np.diff(forward)[same_expiry].any():
        return False
    if not strike.min() <= forward[0] <= strike.max():
        return False
    if (np.diff(table[_VOLS].to_numpy(), axis=1) < 0).any():
        return False
    frame = table.assign(reason="")
    drop_stale(frame)
    return bool((frame.reason == "").all())


def _agree(one: Quotes, other: Quotes) -> bool:
    numbers = ["maturity", "strike", "forward", "discount", "line", *_VOLS]
    tables = [each.table[numbers].to_numpy() for each in (one, other)]
    return bool(
        tables[0].shape == tables[1].shape
        and np.allclose(tables[0], tables[1], rtol=1e-9, atol=0, equal_nan=True)
        and np.isclose(one.market.spot, other.market.spot, rtol=1e-9)
        and (one.market.as_of, one.market.hours_to_close, one.market.expiries, one.warnings)
        == (other.market.as_of, other.market.hours_to_close, other.market.expiries, other.warnings)
    )
