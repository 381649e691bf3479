"""Settle which columns hold the expiries and the day, and give a bare month its day."""

import re

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray
from sigalg.reading.cells.dates import read_month, read_stamps, read_tenor, read_tenors
from sigalg.reading.cells.numerals import read_numbers
from sigalg.reading.layout.columns import headings_found, squash, unread_expiries
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted
from sigalg.reading.quotes.exchanges import has_monthly_rule, knows_holidays, monthly_expiry

_SHORT_DATE = re.compile(r"[123]\d(0[1-9]|1[0-2])([0-3]\d)?")


def settle_columns(table: Table, underlying: str, options: ReadOptions, log: Log) -> None:
    """Leave the table with an expiry or a term, and a date only if it is that of the quotes."""
    if "expiry" not in table and _date_is_expiry(table) and options.expiry is None:
        log.note(f"expiries: under {quoted(table.names['date'])}")
        table.rename("date", "expiry")
    if "expiry" not in table and "term" not in table and "time" in table and not options.expiry:
        table.rename("time", "term")
    if "expiry" not in table and "term" in table and options.maturity_unit is None:
        _add_century(table)
    if options.expiry is not None:
        _give_expiry(table, str(options.expiry))
    if "expiry" in table:
        _give_months_a_day(table, underlying, log)
    elif "unread_term" in table and "term" not in table:
        raise ValueError(unread_expiries(table.names["unread_term"], table.cells["unread_term"]))
    elif "term" not in table:
        raise ValueError(
            "found no column of expiries, as dates, tenors, years or days; give a single one "
            f"with {option('expiry')}, or {headings_found(table.headings, 'expiry')}"
        )
    if "date" in table and _is_listing_date(table):
        del table.cells["date"]
    if "date" in table and "clock" in table:
        table.add("date", table.names["date"], _with_clock(table))
    if "date" in table and _holds_last_trades(table):
        text = f"{quoted(table.names['date'])} is taken for each contract's last trade"
        if re.search(r":|\d{10}", " ".join(table.cells["date"][:100])):
            log.note(text)
        else:
            log.warn(f"{text}, since no contract comes twice; if it is not, split the file by day")
        table.rename("date", "last_trade")


def _add_century(table: Table) -> None:
    """Expiries written 2404 or 240419 would pass for numbers of days."""
    cells, name = table.cells["term"], table.names["term"]
    is_named = re.fullmatch(r"exp(iry|iration)?(date)?|maturity(date)?", squash(name))
    if is_named and all(_SHORT_DATE.fullmatch(text) for text in set(cells) - {""}):
        del table.cells["term"]
        table.add("expiry", name, np.where(cells == "", cells, "20" + cells))


def _give_expiry(table: Table, expiry: str) -> None:
    """The option stands in for a title or one bare month; `timing` picks it from several dates."""
    stated = set(table.cells.get("expiry", ())) - {""}
    is_its_month = {read_month(text) for text in stated} == {read_month(expiry[:7]) or ()}
    if is_its_month or table.names.get("expiry", "").startswith("title"):
        del table.cells["expiry"]
    is_tenor = read_tenor(expiry) > 0
    if "expiry" not in table and "term" not in table:
        table.add("term" if is_tenor else "expiry", "the option", expiry)
    elif is_tenor or "expiry" not in table:
        raise ValueError(
            f"{option('expiry')} gives a file its one expiry, or picks a date from several, but "
            f"this file has its own maturities; leave out {expiry!r}"
        )


def _give_months_a_day(table: Table, underlying: str, log: Log) -> None:
    codes, texts = pd.factorize(table.cells["expiry"])
    months = [read_month(text) for text in texts]
    # A spreadsheet turns "Mar-24" into the first of March.
    if len(texts) > 1 and underlying and all(t.endswith("-01 00:00:00") for t in texts if t):
        months = [read_month(text[:7]) for text in texts]
    if not any(months):
        return
    days = [month and monthly_expiry(underlying, *month) for month in months]
    if not any(days) and "term" in table:
        del table.cells["expiry"]
        return
    example, day = next((t, d) for t, d, m in zip(texts, days, months, strict=True) if m)
    if day is None:
        root = f"{underlying} does not fix it" if underlying else f"{option('root')} may fix it"
        raise ValueError(
            f"the column {quoted(table.names['expiry'])} must hold whole dates, but "
            f"{quoted(example)} has no day, and {root}; write expiries as YYYY-MM-DD"
        )
    text = f"expiries: the regular monthly ones of {underlying}, so {quoted(example)} is {day}"
    if knows_holidays(underlying, min(month[0] for month in months if month)):
        log.note(text)
    else:
        basis = "whatever the holidays" if has_monthly_rule(underlying) else "as for a US stock"
        log.warn(f"{text}, {basis}; if it is not, write expiries as YYYY-MM-DD")
        log.assume(
            "calendar", f"the calendar of {underlying} is unknown, so its expiries are {basis}"
        )
    dates = np.array(
        [str(day or text) for day, text in zip(days, texts, strict=True)], dtype=object
    )
    table.rename("expiry", "month")
    table.add("expiry", table.names["month"], dates[codes])


def check_months(table: Table, maturity: FloatArray) -> None:
    """Refuse "Apr 26" as a month of 2026 where it would be no nearest expiry, but may be a day."""
    if "month" not in table or -0.1 < np.nanmin(maturity) < 1.05:
        return
    if cell := next((c for c in table.cells["month"] if re.fullmatch(r"\D+[0-3]\d", c)), None):
        raise ValueError(
            f"{quoted(cell)} may be a month and a year, or a day that lacks its year; "
            "write expiries as YYYY-MM-DD"
        )


def _with_clock(table: Table) -> np.ndarray:
    """Join a column of times to the dates, unless they have their own."""
    dates = pd.Series(table.cells["date"], dtype=object).str.removesuffix(" 00:00:00")
    is_bare = ~dates.str.contains(":") & (dates != "")
    return np.asarray(dates.mask(is_bare, dates + " " + table.cells["clock"]), dtype=object)


def _date_is_expiry(table: Table) -> bool:
    """A column called just "date" holds expiries if it varies, and in step with any maturity."""
    if "date" not in table or squash(table.names["date"]) not in ("date", "datum"):
        return False
    dates = read_stamps(table.cells["date"], day_first=True).astype("datetime64[D]")
    n_dates = len(set(table.cells["date"]) - {""})
    if n_dates == 1 or "term" not in table:
        return n_dates > 1
    terms = read_numbers(table.cells["term"], table.sheet_decimal)
    pairs = pd.DataFrame({"date": dates, "term": np.fmax(terms, read_tenors(table.cells["term"]))})
    steps = pairs.dropna().drop_duplicates().sort_values(["date", "term"]).diff()[1:]
    return len(steps) > 0 and bool(((steps.term > 0) & (steps.date > pd.Timedelta(0))).all())


def _is_listing_date(table: Table) -> bool:
    """Deribit's "creation" is now in a book summary, but the listing in a list of instruments."""
    if "creation" not in squash(table.names["date"]):
        return False
    stamps = pd.Series(read_stamps(table.cells["date"], day_first=True))
    repeats = "symbol" in table and pd.Index(table.cells["symbol"]).has_duplicates
    return bool(stamps.max() - stamps.min() > pd.Timedelta(days=1)) and not repeats


def _holds_last_trades(table: Table) -> bool:
    """A history repeats its contracts from day to day; one chain has each once."""
    name = squash(table.names["date"])
    key = [role for role in ("symbol", "root", "expiry", "strike", "type") if role in table]
    is_listed = "symbol" in key or {"expiry", "strike"} <= set(key)
    if not is_listed or not any(word in name for word in ("trad", "time", "updat", "bid")):
        return False
    stamps = pd.Series(read_stamps(table.cells["date"], day_first=True))
    rows = pd.DataFrame({role: table.cells[role] for role in key}, dtype=object)[stamps.notna()]
    days = stamps.dropna().dt.normalize()
    if days.nunique() < 2 or np.ptp(stamps.dropna()) < pd.Timedelta(hours=2):
        return False
    is_dated_only = (days == stamps.dropna()).all()
    if is_dated_only and not (("trad" in name or name == "time") and "bid" in table):
        return False
    repeats = rows.assign(day=days).drop_duplicates().duplicated(key)
    return bool(repeats.mean() < 0.02)
