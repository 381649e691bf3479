"""Whether a table's values are prices or volatilities, and which of them to use."""

import numpy as np
import pandas as pd

from sigalg.reading.layout.columns import PRICES, VOLS, squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, quoted
from sigalg.reading.quotes.shapes import are_volatilities, share_like_prices
from sigalg.reading.quotes.timing import Timing
from sigalg.reading.quotes.units import read_vols


def read_values(
    frame: pd.DataFrame, table: Table, is_generic: bool, options: ReadOptions, log: Log
) -> None:
    """Tell volatilities from prices and from volumes, and bring them to fractions."""
    if _last_is_the_price(frame, table):
        log.note(f"{quoted(table.names['mid'])} is not read: it disagrees with the last prices")
        frame["mid"] = np.nan
    frame["value"] = typical_value(frame)
    if _prices_are_volatilities(frame, table, is_generic, options):
        for price, vol in zip(PRICES, VOLS, strict=True):
            frame[vol], frame[price] = frame[price], np.nan
            if price in table:
                table.rename(price, vol)
    elif squash(table.names.get("mid_vol", "")) == "vol" and _is_volume(frame):
        frame["mid_vol"] = np.nan
    read_vols(frame, table, log)


def typical_value(frame: pd.DataFrame) -> pd.Series:
    return ((frame.bid + frame.ask) / 2).fillna(frame.mid).fillna(frame["last"])


def _last_is_the_price(frame: pd.DataFrame, table: Table) -> bool:
    """A "premium" may be in percent or for a whole contract, and a "price" the underlying's."""
    both = frame[(frame.mid > 0) & (frame["last"] > 0)]
    if not np.log(both.mid / both["last"]).abs().median() > 0.3:
        return False
    mid, last = (share_like_prices(both.assign(value=both[role])) for role in ("mid", "last"))
    is_premium = squash(table.names["mid"]).startswith("prem")
    return last > mid + (-0.1 if is_premium else 0.3)


def _prices_are_volatilities(
    frame: pd.DataFrame, table: Table, is_generic: bool, options: ReadOptions
) -> bool:
    """Whether columns called just "bid", "ask" or "mid" hold volatilities."""
    if frame[list(VOLS)].notna().any(axis=None):
        return False
    if options.values is not None:
        return options.values == "vols"
    names = [squash(table.names[role]) for role in PRICES if role in table]
    if (
        not names
        or not is_generic
        or any("pr" in name or "settl" in name for name in names if table.shape != "grid")
    ):
        return False
    if any(table.percent_signs(role).any() for role in PRICES):
        return True
    return are_volatilities(frame, presumed=table.shape == "grid")


def _is_volume(frame: pd.DataFrame) -> bool:
    return bool(frame.value.notna().any() and (frame.mid_vol.dropna() % 1 == 0).all())


def _lacks_pairs(frame: pd.DataFrame) -> bool:
    """Without calls and puts at one strike, prices tell no forward and no rate."""
    quotes = frame[frame.mid > 0].drop_duplicates(["maturity", "strike", "is_call"])
    return not quotes.duplicated(["maturity", "strike"]).mean() > 0.05


def _has_smile(frame: pd.DataFrame) -> bool:
    """One volatility for all strikes is a historical one or a model's input, and no quote."""
    by_expiry = frame[frame.mid_vol > 0].groupby("maturity")
    return bool((by_expiry.mid_vol.nunique() > 1).any() or (by_expiry.size() == 1).all())


def _is_out_of_hours(frame: pd.DataFrame, timing: Timing) -> bool:
    """At night Yahoo zeroes the quotes of what traded; the rest, and its volatilities, are junk."""
    if timing.as_of is None:
        return False
    traded = frame[(timing.traded_at >= np.datetime64(timing.as_of)) & (frame["last"] > 0)]
    return bool((traded.ask == 0).mean() > 0.7)


def choose_quotes(
    frame: pd.DataFrame, table: Table, timing: Timing, in_coin: bool, options: ReadOptions, log: Log
) -> tuple[str, ...]:
    """Prefer two sides to one, and prices, whose forward and rate we know, to volatilities."""
    has = frame[[*PRICES, *VOLS, "last"]] > 0
    uses_last = not has.mid.any()
    if uses_last:
        frame["mid"], has["mid"] = frame["last"], has["last"]
    counts = {
        ("bid", "ask"): (has.bid & has.ask).sum(),
        ("bid_vol", "ask_vol"): (has.bid_vol & has.ask_vol).sum(),
        ("mid",): has.mid.sum(),
        ("mid_vol",): has.mid_vol.sum(),
    }
    order = list(counts)
    if in_coin:
        order[:2] = order[1::-1]
    is_derived = squash(table.names.get("mid", "")).startswith("impl")
    if in_coin or is_derived or (_lacks_pairs(frame) and _has_smile(frame)):
        order[2:] = order[:1:-1]
    if options.values != "vols" and uses_last and _is_out_of_hours(frame, timing):
        order, frame["mid_vol"] = [("mid",)], np.nan
    elif options.values is not None:
        order = [c for c in order if (c[0] in VOLS) == (options.values == "vols")]
    most = max(counts[columns] for columns in order)
    if not most:
        raise ValueError(f"the file has no positive {options.values or 'prices or volatilities'}")
    chosen = next(columns for columns in order if counts[columns] > 0.05 * most)
    kind = "volatilities" if chosen[0] in VOLS else "prices"
    roles = ["last" if role == "mid" and uses_last else role for role in chosen]
    source = " and ".join(quoted(table.names[role]) for role in roles)
    log.note(f"quotes: {'bid and ask' if len(chosen) == 2 else 'single'} {kind}, from {source}")
    if len(chosen) == 1 and frame.ask.notna().any():
        log.warn(f"hardly any quote has both a bid and an ask, so single {kind} are used")
    if chosen == ("mid",) and uses_last and timing.as_of is not None:
        old = timing.traded_at < np.datetime64(timing.as_of)
        frame.loc[old & (frame.reason == ""), "reason"] = "stale: last traded on an earlier day"
    return chosen
