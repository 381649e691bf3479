"""Times to expiry: tenors, and numbers of years, months or days."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.reading.cells.dates import (
    DAYS_PER_YEAR,
    Stamps,
    read_stamps,
    read_tenors,
    settle_day_first,
)
from sigalg.reading.cells.numerals import read_numbers
from sigalg.reading.layout.columns import squash
from sigalg.reading.layout.table import Table
from sigalg.reading.options import Log, ReadOptions, option, quoted
from sigalg.reading.quotes.clock import DAY

LONGEST_YEARS = 30
_PER_YEAR = {"years": 1.0, "months": 12.0, "days": DAYS_PER_YEAR}
# In days: how much earlier than the close a morning settlement comes.
_SESSION = 6.5 / 24


def implied_day(
    table: Table, expiry: Stamps, options: ReadOptions
) -> tuple[np.datetime64, float, FloatArray | None] | None:
    """Expiry dates beside times to expiry give the day, the day count and the maturities.

    Whole days give no maturities, since they say no more than the dates.
    """
    terms = read_numbers(table.cells["term"], table.sheet_decimal, options.decimal)
    known = ~np.isnat(expiry) & (terms > 0)
    if not known.any():
        return None
    ends = (expiry[known].astype("datetime64[D]") - np.datetime64(0, "D")) / DAY
    unit = _unit_in_name(table.names["term"])
    unit = options.maturity_unit or (None if _are_years_called_days(unit, terms) else unit)
    if unit is None and np.ptp(ends) == 0:
        return None
    counts = {"days": [1.0], "years": [365.0, 365.25, 360.0], "months": []}
    fits = []
    for count in counts[unit] if unit else [*counts["years"], 1.0]:
        starts = ends - terms[known] * count
        start = float(np.quantile(starts, 0.5, method="lower"))
        gaps = np.abs(starts - start)
        gaps = np.minimum(gaps, np.abs(gaps - _SESSION) + 0.01)
        fits.append((float(np.quantile(gaps, 0.9)), start, count))
    # Rounded to hundredths of a day, so that a tie goes to the usual count.
    misfit, start, count = min(fits, key=lambda fit: round(fit[0], 2), default=(1, 0, 0))
    if misfit > 0.1:
        return None
    basis = DAYS_PER_YEAR if count == 1 else count
    is_whole = count == 1 and not (terms[known] % 1).any()
    return np.datetime64(round(start), "D"), basis, None if is_whole else terms * count / basis


def read_terms(
    table: Table, as_of: np.datetime64 | None, options: ReadOptions, log: Log
) -> FloatArray:
    """The years to expiry by row."""
    name, years = quoted(table.names["term"]), read_tenors(table.cells["term"])
    numbers = read_numbers(table.cells["term"], table.sheet_decimal, options.decimal)
    if np.isfinite(years).any():
        log.note(f"maturity: tenors under {name}")
        if np.isnan(years).any():
            day_first = settle_day_first([table.cells["term"]], options.day_first, log)
            dates = read_stamps(table.cells["term"], day_first).astype("datetime64[D]")
            if as_of is not None:
                years = np.where(np.isnan(years), (dates - as_of) / DAY / DAYS_PER_YEAR, years)
            elif not np.isnat(dates).all():
                raise no_day()
    else:
        unit = options.maturity_unit or _unit_in_name(name) or _unit_of_values(numbers, name)
        if not options.maturity_unit and _are_years_called_days(unit, numbers):
            unit = "years"
            log.warn(
                f"{name} suggests days, but its values are less than a day apart, so they are "
                f"read as years; give the unit with {option('maturity_unit')}"
            )
        log.note(f"maturity: {unit} under {name}")
        years = numbers / _PER_YEAR[unit]
        if np.nanmedian(years) > LONGEST_YEARS:
            raise ValueError(
                f"{name} is read in {unit}, but its median is {np.nanmedian(numbers):g}; "
                f"give the unit with {option('maturity_unit')}, or write dates as YYYY-MM-DD"
            )
    table.report_unreadable("term", np.isnan(years), "a maturity", log)
    return years


def no_day() -> ValueError:
    return ValueError(
        f"expiries are dates, but the file does not give the day of its quotes; "
        f"give it as YYYY-MM-DD with {option('as_of')}"
    )


def _are_years_called_days(unit: str | None, numbers: FloatArray) -> bool:
    """Expiries are a day or more apart, so a "dte" in smaller steps has been divided by 365."""
    terms = np.unique(numbers[numbers > 0].round(3))
    if unit != "days" or len(terms) < 3 or terms.max() >= 5:
        return False
    return bool(0.002 < np.median(np.diff(terms)) < 0.6)


def _unit_in_name(name: str) -> str | None:
    text = squash(name)
    for unit, signs in (("days", ("day", "dte", "dtm")), ("months", ("month",))):
        if any(sign in text for sign in signs):
            return unit
    return "years" if "year" in text or "yr" in text else None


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
