"""From the time of the quotes to the settlement of each contract."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sigalg._typing import BoolArray, FloatArray
from sigalg.reading.cells.dates import Stamps, names_us_zone, read_stamp, read_stamps
from sigalg.reading.cells.numerals import Cells
from sigalg.reading.layout.columns import squash
from sigalg.reading.layout.table import Table
from sigalg.reading.quotes.exchanges import MORNING, UNKNOWN, US, Exchange, monthly_expiry
from sigalg.reading.quotes.roots import Roots

DAY = np.timedelta64(1, "D")
_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Clock:
    """The day of the quotes, and their time on the exchange's clock, unless that is the close."""

    exchange: Exchange
    day: dt.date
    now: dt.datetime | None = None

    @classmethod
    def at(cls, exchange: Exchange, day: dt.date, moment: dt.datetime | None) -> "Clock":
        """A date alone means its close, and so does any later time."""
        is_open = moment is not None and moment.date() == day
        if moment and is_open and not exchange.never_closes:
            is_open = dt.time() < moment.time() and moment < exchange.closes_at(day)
        return cls(exchange, day, moment if is_open else None)

    @property
    def hours_to_close(self) -> float:
        if self.now is None:
            return 0.0
        return (self.exchange.closes_at(self.day) - self.now) / dt.timedelta(hours=1)

    def days_to(self, expiry: Stamps, morning: BoolArray) -> FloatArray:
        """Days to each settlement. From a close they are whole, less a session for a morning."""
        days = expiry.astype("datetime64[D]")
        if self.now is None:
            session = _since_midnight(self.exchange.close) - _since_midnight(MORNING)
            return np.asarray((days - np.datetime64(self.day) - morning * session) / DAY)
        codes, unique = pd.factorize(days, use_na_sentinel=False)
        closes = [day and self.exchange.closes_at(day) for day in unique.astype("M8[D]").tolist()]
        ends = np.array(closes, dtype="datetime64[us]")[codes]
        ends = np.where(morning, days + _since_midnight(MORNING), ends)
        if self.exchange.never_closes:
            ends = np.where(expiry > days, expiry, ends)
        times = pd.DatetimeIndex([self.now]).append(pd.DatetimeIndex(ends))
        times = times.tz_localize(self.exchange.zone, ambiguous=False, nonexistent="shift_forward")
        return np.asarray((times[1:] - times[0]) / pd.Timedelta(days=1))

    def __str__(self) -> str:
        if self.now is None:
            return str(self.day)
        place = self.exchange.zone or "on the file's clock"
        return f"{self.now:%Y-%m-%d %H:%M} {place}"


def guess_exchange(stamp: str, expiries: Cells, day_first: bool) -> Exchange | None:
    """The hours to assume where no symbol tells; None if the time of the `stamp` is of no use."""
    stated = read_stamps(expiries, day_first)
    hours = (stated - stated.astype("datetime64[D]")) / _HOUR
    if ((hours >= 6) & (hours < 23)).any():
        return Exchange("UTC", never_closes=True)  # the file has the time of each settlement
    if names_us_zone(stamp):
        return US
    moment = read_stamp(stamp, day_first)
    if moment is None or moment.utcoffset() != dt.timedelta():
        return UNKNOWN
    in_new_york = moment.astimezone(ZoneInfo(str(US.zone)))
    return Exchange(US.zone) if MORNING <= in_new_york.time() <= US.close else None


def settles_in_morning(
    table: Table, roots: Roots, expiry: Stamps, exchange: Exchange, day_first: bool
) -> BoolArray:
    """By the file's word, an expiry's time, or a monthly root on its day or beside a weekly."""
    has_sibling = np.isin(expiry, np.unique(expiry[~roots.morning & (roots.reasons == "")]))
    morning = (roots.morning & (_is_monthly(expiry) | has_sibling)) | (roots.underlying == "VIX")
    if "expiry" in table and not exchange.never_closes:
        cells = table.cells.get("stated_expiry", table.cells["expiry"])
        stated = read_stamps(cells, day_first, exchange.zone)
        hours = (stated - stated.astype("datetime64[D]")) / _HOUR
        morning = morning | ((hours >= 8) & (hours <= 10))
    if "settlement" in table:
        words, is_flag = (
            table.text("settlement"),
            squash(table.names["settlement"]).startswith("am"),
        )
        early = words.isin(["A", "AM", "OPEN", "MORNING", *(["1", "1.0", "TRUE"] * is_flag)])
        late = words.isin(["PM", "CLOSE", *(["0", "0.0", "FALSE"] * is_flag)])
        morning = (morning | early) & ~late
    return np.asarray(morning)


def _is_monthly(expiry: Stamps) -> BoolArray:
    days = expiry.astype("datetime64[D]")
    known = np.unique(days[~np.isnat(days)]).tolist()
    monthly = [day for day in known if day == monthly_expiry("SPX", day.year, day.month)]
    return np.isin(days, np.array(monthly, dtype="datetime64[D]"))


def _since_midnight(time: dt.time) -> np.timedelta64:
    return np.timedelta64(60 * time.hour + time.minute, "m")
