"""What is known of exchanges and their contracts: hours, trading days, settlement and style."""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from holidays import HolidayBase

MORNING = dt.time(9, 30)
_EARLY_CLOSE = dt.time(13)
_DAY = dt.timedelta(days=1)


@dataclass(frozen=True)
class Exchange:
    """`calendar` has codes of the package holidays; without one, every day trades."""

    zone: str | None = None
    close: dt.time = dt.time(16)
    calendar: str | None = None
    never_closes: bool = False

    def trading_day(self, day: dt.date) -> dt.date:
        """The last trading day up to `day`."""
        while self.calendar and (day.weekday() > 4 or day in _holidays(self.calendar)):
            day -= _DAY
        return day

    def closes_at(self, day: dt.date) -> dt.datetime:
        """A day's close, on the exchange's clock."""
        is_half_day = self == US and day in _holidays(self.calendar, "half_day")
        return dt.datetime.combine(day, _EARLY_CLOSE if is_half_day else self.close)


UNKNOWN = Exchange()
US = Exchange("America/New_York", calendar="XNYS")
# No calendar: it holds special sessions at weekends.
INDIA = Exchange("Asia/Kolkata", dt.time(15, 30))
CRYPTO = Exchange("UTC", dt.time(8), never_closes=True)

# Roots of an index's weekly, quarterly and afternoon series.
_SERIES = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT"}
_SERIES |= {"RUTQ": "RUT", "VIXW": "VIX", "DJXW": "DJX", "WSX5E": "SX5E"}
# US options on anything but these indices are American.
US_INDICES = ("SPX", "XSP", "NDX", "XND", "NQX", "MNX", "RUT", "MRUT", "DJX", "VIX",
              "XEO", "MXEA", "MXEF", "NANOS")  # fmt: skip
# The monthly options of these roots settle at the opening prices.
MORNING_ROOTS = ("SPX", "NDX", "MNX", "RUT", "DJX")
INDIAN_INDICES = ("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "SENSEX")

# A month's expiry as (which of its weekdays, the weekday from Monday = 0, the calendar).
_MONTHLY = {
    US_INDICES: (3, 4, "XNYS"),
    # These exchanges' own calendars start after 2015. On third Fridays they close with the ECB.
    ("DAX", "ODAX", "SX5E", "OESX", "STOXX50E", "SMI", "OSMI", "CAC", "PXA", "AEX"): (3, 4, "XECB"),
    ("FTSEMIB", "MIBO"): (3, 4, "XECB IT"),
    ("FTSE", "UKX", "ESX"): (3, 4, "XLON"),
    ("NKY", "N225", "NK225", "NIKKEI", "NIKKEI225", "TOPIX"): (2, 4, "XJPX"),
    ("KOSPI", "KOSPI2", "KOSPI200", "코스피200", "미니코스피"): (2, 3, "XKRX"),
    ("XJO", "AS51"): (3, 3, "XASX"),
    ("CSI300", "CSI1000", "SSE50"): (3, 4, "XSHG"),
    ("SH510050", "SH510300", "SH510500", "SH588000", "SH588080"): (4, 2, "XSHG"),
    ("TXO", "TAIEX"): (3, 2, "XTAI"),
    ("BTC", "ETH"): (-1, 4, None),
}
# Here a holiday puts an expiry off; elsewhere it brings it forward.
_POSTPONING = ("XSHG", "XTAI")
# Their expiries follow no such rule, or one that has changed.
_IRREGULAR = (*INDIAN_INDICES, "HSI", "HHI", "CL", "LO", "NG", "GC", "OG", "SI", "ZN", "ZB", "ZC")


def underlying_of(name: str) -> str:
    """The ticker behind a root such as SPXW, or a vendor's spelling such as ^SPX or $SPX.X."""
    name = re.sub(r"^(I:|[_^$.])|\.X$|( [A-Z]{2})? (INDEX|EQUITY)$", "", name)
    return _SERIES.get(name, name)


def has_monthly_rule(underlying: str) -> bool:
    return any(underlying in names for names in _MONTHLY)


def knows_holidays(underlying: str, year: int) -> bool:
    """Tell whether `monthly_expiry` has the calendar of this underlying's own exchange."""
    rule = next((rule for names, rule in _MONTHLY.items() if underlying in names), None)
    return rule is not None and (rule[2] is None or year >= _holidays(rule[2]).start_year)


def monthly_expiry(underlying: str, year: int, month: int) -> dt.date | None:
    """The day of a month's regular expiry; a plain ticker is taken for a US stock's."""
    rule = next((rule for names, rule in _MONTHLY.items() if underlying in names), None)
    if rule is None and (underlying in _IRREGULAR or not re.fullmatch(r"[A-Z.]{1,5}", underlying)):
        return None
    which, weekday, calendar = rule or _MONTHLY[US_INDICES]
    exchange = Exchange(calendar=calendar)
    following = dt.date(year + month // 12, month % 12 + 1, 1)
    if underlying == "VIX":  # thirty days before the next month's SPX options expire
        later = exchange.trading_day(_nth_weekday(following, which, weekday))
        return exchange.trading_day(later - 30 * _DAY)
    if which < 0:
        return _nth_weekday(following, 0, weekday)
    day = _nth_weekday(dt.date(year, month, 1), which, weekday)
    while calendar in _POSTPONING and exchange.trading_day(day) != day:
        day += _DAY
    return exchange.trading_day(day)


def _nth_weekday(first: dt.date, which: int, weekday: int) -> dt.date:
    return first + ((weekday - first.weekday()) % 7 + 7 * (which - 1)) * _DAY


@cache
def _holidays(calendar: str, category: str = "public") -> "HolidayBase":
    from holidays import country_holidays, financial_holidays

    market, *country = calendar.split()
    days = financial_holidays(market, categories=category)
    if country:
        both = days + country_holidays(country[0])
        both.start_year = days.start_year
        return both
    return days
