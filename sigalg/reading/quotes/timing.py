"""The day and time of the quotes, and the maturity of each."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, FloatArray
from sigalg.market.curves import as_date
from sigalg.reading.cells.dates import (
    DAYS_PER_YEAR,
    Stamps,
    read_stamps,
    read_tenor,
    read_tenors,
    settle_day_first,
)
from sigalg.reading.cells.numerals import Cells
from sigalg.reading.layout.columns import squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted
from sigalg.reading.quotes.clock import DAY, Clock, guess_exchange, settles_in_morning
from sigalg.reading.quotes.exchanges import UNKNOWN, US, US_INDICES, Exchange
from sigalg.reading.quotes.expiries import check_months, settle_columns
from sigalg.reading.quotes.roots import Roots
from sigalg.reading.quotes.terms import implied_day, no_day, read_terms

# Where the day may stand, the best source first.
_SOURCES = ("date", "last_trade", "stamp")
_MINUTE = 1 / (DAYS_PER_YEAR * 24 * 60)
_LAST_MINUTES = np.timedelta64(15, "m")
# A count of days may start on the day of a download, up to this long after the close that it shows.
_WEEKEND = 3 * DAY
_OPTION, _TITLE, _TRADE = "the option", "the title", "the latest trade"


class SeveralDaysError(ValueError):
    """A table holds several days' quotes. `days` has each row's day, or NaT."""

    days: Stamps


@dataclass(frozen=True)
class Timing:
    """By row: years to expiry, its day, the time stamps or NaT, and any reason to leave it out."""

    as_of: dt.date | None
    hours_to_close: float
    days_per_year: float
    maturity: FloatArray
    expiry: Stamps
    quoted_at: Stamps
    traded_at: Stamps
    reasons: Cells


def read_timing(
    table: Table, roots: Roots, exchange: Exchange, options: ReadOptions, log: Log
) -> Timing:
    """Read the dates of the rows that are on the chosen underlying."""
    for role in {"expiry", "term", *_SOURCES} & table.cells.keys():
        table.cells[role] = np.where(roots.reasons == "another underlying", "", table.cells[role])
    settle_columns(table, roots.underlying, options, log)
    stamps, day_first, hours = _read_stamps(table, exchange, options, log)
    exchange = hours or exchange
    expiry = _settlement_days(stamps["expiry"], exchange, log)
    moment, source, reasons = _quote_moment(stamps, table, exchange, options)
    implied = implied_day(table, stamps["expiry"], options) if "term" in table else None
    counted = implied[0] if implied else None
    if moment is not None and _shows_close_before(moment, source, counted, exchange, roots, log):
        source = f"{source} (before the open, so the close before it)"
        eve = as_date(moment.astype("datetime64[D]") - DAY, "the day of the quotes")
        moment = np.datetime64(exchange.trading_day(eve)).astype("datetime64[us]")
    as_of = None if moment is None else moment.astype("datetime64[D]")
    maturity, basis = None, DAYS_PER_YEAR
    if "term" in table:
        if source == _TITLE and as_of is not None and _belies(table, expiry - as_of):
            log.warn(
                f"the title's date, {as_of}, does not fit the tenors and their dates, so the "
                f"tenors are used; give the day with {option('as_of')}"
            )
            as_of = None
        if implied and (as_of in (None, implied[0]) or source == _TITLE):
            as_of, basis, maturity = implied
            if source == _TITLE and maturity is None:
                as_of = np.datetime64(exchange.trading_day(as_date(as_of, "the day of the quotes")))
            if maturity is not None:
                maturity = (
                    maturity - np.nan_to_num((_days(stamps["expiry"]) - expiry) / DAY) / basis
                )
            source = f"{quoted(table.names['expiry'])} less {quoted(table.names['term'])}"
        elif as_of is None or "expiry" not in table:
            maturity = read_terms(table, as_of, options, log)
        elif implied and abs(implied[0] - as_of) > _WEEKEND:
            log.warn(
                f"the day is {as_of}, from {source}, but {quoted(table.names['term'])} counts from "
                f"{implied[0]}; unless it counts trading days, check {option('as_of')}"
            )
    if as_of is None and maturity is None:
        raise no_day()

    clock = None if as_of is None else Clock(exchange, as_date(as_of, "the day of the quotes"))
    if clock and maturity is None:
        if hours and moment is not None and _tells_time(moment, source, expiry, clock):
            clock = Clock.at(exchange, clock.day, pd.Timestamp(moment).to_pydatetime())
        morning = settles_in_morning(table, roots, expiry, exchange, day_first)
        ends = stamps["expiry"] if exchange.never_closes else expiry
        maturity = clock.days_to(ends, morning) / basis
        _note_settlements(clock, expiry, morning, log)
        if moment == as_of and ((maturity > 0) & (maturity <= 7 / basis)).any():
            log.assume("time", "the file gives no time in the session, so the close is taken")
    assert maturity is not None
    if "expiry" in table and np.isnat(expiry).any():  # a column of dates may hold some tenors
        maturity = np.where(np.isnan(maturity), read_tenors(table.cells["expiry"]), maturity)
        table.report_unreadable("expiry", np.isnan(maturity), "a date", log)
    check_months(table, maturity)
    maturity = _merge_close(maturity, expiry, reasons == "")
    if options.expiry is not None and not read_tenor(str(options.expiry)) > 0:
        reasons[(reasons == "") & _is_another_expiry(stamps["expiry"], expiry, options)] = (
            "another expiry"
        )
    if clock:
        log.note(f"date: {clock}, from {source}; a year has {basis:g} days")
    day, to_close = (clock.day, clock.hours_to_close) if clock else (None, 0.0)
    return Timing(
        day, to_close, basis, maturity, expiry, stamps["date"], stamps["last_trade"], reasons
    )


def _read_stamps(
    table: Table, exchange: Exchange, options: ReadOptions, log: Log
) -> tuple[dict[str, Stamps], bool, Exchange | None]:
    """The stamps by role, the order of day and month, and whose hours apply, if that is known."""
    if "last_trade" in table and _has_undated_trades(table):
        del table.cells["last_trade"]
    sources = [role for role in _SOURCES if role in table]
    if "stamp" in sources and (options.as_of is not None or len(sources) > 1):
        sources.remove("stamp")
    columns = {role: table.cells[role] for role in ("expiry", *sources) if role in table}
    unused = [table.cells["stated_expiry"]] if "stated_expiry" in table else []
    day_first = settle_day_first(list(columns.values()), options.day_first, log, unused)
    hours: Exchange | None = exchange
    if exchange == UNKNOWN and "expiry" in table:
        texts = [str(options.as_of), *(max(columns[role]) for role in sources)]
        stamp = next((text for text in texts if ":" in text or text.isdigit()), "")
        hours = guess_exchange(stamp, columns["expiry"], day_first)
    exchange = hours or exchange
    stamps = {role: np.full(len(table.lines), "NaT", "M8[us]") for role in ("expiry", *_SOURCES)}
    for role, cells in columns.items():
        # An expiry is a day on any clock, unless the market never closes.
        zone = exchange.zone if role != "expiry" or exchange.never_closes else None
        stamps[role] = read_stamps(cells, day_first, zone)
        if role != "expiry" and _is_in_utc(table, role, stamps[role], exchange):
            stamps[role] = read_stamps(cells, day_first, zone, in_utc=True)
    is_expiry = _days(stamps["expiry"]) == _days(stamps["date"])
    # With a time of day and one expiry, these are options on their last day.
    is_timed = (stamps["date"] > _days(stamps["date"])).any()
    if is_expiry.mean() > 0.9 and (
        not is_timed or len(np.unique(_days(stamps["date"][is_expiry]))) > 1
    ):
        stamps["date"][:] = np.datetime64("NaT", "us")  # the expiries again, beside their symbols
    return stamps, day_first, hours


def _is_in_utc(table: Table, role: str, stamps: Stamps, exchange: Exchange) -> bool:
    """By the heading; or by US trades that fill New York's session as it falls in UTC."""
    if squash(table.names[role]).endswith("utc"):
        return True
    if exchange != US or role != "last_trade":
        return False
    hours = pd.Series((stamps - _days(stamps)) / np.timedelta64(1, "h")).dropna()
    return bool(hours.between(13.5, 21.25).mean() > 0.9 and (hours > 17).mean() > 0.1)


def _has_undated_trades(table: Table) -> bool:
    """Some sites show today's trades by their time alone, so the latest date is an earlier day."""
    return any(":" in cell[:3] for cell in table.cells["last_trade"])


def _settlement_days(expiry: Stamps, exchange: Exchange, log: Log) -> Stamps:
    days = _days(expiry)
    for saturday in np.unique(days[np.is_busday(days, "Sat") & (exchange == US)]):
        days[days == saturday] = exchange.trading_day(saturday.item())
        log.note("Saturday expiries are moved to the Friday on which they settle")
    return days


def _quote_moment(
    stamps: dict[str, Stamps], table: Table, exchange: Exchange, options: ReadOptions
) -> tuple[np.datetime64 | None, str, Cells]:
    """The time of the quotes, where it came from, and why a row is of another."""
    dated = stamps["date"][~np.isnat(stamps["date"])]
    days = np.unique(_days(dated))
    # One download may run past midnight.
    several = len(days) > 1 and np.ptp(dated) > np.timedelta64(2, "h")
    listed = f"{len(days)} days, from {days[0]} to {days[-1]}" if several else ""
    reasons = np.full(len(table.lines), "", dtype=object)
    if options.as_of is not None:
        moment = read_stamps(np.array([str(options.as_of)], dtype=object), False, exchange.zone)[0]
        day = _days(moment)
        if several and day not in days:
            raise ValueError(f"{option('as_of')} must be one of the file's {listed}, got {day}")
        reasons[several & (_days(stamps["date"]) != day)] = "another day"
        own = stamps["date"][_days(stamps["date"]) == day]
        if moment == day:
            moment = own.max(initial=moment)
        elif len(own) and own.min() <= moment and np.ptp(own) > np.timedelta64(5, "m"):
            reasons[(reasons == "") & (stamps["date"] > moment)] = "quoted later"
        return moment, _OPTION, reasons
    if several:
        error = SeveralDaysError(
            f"the file has quotes of {listed}; choose one with {option('as_of')}, "
            "or read them all with read_history"
        )
        error.days = _days(stamps["date"])
        raise error
    for role, source in zip(
        _SOURCES, (quoted(table.names.get("date")), _TRADE, _TITLE), strict=True
    ):
        if len(known := stamps[role][~np.isnat(stamps[role])]):
            moment, stated = known.max(), as_date(known.max(), "the day of the quotes")
            if (last := exchange.trading_day(stated)) != stated:
                source = f"{source} ({stated} is no trading day, so the close before it)"
                moment = np.datetime64(last, "us")
            return moment, source, reasons
    return None, "", reasons


def _shows_close_before(
    moment: np.datetime64,
    source: str,
    counted: np.datetime64 | None,
    exchange: Exchange,
    roots: Roots,
    log: Log,
) -> bool:
    """Tell whether a stamp before dawn is on quotes of the day before.

    Options on US stocks do not trade at night, and open at 6:30 on the west coast's clock. For
    others only the day that the file has `counted` its maturities from can tell.
    """
    day = moment.astype("datetime64[D]")
    hours = (moment - day) / np.timedelta64(1, "h")
    # In a column, a whole hour may be midnight on another clock, and so a date alone.
    if source == _OPTION or not 0 < hours < 6.5 or not (hours % 1 or source == _TITLE):
        return False
    if exchange.never_closes:
        return False
    if counted == day - DAY or (exchange == US and roots.underlying not in US_INDICES):
        return True
    if exchange == UNKNOWN and counted is None:
        log.warn(
            f"the quotes are stamped before dawn, at {str(moment)[11:16]}, and taken to be live; "
            f"if they show the close before, give its day with {option('as_of')}"
        )
    return False


def _tells_time(moment: np.datetime64, source: str, expiry: Stamps, clock: Clock) -> bool:
    """A last trade only bounds the time: it counts well before the close, and near an expiry."""
    day = np.datetime64(clock.day)
    if source == _TRADE and not clock.exchange.never_closes:
        is_early = moment < np.datetime64(clock.exchange.closes_at(clock.day)) - _LAST_MINUTES
        return bool(is_early and (np.abs(expiry - day) <= 7 * DAY).any())
    return source != _OPTION or bool(moment != day)


def _is_another_expiry(stated: Stamps, settled: Stamps, options: ReadOptions) -> BoolArray:
    day = np.datetime64(as_date(options.expiry, option("expiry")))
    if (others := (settled != day) & (_days(stated) != day)).all():
        listed = ", ".join(map(str, np.unique(settled[~np.isnat(settled)])[:20]))
        raise ValueError(f"{option('expiry')} must be one of the file's, {listed}, got {day}")
    return np.asarray(others)


def _note_settlements(clock: Clock, expiry: Stamps, morning: BoolArray, log: Log) -> None:
    if n_days := len(np.unique(expiry[morning & ~np.isnat(expiry)])):
        log.note(f"settlement: {n_days} expiries in the morning, and any others at the close")
    if clock.now and clock.exchange.calendar is None and not clock.exchange.never_closes:
        log.note(f"settlement: the close is taken to be at {clock.exchange.close:%H:%M}")


def _belies(table: Table, to_expiry: np.ndarray) -> bool:
    """Tell whether even the nearest tenor is weeks from its date; listed expiries are inexact."""
    gaps = pd.Series(to_expiry / DAY - read_tenors(table.cells["term"]) * DAYS_PER_YEAR)
    return bool(gaps.abs().min() > 20)


def _merge_close(maturity: FloatArray, expiry: Stamps, wanted: BoolArray) -> FloatArray:
    """Times to one settlement differ a little if each row read the clock anew."""
    rows = pd.DataFrame({"years": maturity, "day": expiry})[wanted & ~np.isnan(maturity)]
    rows = rows.sort_values(["day", "years"])
    is_dated = rows.day.notna()
    apart = rows.years.diff().abs() > np.where(is_dated, 180 * _MINUTE, _MINUTE)
    apart |= is_dated & (rows.day != rows.day.shift())
    merged = rows.years.groupby(apart.cumsum()).transform("median").reindex(range(len(maturity)))
    return np.asarray(np.where(merged.isna(), maturity, merged))


def _days(stamps: Stamps) -> Stamps:
    return stamps.astype("datetime64[D]")
