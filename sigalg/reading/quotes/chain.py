"""From a table of text to a chain of numbers in known units."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, FloatArray
from sigalg.reading.cells.numerals import read_number
from sigalg.reading.cells.symbols import read_symbols
from sigalg.reading.layout.columns import PRICES, STRIKES, VOLS, side_of, squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions
from sigalg.reading.quotes.exchanges import (
    CRYPTO,
    INDIA,
    INDIAN_INDICES,
    UNKNOWN,
    US,
    US_INDICES,
    Exchange,
    monthly_expiry,
)
from sigalg.reading.quotes.pillars import forwards_of_deltas, read_pillars
from sigalg.reading.quotes.rates import check_rates, read_rates
from sigalg.reading.quotes.roots import read_roots
from sigalg.reading.quotes.shapes import infer_types
from sigalg.reading.quotes.timing import Timing, read_timing
from sigalg.reading.quotes.units import (
    read_curves,
    read_strikes,
    spot_of_moneyness,
    to_currency,
)
from sigalg.reading.quotes.values import choose_quotes, read_values, typical_value

_THINKORSWIM = re.compile(r"[Qq]uotes? for \S+ on (0?\d|1[0-2])/\d\d?/\d\d \d\d?:\d\d:\d\d")
_LAYOUTS = {
    "long": "long table",
    "side by side": "calls and puts side by side",
    "grid": "grid of expiries by strikes",
    "deltas": "grid of expiries by deltas",
}


@dataclass(frozen=True)
class Chain:
    """One day's quotes on one underlying, not yet cleaned.

    `frame` has a row a quote: line, root, maturity, strike, is_call (NaN for "out of the money"),
    prices and volatilities, the file's forward, discount, rate and dividend yield, and `reason`,
    which says why a row is dropped. `quoted` names the columns to take volatilities from.
    With `relative`, strikes are fractions of the forward. `style` is the exercise that the file
    states, if it does. Options `on_futures` have an underlying of their own for each expiry.
    """

    frame: pd.DataFrame
    timing: Timing
    spot: float | None
    quoted: tuple[str, ...]
    relative: bool
    underlying: str
    exchange: Exchange
    style: str | None
    on_futures: bool

    @property
    def in_prices(self) -> bool:
        return self.quoted[0] in PRICES


def read_chain(table: Table, options: ReadOptions, log: Log) -> Chain:
    """Interpret a table."""
    contracts = _read_contracts(table)
    layout, venue = _recognise(table, contracts)
    log.note(f"layout: {layout}")
    roots = read_roots(table, contracts, layout.startswith("CBOE"), options, log)
    exchange = _exchange(table, venue, roots.underlying)
    timing = read_timing(table, roots, exchange, options, log)
    frame = pd.DataFrame({"line": table.lines, "maturity": timing.maturity})
    frame["root"] = pd.factorize(roots.names)[0]
    frame["is_call"] = _read_types(table, contracts)
    reasons = np.where(roots.reasons != "", roots.reasons, timing.reasons)
    frame["reason"] = pd.Series(np.where(table.broken, "misaligned row", reasons), dtype=object)
    # Units are judged on the quotes that were asked for alone.
    wanted = (frame.reason == "").to_numpy()
    for role in (*PRICES, *VOLS, "last"):
        frame[role] = np.where(wanted, table.numbers(role, options.decimal, log), np.nan)
    spot = read_curves(frame, table, layout == "Deribit", options, log)
    doubts = read_rates(frame, table, options, log)
    relative, in_coin = True, False
    if "delta" in table and table.cells.keys().isdisjoint(STRIKES):
        read_pillars(frame, table, spot, options, log)
    else:
        relative = read_strikes(frame, table, contracts, spot, layout, options, log)
        spot = spot or spot_of_moneyness(frame, log)
        read_values(frame, table, layout in _LAYOUTS.values(), options, log)
        in_coin = to_currency(frame, spot, venue == "crypto", log)
        if "delta" in table and spot is None and not relative:
            frame["of_deltas"] = forwards_of_deltas(frame, table)
    check_rates(frame, table, None if relative else spot, doubts, options, log)
    quoted_columns = choose_quotes(frame, table, timing, in_coin, options, log)
    if frame.is_call.notna().any():
        frame.loc[frame.is_call.isna() & wanted, "reason"] = "neither call nor put"
    elif frame[list(PRICES)].notna().any(axis=None):
        frame["is_call"] = infer_types(frame.assign(value=typical_value(frame)))
        calls, puts = (frame.is_call == 1).sum(), (frame.is_call == 0).sum()
        log.note(
            f"no type column: by how prices move with strike, {calls:,} calls, {puts:,} puts "
            f"and {len(frame) - calls - puts:,} out of the money on either side"
        )
    underlying = roots.underlying or ("VIX" if _is_vix(frame, timing) else "")
    has_futures = "future" in frame or "fut" in squash(table.names.get("forward", ""))
    on_futures = underlying == "VIX" or (spot is None and has_futures)
    style = _stated_style(table, wanted)
    return Chain(
        frame, timing, spot, quoted_columns, relative, underlying, exchange, style, on_futures
    )


def _read_contracts(table: Table) -> pd.DataFrame:
    """Decode the symbols, and let them stand in for a column of expiries."""
    if "symbol" not in table:
        return read_symbols(np.full(len(table.lines), "", dtype=object))
    contracts = read_symbols(table.cells["symbol"])
    # A symbol's date is never ambiguous, so it outranks the column's.
    known = (contracts.expiry != "").to_numpy()
    if "expiry" not in table or known.mean() > 0.9:
        expiry = _spread(contracts.expiry.to_numpy(), known, table)
        if "expiry" in table:
            table.rename("expiry", "stated_expiry")
        table.add("expiry", table.names["symbol"], expiry)
    return contracts


def _spread(expiry: np.ndarray, known: np.ndarray, table: Table) -> np.ndarray:
    """Give a row with no symbol the expiry of the rows that share its cell in the column."""
    if "expiry" not in table or known.all():
        return expiry
    by_cell = dict(zip(table.cells["expiry"][known], expiry[known], strict=True))
    filled = [by_cell.get(cell, cell) for cell in table.cells["expiry"]]
    return np.where(known, expiry, np.array(filled, dtype=object))


def _recognise(table: Table, contracts: pd.DataFrame) -> tuple[str, str]:
    """The vendor's name for the layout where its conventions matter, and the venue."""
    names = {squash(name) for name in table.names.values()}
    venue = str(contracts.venue.mode()[0])
    if venue == "crypto" or {"underlyingprice", "markiv"} <= names:
        return "Deribit", "crypto"
    marks = names & {"cpflag", "exdate", "bestoffer", "secid", "securityid"}
    if len(marks) > ("strikeprice" not in names) or any("times1000" in name for name in names):
        return "OptionMetrics", "US"
    if "ms_of_day" in table.headings:
        return "ThetaData", "US"
    if table.shape == "side by side" and ("lastsale" in names or (venue and "stamp" in table)):
        return "CBOE quote table", "US"
    if _THINKORSWIM.search(table.title):
        return "thinkorswim", "US"
    if "contractsymbol" in names:
        return "yfinance chain", venue
    return _LAYOUTS[table.shape], venue


def _exchange(table: Table, venue: str, underlying: str) -> Exchange:
    if venue == "US" or underlying in US_INDICES:
        return US
    if venue == "crypto":
        return CRYPTO
    has_indian_types = "type" in table and table.text("type").isin(["CE", "PE"]).any()
    return INDIA if underlying in INDIAN_INDICES or has_indian_types else UNKNOWN


def _read_types(table: Table, contracts: pd.DataFrame) -> FloatArray:
    from_symbols = contracts.is_call.to_numpy(dtype=np.float64)
    if "type" not in table:
        return np.asarray(from_symbols)
    codes, texts = pd.factorize(table.cells["type"])
    words = {"call": 1.0, "true": 1.0, "put": 0.0, "false": 0.0}
    flags = {1.0: 1.0, 0.0: 0.0, -1.0: 0.0}
    kinds = [words.get(side_of(t) or squash(t), flags.get(read_number(t), np.nan)) for t in texts]
    stated = np.array(kinds)[codes]
    # A column's 1 may stand for either type, and its C for an exchange.
    first, second = (
        (from_symbols, stated) if {0, 1} <= set(from_symbols) else (stated, from_symbols)
    )
    return np.asarray(np.where(np.isnan(first), second, first))


def _stated_style(table: Table, wanted: BoolArray) -> str | None:
    if "style" not in table:
        return None
    words = table.text("style")[wanted]
    is_flag = "american" in squash(table.names["style"])
    if words.str.startswith(("A", "TRUE", "1") if is_flag else "A").any():
        return "american"
    return (
        "european" if words.str.startswith(("E", "FALSE", "0") if is_flag else "E").any() else None
    )


def _is_vix(frame: pd.DataFrame, timing: Timing) -> bool:
    """Without a root, the VIX shows in its own days of expiry, and in its level."""
    days = np.unique(timing.expiry[~np.isnat(timing.expiry)]).tolist()
    regular = [day for day in days if day.weekday() in (1, 2)]
    if not (len(regular) == len(days) > 2 and 8 < frame.strike.median() < 100):
        return False
    return sum(day == monthly_expiry("VIX", day.year, day.month) for day in days) > 2
