"""Contract symbols that spell out root, expiry, type and strike."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sigalg.reading.cells.dates import MONTHS
from sigalg.reading.cells.numerals import Cells


class Contract(NamedTuple):
    """`venue` is "US" for listed American markets, "crypto" for Deribit's kind, else empty.

    An unpadded strike is taken for thousandths, but only the chain tells if C5000 is 5 or 5000.
    """

    root: str
    expiry: str
    is_call: bool
    strike: float
    venue: str
    is_unpadded: bool = False


_STRIKE = r"(?P<strike>\d+(?:[.D]\d+)?)"
# SPXW260202C02800000. OptionMetrics does not pad its thousandths, and brokers write whole units.
_OCC = re.compile(
    r"(?:O:|US\.|\.(?=.*\d{8}))?([A-Z][A-Z0-9.]{0,6}?)[ -]*(\d{6})([CP])(\d{4,8})(?:-\w+|\.US)?"
)
_PADDED = re.compile(r"[CP]\d{8}")
_ROOT = r"(?P<root>[A-Z][A-Z0-9.]{0,6}?)"
# Brokers write the strike as it is: .SPXW240322C5000, -AAPL240322C172.5, AAPL_032224C172.5.
_SHORT_OCC = re.compile(
    rf"^[-.]?{_ROOT} *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<type>[CP]){_STRIKE}$"
)
_AMERITRADE = re.compile(
    rf"^{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)(?P<type>[CP]){_STRIKE}$"
)
# AAPL|20240322|172.50C at Barchart, where a W marks the weeklies.
_WITH_BARS = re.compile(
    rf"^\$?{_ROOT}\|20(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)\|{_STRIKE}(?P<weekly>W)?"
    r"(?P<type>[CP])$"
)
# AAPL Mar 22 2024 172.5 Call, and AAPL Mar22'24 172.5 CALL
_IN_WORDS = re.compile(
    rf"^{_ROOT} (?P<month>[A-Z]{{3}}) ?(?P<day>\d\d?)(?:,? 20| ?')(?P<year>\d\d) \$?{_STRIKE} "
    r"(?P<type>[CP])(?:ALL|UT)\b"
)
# 11 Jan 1075.00 (SPXW1128A1075-E): year, day, and a letter for month and type.
# Not so a Chinese commodity's CU2405C70000, whose digits are a year and a month.
_CBOE = re.compile(
    r"\b(?!^[A-Z]{1,2}\d{4}[CP]\d+\b(?!-))"
    rf"(?P<root>[A-Z]+\d??)(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}"
)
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
# C-BTC-60000-290324 at Delta Exchange.
_TYPE_FIRST = re.compile(
    rf"^(?P<type>[CP])-(?P<root>[A-Z]+)-{_STRIKE}-(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d\d)$"
)
# These have a month and no day: 코스피200 C 202403 350.0, IO2403-C-3500, 510050C2403M02500.
_MONTH = r"(?P<year>\d\d)(?P<month>\d\d)"
_KRX = re.compile(rf"(?P<root>\S+) +(?P<type>[CP]) +20{_MONTH} +(?P<strike>[\d,]+\.\d+)\b.*")
_CFFEX = re.compile(rf"(?P<root>[IMH]O){_MONTH}-?(?P<type>[CP])-?(?P<strike>\d{{4,5}})(\.\w+)?")
_SHANGHAI = re.compile(rf"(?P<root>5\d{{5}})(?P<type>[CP]){_MONTH}M(?P<strike>\d{{5}})")
_CFFEX_INDICES = {"IO": "CSI300", "MO": "CSI1000", "HO": "SSE50"}
_WEEKLY_ROOTS = {"SPX": "SPXW", "NDX": "NDXP", "RUT": "RUTW"}
_BLOOMBERG = re.compile(
    r"(?P<root>\w+) (?:[A-Z]{2} )?(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) "
    rf"(?P<type>[CP]){_STRIKE}(?: \w+)?"
)
_FORMS = [(_CRYPTO, "crypto"), (_CRYPTO_BY_NUMBER, "crypto"), (_BLOOMBERG, "")]
_FORMS += [(form, "US") for form in (_SHORT_OCC, _AMERITRADE, _WITH_BARS, _IN_WORDS, _CBOE, _OPRA)]
_FORMS += [(_TYPE_FIRST, "crypto")]


def read_symbols(cells: Cells) -> pd.DataFrame:
    """A row of a Contract's fields for each cell: empty or NaN if it is of no known kind."""
    # Padded symbols differ mostly in their strikes, so a series is decoded once, at strike 1.
    codes, texts = pd.factorize(np.array([cell[-9:] for cell in cells], dtype=object))
    strike = np.array([int(t[1:]) / 1000 if _PADDED.fullmatch(t) else np.nan for t in texts])[codes]
    series = np.array([cell[:-8] + "00001000" for cell in cells], dtype=object)
    is_padded = np.isfinite(strike)
    codes, texts = pd.factorize(np.where(is_padded, series, cells))
    decoded = [read_symbol(text) or ("", "", np.nan, np.nan, "", False) for text in texts]
    contracts = pd.DataFrame(decoded, columns=list(Contract._fields), dtype=object)
    contracts = contracts.astype({"is_call": float, "strike": float, "is_unpadded": bool})
    contracts = contracts.take(codes).reset_index(drop=True)
    return contracts.assign(
        strike=contracts.strike.mask(is_padded & (contracts.strike == 1), strike)
    )


def read_symbol(cell: str) -> Contract | None:
    """Decode a symbol; None if it is of no known kind."""
    text = " ".join(cell[:80].upper().split())
    try:
        if match := _OCC.fullmatch(text):
            root, day, kind, strike = match.groups()
            return Contract(
                root, _occ_day(day), kind == "C", int(strike) / 1000, "US", len(strike) < 8
            )
        if match := _KRX.fullmatch(text) or _CFFEX.fullmatch(text) or _SHANGHAI.fullmatch(text):
            return _monthly_contract(match)
        for form, venue in _FORMS:
            if match := form.search(text):
                return _contract(match, venue)
    except (ValueError, KeyError):
        pass
    return None


@lru_cache(maxsize=4096)
def _occ_day(digits: str) -> str:
    return dt.datetime.strptime(digits, "%y%m%d").date().isoformat()


def _monthly_contract(match: re.Match[str]) -> Contract:
    root, strike = match["root"], float(match["strike"].replace(",", ""))
    if match.re is _SHANGHAI:
        root, strike = f"SH{root}", strike / 1000
    month = f"20{match['year']}-{match['month']}"
    return Contract(_CFFEX_INDICES.get(root, root), month, match["type"] == "C", strike, "")


def _contract(match: re.Match[str], venue: str) -> Contract:
    fields = match.groupdict()
    if "letter" in fields:
        is_put, month = divmod(ord(fields["letter"]) - ord("A"), 12)
        is_call, month = not is_put, month + 1
    else:
        is_call, name = fields["type"] == "C", fields["month"].lower()
        month = int(name) if name.isdigit() else MONTHS[name]
    first = dt.date(2000 + int(fields["year"]), month, 1)
    # Such contracts expired on the Saturday after the third Friday.
    saturday = 16 + (4 - first.weekday()) % 7
    expiry = first.replace(day=int(fields.get("day", saturday))).isoformat()
    if venue == "crypto":
        expiry += " 12:00" if match.re is _TYPE_FIRST else " 08:00"
    strike = float(fields["strike"].replace("D", "."))
    root = fields.get("root", "")
    if fields.get("weekly"):
        root = _WEEKLY_ROOTS.get(root, root)
    return Contract(root, expiry, is_call, strike, venue)
