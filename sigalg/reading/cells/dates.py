"""Dates, time stamps and tenors as vendors write them."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sigalg._typing import FloatArray
from sigalg.market.curves import Tenor
from sigalg.reading.cells.numerals import Cells, read_number
from sigalg.reading.options import Log, option, quoted

Stamps = NDArray[np.datetime64]

DAYS_PER_YEAR = 365.0

# Exchanges' web pages write the month in the browser's language.
_MONTH_NAMES = (
    "january janvier januar enero janeiro gennaio stycznia января",
    "february fevrier februar febrero fevereiro febbraio lutego февраля",
    "march mars marz marzo marco mrz maart marca марта",
    "april avril abril aprile kwietnia апреля",
    "may mai mayo maio maggio mei maja мая",
    "june juin juni junio junho giugno czerwca июня",
    "july juillet juli julio julho luglio lipca июля",
    "august aout agosto augustus augusti sierpnia августа",
    "september septembre septiembre setembro settembre wrzesnia сентября",
    "october octobre oktober octubre outubro ottobre pazdziernika октября",
    "november novembre noviembre novembro listopada ноября",
    "december decembre dezember diciembre dezembro dicembre grudnia декабря",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_NUMERIC = re.compile(
    rf"(?<![\d.])(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}"
)
_FORMS = [
    re.compile(r"(?<!\d)(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)(?!\d)"),
    re.compile(r"^(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[ t]+\d)"),
    re.compile(r"(?<!\d)(?P<year>\d{4})[- /](?P<month>[a-z]{3,})[- /](?P<day>\d\d?)(?![\d:])"),
    re.compile(
        r"(?<![\d:])(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?:de )?"
        rf"(?P<month>[^\W\d_]{{3,}})\.?,?[- /]?(?:de )?{_YEAR}"
    ),
    re.compile(rf"(?P<month>[a-z]{{3,}})\.?[- /]?(?P<day>\d\d?)(?:st|nd|rd|th)?[-,/ ]+'?{_YEAR}"),
    _NUMERIC,
]
_MONTH_FORMS = [
    re.compile(r"(?P<month>[a-z]{3,})\.?[-/ ']{0,2}(?P<year>20\d\d|\d\d)"),
    re.compile(r"(?P<year>20\d\d)[-/ ]?(?P<month>\d\d|[a-z]{3,})"),
    re.compile(r"(?P<month>\d\d?)[-/](?P<year>20\d\d)"),
]
_UNIVERSAL = re.compile(r"(?:(?<=\d)z|\b(?:gmt|utc))(?: ?([-+]) ?(\d\d?):?(\d\d)?)?(?![a-z])")
# Eastern time is the exchange's own. CST is Chicago's only after am or pm, since China has one too.
_US_ZONE = re.compile(r"\b(?:cd|m[sd]|p[sd])t\b|(?<=[ap]m )cst\b")
# Hours ahead of UTC. A web page stamps its download in the browser's zone.
_ZONES = {"cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "bst": 1, "cet": 1}
_ZONES |= {"mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8}
_ZONES |= {"jst": 9, "kst": 9, "aest": 10, "aedt": 11}
_ZONE = re.compile(rf"{_US_ZONE.pattern}|\b(?!cst)(?:{'|'.join(_ZONES)})\b")
_TIME = re.compile(
    r"(?<![\d+-])(\d\d?)(?::| ?h ?)(\d\d)(?::(\d\d(?:\.\d+)?))?"
    r" ?(?:([ap])\.? ?m\b\.?)?(?: ?([-+])(\d\d):?(\d\d)?)?"
)
_AFTERNOON = re.compile("下午|午後|오후")
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|\+00:00)?)?")
_TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?) ?(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)"
)
_TENOR_YEARS = {"d": 1 / DAYS_PER_YEAR, "w": 7 / DAYS_PER_YEAR, "m": 1 / 12, "y": 1.0}
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)


def read_tenor(cell: str) -> float:
    """Return the years in "1W", "18M", "1Y6M" or "ON"; NaN for anything else."""
    text = cell.strip().lower()
    if text in ("on", "o/n"):
        return Tenor(_TENOR_YEARS["d"])
    parts = [_TENOR.fullmatch(part) for part in re.split(r"(?<=[a-z]) ?(?=\d)", text[:40])]
    if not all(parts):
        return math.nan
    return Tenor(sum(float(p[1].replace(",", ".")) * _TENOR_YEARS[p[2][0]] for p in parts if p))


def read_tenors(cells: Cells) -> FloatArray:
    """Read a column with `read_tenor`."""
    codes, texts = pd.factorize(cells)
    return np.asarray(np.array([read_tenor(text) for text in texts])[codes])


def read_month(cell: str) -> tuple[int, int] | None:
    """Return the year and the month of "Mar-24", "March 2024", "2024-03", "03/2024" or "202403"."""
    text = cell[:40].strip().lower()
    if not (match := next(filter(None, (form.fullmatch(text) for form in _MONTH_FORMS)), None)):
        return None
    month = int(match["month"]) if match["month"].isdigit() else MONTHS.get(match["month"], 0)
    year = int(match["year"]) + 2000 * (len(match["year"]) == 2)
    return (year, month) if 1 <= month <= 12 else None


def names_us_zone(cell: str) -> bool:
    return _US_ZONE.search(_plain(cell)) is not None


def is_date(cell: str) -> bool:
    """Tell whether a cell holds a date, in either order of day and month."""
    return any(read_stamp(cell, day_first) for day_first in (True, False))


def _numeric_dates(columns: Iterable[Cells]) -> list[re.Match[str]]:
    texts = [text for cells in columns for text in pd.unique(cells) if not _ISO.match(text)]
    return [match for text in texts if (match := _NUMERIC.search(_plain(text)))]


def settle_day_first(
    columns: Iterable[Cells], day_first: bool | None, log: Log, unused: Iterable[Cells] = ()
) -> bool:
    """Decide from all of a file's dates whether 01/02/2024 is in February, or refuse to.

    `unused` columns need no reading themselves, and are consulted if the others do not tell.
    """
    found = _numeric_dates(columns)
    if day_first is not None or not found:
        return bool(day_first)
    if all(max(int(m["first"]), int(m["second"])) <= 12 for m in found):
        found += _numeric_dates(unused)
    day = next((m[0] for m in found if int(m["first"]) > 12 >= int(m["second"])), None)
    month = next((m[0] for m in found if int(m["second"]) > 12 >= int(m["first"])), None)
    if day and month:
        raise ValueError(
            f"{quoted(day)} has the day first and {quoted(month)} the month; "
            "write all dates one way, best as YYYY-MM-DD"
        )
    unclear = [m[0] for m in found if m["mark"] != "." and int(m["first"]) != int(m["second"])]
    if not day and not month and unclear:
        raise ValueError(
            f"{quoted(unclear[0])} may have the day or the month first, and no other date tells "
            f"which; give --month-first or {option('day_first')}"
        )
    log.note(f"dates: {'month' if month else 'day'} first, as in {month or day or found[0][0]}")
    return not month


def read_stamps(
    cells: Cells, day_first: bool, zone: str | None = None, in_utc: bool = False
) -> Stamps:
    """Read a column of dates or time stamps; NaT where there is none.

    Stamps that state an offset are moved to the clock of `zone`, if one is given, unless they all
    fall at midnight and so are dates. With `in_utc`, those that state none are in UTC.
    """
    codes, texts = pd.factorize(cells)
    stamps = np.full(len(texts), np.datetime64("NaT", "us"), dtype="datetime64[us]")
    offsets = np.full(len(texts), np.timedelta64("NaT", "us"))
    iso = np.array([_ISO.fullmatch(text) is not None for text in texts], dtype=bool)
    parsed = pd.to_datetime(texts[iso], format="ISO8601", utc=True, errors="coerce")
    stamps[iso] = parsed.tz_localize(None).to_numpy()
    offsets[iso & np.array([text.endswith(("Z", "+00:00")) for text in texts], dtype=bool)] = 0
    for position in np.flatnonzero(~iso):
        if stamp := read_stamp(texts[position], day_first):
            stamps[position], offsets[position] = stamp.replace(tzinfo=None), stamp.utcoffset()
    if in_utc:
        offsets[np.isnat(offsets)] = 0
    if zone and (aware := ~np.isnat(offsets)).any() and (stamps > stamps.astype("M8[D]")).any():
        universal = pd.DatetimeIndex(stamps[aware] - offsets[aware], tz="UTC")
        stamps[aware] = universal.tz_convert(zone).tz_localize(None).to_numpy()
    return np.asarray(stamps[codes])


def read_stamp(cell: str, day_first: bool) -> dt.datetime | None:
    """Find a date in a cell, with its time of day if it has one."""
    if not math.isnan(number := read_number(cell)):
        return _from_number(number)
    text = _plain(cell)
    for match in (match for form in _FORMS for match in form.finditer(text)):
        fields = match.groupdict()
        if "first" in fields:
            order = ("day", "month") if day_first else ("month", "day")
            fields |= dict(zip(order, (fields["first"], fields["second"]), strict=True))
        month = int(fields["month"]) if fields["month"].isdigit() else MONTHS.get(fields["month"])
        year = int(fields["year"])
        if len(fields["year"]) == 2:
            year += 2000 if year < 69 else 1900
        try:
            day = dt.datetime(year, month or 0, int(fields["day"]))
            return _with_time(day, text[: match.start()] + " " + text[match.end() :])
        except ValueError:
            continue
    return None


def _plain(cell: str) -> str:
    """Lower case, without accents, typographic dashes or marks of writing direction."""
    text = cell[:120].strip().lower()
    if text.isascii():
        return text
    bare = re.sub(r"[\u0300-\u036f\u200b-\u200f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFKC", bare).translate(_DASHES)


def _with_time(day: dt.datetime, text: str) -> dt.datetime:
    if not (match := _TIME.search(text)):
        return day
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = match.groups()
    half = "p" if _AFTERNOON.search(text) else half
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    if not sign and (universal := _UNIVERSAL.search(text)):
        sign, zone_hours, zone_minutes = universal.groups("") if universal[1] else ("+", "0", "0")
    elif not sign and (zone := _ZONE.search(text)):
        sign, zone_hours = "+", _ZONES[zone[0]]
    if sign:
        offset = dt.timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        day = day.replace(tzinfo=dt.timezone(offset if sign == "+" else -offset))
    return day.replace(hour=hour, minute=int(minutes)) + dt.timedelta(seconds=float(seconds or 0))


def _from_number(number: float) -> dt.datetime | None:
    """A spreadsheet's day count, YYYYMMDD, or Unix time in any unit down to nanoseconds."""
    if 20_000 <= number < 80_000:
        return _SPREADSHEET_EPOCH + dt.timedelta(seconds=round(number * 86_400))
    if 19_000_000 < number < 22_000_000 and number.is_integer():
        try:
            return dt.datetime.strptime(str(int(number)), "%Y%m%d")
        except ValueError:
            return None
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= number / per_second < 4e9:
            return _EPOCH + dt.timedelta(seconds=number / per_second)
    return None
