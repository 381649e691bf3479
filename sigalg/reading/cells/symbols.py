"""Contract symbols that spell out root, expiry, type and strike."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

from sigalg.reading.cells.dates import MONTHS


class Contract(NamedTuple):
    """`venue` is "US" for listed American markets, "crypto" for Deribit's kind, else empty."""

    root: str
    expiry: str
    is_call: bool
    strike: float
    venue: str


_STRIKE = r"(?P<strike>\d+(?:[.D]\d+)?)"
# SPXW260202C02800000; OptionMetrics puts a space after the root and does not pad the strike.
_OCC = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,6}?)[ -]*(\d{6})([CP])(\d{4,8})(?:-\w+)?")
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, and a letter for month and type.
_CBOE = re.compile(rf"\b(?P<root>[A-Z]+\d??)(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}")
# 09 Mar 750.00 (SPZ CJ-E), from before symbols held the day.
_OPRA = re.compile(rf"(?P<year>\d\d) [A-Z]{{3}} {_STRIKE} \([A-Z]+ ?(?P<letter>[A-X])[A-Z](-\w)?\)")
_CRYPTO = re.compile(
    r"(?P<root>[A-Z_]+)-(?P<day>\d\d?)(?P<month>[A-Z]{3})(?P<year>\d\d)-"
    rf"{_STRIKE}-(?P<type>[CP])(?:-\w+)?"
)
# BTC-240329-60000-C at Binance, and BTC-USD-240329-60000-C at OKX.
_CRYPTO_BY_NUMBER = re.compile(
    r"^(?P<root>[A-Z]+)(?:-USD\w*)?-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)-"
    rf"{_STRIKE}-(?P<type>[CP])$"
)
# 코스피200 C 202403 350.0, which has a month and no day.
_KRX = re.compile(r"(\S+) +([CP]) +(20\d\d)(\d\d) +([\d,]+\.\d+)\b.*")
_BLOOMBERG = re.compile(
    r"(?P<root>\w+) (?:[A-Z]{2} )?(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) "
    rf"(?P<type>[CP]){_STRIKE}(?: \w+)?"
)
_FORMS = [(_CRYPTO, "crypto"), (_CRYPTO_BY_NUMBER, "crypto"), (_BLOOMBERG, "")]
_FORMS += [(_CBOE, "US"), (_OPRA, "US")]


def read_symbol(cell: str) -> Contract | None:
    """Decode a symbol; None if it is of no known kind."""
    text = cell[:80].strip().upper()
    try:
        if match := _OCC.fullmatch(text):
            root, day, kind, strike = match.groups()
            return Contract(root, _occ_day(day), kind == "C", int(strike) / 1000, "US")
        if match := _KRX.fullmatch(text):
            root, kind, year, month, strike = match.groups()
            return Contract(
                root, f"{year}-{month}", kind == "C", float(strike.replace(",", "")), ""
            )
        for form, venue in _FORMS:
            if match := form.search(text):
                return _contract(match.groupdict(), venue)
    except (ValueError, KeyError):
        pass
    return None


@lru_cache(maxsize=4096)
def _occ_day(digits: str) -> str:
    return dt.datetime.strptime(digits, "%y%m%d").date().isoformat()


def _contract(fields: dict[str, str], venue: str) -> Contract:
    if "letter" in fields:
        is_put, month = divmod(ord(fields["letter"]) - ord("A"), 12)
        is_call, month = not is_put, month + 1
    else:
        is_call, name = fields["type"] == "C", fields["month"].lower()
        month = int(name) if name.isdigit() else MONTHS[name]
    first = dt.date(2000 + int(fields["year"]), month, 1)
    third_friday = 15 + (4 - first.weekday()) % 7
    expiry = first.replace(day=int(fields.get("day", third_friday))).isoformat()
    if venue == "crypto":
        expiry += " 08:00"
    strike = float(fields["strike"].replace("D", "."))
    return Contract(fields.get("root", ""), expiry, is_call, strike, venue)
