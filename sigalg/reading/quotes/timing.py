"""The day of the quotes and the maturity of each."""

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
    settle_day_first,
)
from sigalg.reading.cells.numerals import read_numbers
from sigalg.reading.layout.columns import squash, unread_expiries
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted

_DAY = np.timedelta64(1, "D")
_PER_YEAR = {"years": 1.0, "months": 12.0, "days": DAYS_PER_YEAR}
_DATE_ROLES = ("expiry", "date", "last_trade", "stamp")
_MINUTE = 1 / (DAYS_PER_YEAR * 24 * 60)
LONGEST_YEARS = 30


@dataclass(frozen=True)
class Timing:
    """By row: years to expiry, the expiry and the time stamps, NaT where the file has none."""

    as_of: dt.date | None
    days_per_year: float
    maturity: FloatArray
    expiry: Stamps
    quoted_at: Stamps
    traded_at: Stamps
    other_day: BoolArray


def read_timing(table: Table, venue: str, options: ReadOptions, log: Log) -> Timing:
    """Read the dates. `venue` "US" closes at weekends; "crypto" counts hours as well as days."""
    if "expiry" not in table and _date_is_expiry(table):
        log.note(f"expiries: under {quoted(table.names['date'])}")
        table.rename("date", "expiry")
    if "expiry" not in table and "term" not in table and "time" in table:
        table.rename("time", "term")
    if "expiry" not in table and "term" not in table:
        if "unread_term" in table:
            raise ValueError(
                unread_expiries(table.names["unread_term"], table.cells["unread_term"])
            )
        raise ValueError(
            "found no column of expiries, as dates, tenors, years or days; "
            "name it 'expiry' or 'maturity'"
        )
    if "date" in table and _is_listing_date(table):
        del table.cells["date"]
    needs_title = options.as_of is None and "date" not in table and "last_trade" not in table
    roles = [role for role in _DATE_ROLES if role in table and (role != "stamp" or needs_title)]
    unused = [table.cells["stated_expiry"]] if "stated_expiry" in table else []
    day_first = settle_day_first([table.cells[r] for r in roles], options.day_first, log, unused)
    stamps = {role: np.full(len(table.lines), "NaT", "datetime64[us]") for role in _DATE_ROLES}
    for role in roles:
        utc = role == "last_trade" or venue == "crypto"
        stamps[role] = read_stamps(table.cells[role], day_first, utc)
    expiry = _days(stamps["expiry"])
    if venue != "crypto" and (expiry == _days(stamps["date"])).mean() > 0.9:
        stamps["date"][:] = np.datetime64("NaT", "us")  # the expiries again, beside their symbols
    saturday = (_weekday(expiry) == 5) & (venue == "US")
    if saturday.any():
        expiry = expiry - saturday * _DAY
        log.note("Saturday expiries are moved to the Friday on which they settle")
    as_of, source, other_day = _quote_day(stamps, table, venue, options)
    maturity, basis = None, DAYS_PER_YEAR
    if "term" in table:
        if source == "the title" and as_of is not None and _belies(table, expiry - as_of):
            log.warn(
                f"the title's date, {as_of}, does not fit the tenors and their dates, so the "
                f"tenors are used; give the day with {option('as_of')}"
            )
            as_of = None
        implied = _implied_day(table, stamps["expiry"], options)
        if implied and (as_of in (None, implied[0]) or source == "the title"):
            as_of, basis, maturity = implied
            maturity = maturity - saturday / basis
            source = f"{quoted(table.names['expiry'])} less {quoted(table.names['term'])}"
        elif as_of is None or "expiry" not in table:
            maturity = _read_terms(table, as_of, options, log)
    if maturity is None:
        if as_of is None:
            raise _no_day()
        maturity = (expiry - as_of) / _DAY / basis
        now = stamps["date"][~other_day & (_days(stamps["date"]) == as_of)]
        if venue == "crypto" and len(now):
            maturity = (stamps["expiry"] - now.max()) / _DAY / basis
    if "expiry" in table:
        maturity = _fill_tenors(table, maturity, np.isnat(expiry), log)
        # Rows stamped seconds apart still share one expiry.
        typical = (
            pd.Series(np.where(other_day, np.nan, maturity)).groupby(expiry).transform("median")
        )
        maturity = np.where(typical.isna(), maturity, typical)
    else:
        maturity = _merge_close(maturity)
    if as_of is not None:
        log.note(f"date: {as_of}, from {source}; a year has {basis:g} days")
    day = None if as_of is None else as_date(as_of, "the day of the quotes")
    return Timing(day, basis, maturity, expiry, stamps["date"], stamps["last_trade"], other_day)


def _date_is_expiry(table: Table) -> bool:
    """A column called just "date" holds expiries if it varies, and in step with any maturity."""
    if "date" not in table or squash(table.names["date"]) not in ("date", "datum"):
        return False
    dates = read_stamps(table.cells["date"], day_first=True).astype("datetime64[D]")
    n_dates = len(pd.unique(table.cells["date"]))
    if n_dates == 1 or "term" not in table:
        return n_dates > 1
    terms = read_numbers(table.cells["term"], table.sheet_decimal)
    pairs = pd.DataFrame({"date": dates, "term": np.fmax(terms, _tenors(table, "term"))})
    steps = pairs.dropna().drop_duplicates().sort_values(["date", "term"]).diff()[1:]
    return len(steps) > 0 and bool(((steps.term > 0) & (steps.date > pd.Timedelta(0))).all())


def _belies(table: Table, to_expiry: np.ndarray) -> bool:
    """Tell whether even the nearest tenor is weeks from its date; listed expiries are inexact."""
    gaps = pd.Series(to_expiry / _DAY - _tenors(table, "term") * DAYS_PER_YEAR)
    return bool(gaps.abs().min() > 20)


def _is_listing_date(table: Table) -> bool:
    """Deribit's "creation" is now in a book summary, but the listing in a list of instruments."""
    if "creation" not in squash(table.names["date"]):
        return False
    stamps = pd.Series(read_stamps(table.cells["date"], day_first=True))
    repeats = "symbol" in table and pd.Index(table.cells["symbol"]).has_duplicates
    return bool(stamps.max() - stamps.min() > _DAY) and not repeats


def _merge_close(maturity: FloatArray) -> FloatArray:
    """Times to one expiry differ by seconds if each row read the clock anew."""
    ordered = pd.Series(maturity).dropna().sort_values()
    merged = ordered.groupby((ordered.diff() > _MINUTE).cumsum()).transform("median")
    return np.asarray(merged.reindex(range(len(maturity))))


def _no_day() -> ValueError:
    return ValueError(
        f"expiries are dates, but the file does not give the day of its quotes; "
        f"give it as YYYY-MM-DD with {option('as_of')}"
    )


def _days(stamps: Stamps) -> Stamps:
    return stamps.astype("datetime64[D]")


def _weekday(days: Stamps) -> FloatArray:
    return np.asarray(((days - np.datetime64("1970-01-05")) / _DAY) % 7)


def _quote_day(
    stamps: dict[str, Stamps], table: Table, venue: str, options: ReadOptions
) -> tuple[np.datetime64 | None, str, BoolArray]:
    """The day, where it came from, and the rows that belong to another."""
    dated = stamps["date"][~np.isnat(stamps["date"])]
    days = np.unique(_days(dated))
    # One download may run past midnight.
    several = len(days) > 1 and np.ptp(dated) > np.timedelta64(2, "h")
    listed = f"{len(days)} days, from {days[0]} to {days[-1]}" if several else ""
    nowhere = np.zeros(len(table.lines), dtype=bool)
    if options.as_of is not None:
        day = np.datetime64(as_date(options.as_of, "as_of"))
        if several and day not in days:
            raise ValueError(f"{option('as_of')} must be one of the file's {listed}, got {day}")
        return day, "the option", _days(stamps["date"]) != day if several else nowhere
    if several:
        raise ValueError(f"the file has quotes of {listed}; choose one with {option('as_of')}")
    sources = {
        "date": quoted(table.names.get("date")),
        "last_trade": "the latest trade",
        "stamp": "the title",
    }
    for role, source in sources.items():
        if len(known := stamps[role][~np.isnat(stamps[role])]):
            day = _days(known).max()
            if venue == "US" and not np.is_busday(day):
                source = f"{source} ({day} is a weekend, so Friday's close)"
                day = np.busday_offset(day, 0, roll="backward")
            return day, source, nowhere
    return None, "", nowhere


def _implied_day(
    table: Table, expiry: Stamps, options: ReadOptions
) -> tuple[np.datetime64, float, FloatArray] | None:
    """Expiry dates beside times to expiry give the day, the day count and the unit."""
    terms = read_numbers(table.cells["term"], table.sheet_decimal, options.decimal)
    known = ~np.isnat(expiry) & (terms > 0)
    if not known.any():
        return None
    ends = (_days(expiry[known]) - np.datetime64(0, "D")) / _DAY
    unit = options.maturity_unit or _unit_in_name(table.names["term"])
    if unit is None and np.ptp(ends) == 0:
        return None
    counts = {"days": [1.0], "years": [365.0, 365.25, 360.0], "months": []}
    fits = []
    for count in counts[unit] if unit else [*counts["years"], 1.0]:
        starts = ends - terms[known] * count
        start = float(np.median(starts))
        fits.append((float(np.quantile(np.abs(starts - start), 0.9)), start, count))
    # Rounded to hundredths of a day, so that a tie goes to the usual count.
    misfit, start, count = min(fits, key=lambda fit: round(fit[0], 2), default=(1, 0, 0))
    if misfit > 0.1:
        return None
    basis = DAYS_PER_YEAR if count == 1 else count
    return np.datetime64(round(start), "D"), basis, terms * count / basis


def _unit_in_name(name: str) -> str | None:
    text = squash(name)
    for unit, signs in (("days", ("day", "dte", "dtm")), ("months", ("month",))):
        if any(sign in text for sign in signs):
            return unit
    return "years" if "year" in text or "yr" in text else None


def _tenors(table: Table, role: str) -> FloatArray:
    codes, texts = pd.factorize(table.cells[role])
    return np.asarray(np.array([read_tenor(text) for text in texts])[codes])


def _fill_tenors(table: Table, maturity: FloatArray, undated: BoolArray, log: Log) -> FloatArray:
    """A column of dates may hold some tenors."""
    if undated.any():
        maturity = np.where(np.isnan(maturity), _tenors(table, "expiry"), maturity)
        table.report_unreadable("expiry", np.isnan(maturity), "a date", log)
    return maturity


def _read_terms(
    table: Table, as_of: np.datetime64 | None, options: ReadOptions, log: Log
) -> FloatArray:
    name, years = quoted(table.names["term"]), _tenors(table, "term")
    numbers = read_numbers(table.cells["term"], table.sheet_decimal, options.decimal)
    if np.isfinite(years).any():
        log.note(f"maturity: tenors under {name}")
        if np.isnan(years).any():
            day_first = settle_day_first([table.cells["term"]], options.day_first, log)
            dates = _days(read_stamps(table.cells["term"], day_first))
            if as_of is not None:
                years = np.where(np.isnan(years), (dates - as_of) / _DAY / DAYS_PER_YEAR, years)
            elif not np.isnat(dates).all():
                raise _no_day()
    else:
        unit = options.maturity_unit or _unit_in_name(name) or _unit_of_values(numbers, name)
        log.note(f"maturity: {unit} under {name}")
        years = numbers / _PER_YEAR[unit]
        if np.nanmedian(years) > LONGEST_YEARS:
            raise ValueError(
                f"{name} is read in {unit}, but its median is {np.nanmedian(numbers):g}; "
                f"give the unit with {option('maturity_unit')}, or write dates as YYYY-MM-DD"
            )
    table.report_unreadable("term", np.isnan(years), "a maturity", log)
    return years


def _unit_of_values(numbers: FloatArray, name: str) -> str:
    terms = np.unique(numbers[numbers > 0])
    if not len(terms) or terms.max() <= 5:
        return "years"
    if (terms % 1 != 0).any():
        return "years" if np.nanquantile(numbers, 0.95) <= 30 else "days"
    could_be_months = 12 in terms and (terms[terms > 12] % 3 == 0).all()
    if terms.max() >= 30 and not could_be_months:
        return "days"
    raise ValueError(
        f"{name} runs from {terms.min():g} to {terms.max():g} in whole numbers, which may be "
        f"years, months or days; give the unit with {option('maturity_unit')}"
    )
