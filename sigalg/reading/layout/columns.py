"""What a column means, from its name and from what it holds."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from sigalg.reading.cells.dates import is_date, read_tenor
from sigalg.reading.cells.numerals import Cells, is_missing, read_number
from sigalg.reading.cells.symbols import read_symbol
from sigalg.reading.options import quoted

PRICES = ("bid", "ask", "mid")
VOLS = ("bid_vol", "ask_vol", "mid_vol")
CALL_WORDS = frozenset({"c", "call", "calls", "ce"})
PUT_WORDS = frozenset({"p", "put", "puts", "pe"})

_VOL = (
    r"(?:(?:black(?:scholes)?|bs)?(?:impl?|implied)?"
    r"(?:vols?|volatility|volatilite|ivol|iv|sigma))"
)
_ASK = r"(?:ask|offer)"
_PRICE = r"(?:price|px|prc|premium)"
_UNDERLYING = r"(?:underlying|underlier|undl?|stock|stk|index|asset)"
_EXPIRY = r"(?:exp|expiry|expiries|expire|expires|expiration|maturity|maturities|mat)"
_UNIT = r"(?:in)?(?:years?|yrs?|y|days?|d|months?|m|frac)"
_STAMP = r"(?:date|dt|day|time|datetime|timestamp|ts|unix|unixtime)(?:utc|ms)?"

# Names are matched in lower case, without punctuation. For each role the earliest line wins.
_NAMES = [
    ("bid_vol", rf"(best)?bid{_VOL}|{_VOL}bid|ivb"),
    ("ask_vol", rf"(best)?{_ASK}{_VOL}|{_VOL}{_ASK}|iva"),
    ("mid_vol", rf"mid{_VOL}|{_VOL}mid|ivm"),
    ("mid_vol", rf"(?!vol$)(mark|market|mkt|quoted|observed)?{_VOL}(market|mkt|mark)?"),
    ("mid_vol", r"vol"),
    ("bid", rf"(best|closing|px|price)?bid{_PRICE}?(eod|1545)?|geld"),
    ("ask", rf"(best|closing|px|price)?{_ASK}{_PRICE}?(eod|1545)?|brief"),
    ("mid", rf"{_PRICE}?mid(point|quote)?{_PRICE}?"),
    ("mid", rf"(mark|market|mkt|option|opt)?{_PRICE}|mark|(option|market)?value|quote|prix|preis"),
    ("mid", rf"settle(ment)?{_PRICE}?"),
    ("last", rf"(px)?(last(sale|trade|traded)?|close|closing){_PRICE}?|ltp"),
    ("strike", rf"(option)?(strikes?|strk|exercise(?=p))({_PRICE}|level|k)?|strikepr|basispreis"),
    ("strike", r"k"),
    ("moneyness", r"(fwd|forward|spot)?(moneyness|mny)(fwd|forward|spot|k[fs])?|k(over)?[fs]0?"),
    ("moneyness", r"(rel|relative)strike|strike(ratio|rel)"),
    ("log_moneyness", r"(log|ln)(fwd|forward)?(moneyness|strike|m|k[fs]?)"),
    ("term", rf"(option|contract|dt|date)?{_EXPIRY}({_STAMP}|{_UNIT}|t)?|ex(ercise)?date"),
    ("term", rf"(time|years?|yrs|days?|months?)(to|until|till)({_EXPIRY}|ex){_UNIT}?"),
    ("term", rf"(t|tt[mex]|texp|tau|tenors?|term|[dy]t[em])({_UNIT})?"),
    ("term", rf"(n|remaining)?(days|years|months)(left|remaining)?|yearfrac(tion)?|time{_UNIT}"),
    ("term", r"period"),
    ("term", r"echeance|maturite|falligkeit|laufzeit|verfall|vencimi?ento|scadenza"),
    ("date", rf"(quote|trade|trading|act|ref|valuation|value|pricing|price|data|obs|eval){_STAMP}"),
    ("date", rf"(asof|snapshot|snap|observation|download|fetch|current)({_STAMP})?|today"),
    ("date", r"(dt|date)(quote|trade|price)"),
    ("date", rf"{_STAMP}|datum|quoteread{_STAMP}|(fetched|downloaded|retrieved)at"),
    ("date", rf"creation{_STAMP}"),
    ("time", r"time"),
    ("last_trade", rf"last(traded?)?{_STAMP}(edt|est|et)?"),
    ("forward", rf"(impl?|implied|atm)?(forwards?|fwd|futures?)({_PRICE}|level)?|f0?"),
    ("spot", rf"({_UNDERLYING}|ref)?spot({_PRICE}|level|ref)?|s0?|index{_PRICE}"),
    (
        "underlying_price",
        rf"(active)?{_UNDERLYING}({_PRICE}|last|close|mid|level|value)*(eod|1545)?",
    ),
    ("discount", r"discount(factor)?|df"),
    ("rate", r"(riskfree|interest|zero|rf|int|i)?rates?|riskfree|rfr?|r"),
    ("dividend_yield", r"(impl?|implied)?(dividend|divs?|dvd)(yield|yld|rate)?|implyld|drate|q"),
    ("style", r"(exercise|option|ex)?style|exercise(type)?|(is)?american"),
    ("root", r"(option)?root(symbol)?|amsettlement|amsetflag"),
    ("ticker", rf"sec(urity)?id|({_UNDERLYING}|act)?(ticker|symbol)|{_UNDERLYING}"),
    ("type", r"(option|opt)?(type|right|flag)|cp(flag)?|callput|iscall|call"),
]
_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _NAMES]
_SIDE = re.compile(r"(calls?|puts?|ce|pe|c|p)(.*)|(.*?)(calls?|puts?|ce|pe|c|p)")
# Words of OptionMetrics' long labels, as in "Highest Closing Bid Across All Exchanges".
_FILLER = re.compile(r"^(the|highest|lowest)|ofth(eoption|is)|acrossallexchanges|times1000")
_TEXT_ROLES = ("style", "root", "ticker")


class Meaning(NamedTuple):
    """A column's role, its rank among columns of that role, and "call" or "put" if it says."""

    role: str
    rank: int = 0
    side: str = ""


def squash(name: str) -> str:
    """Reduce a name to lower-case letters and digits, less the ".1" that pandas gives repeats."""
    text = unicodedata.normalize("NFKD", name[:100]).lower().strip()
    return re.sub(r"\.\d$|[^a-z0-9]", "", text)


def side_of(word: str) -> str:
    """Return "call" or "put" if the word is one of their spellings, else the empty text."""
    text = squash(word)
    return "call" if text in CALL_WORDS else "put" if text in PUT_WORDS else ""


def meanings_of_name(name: str) -> list[Meaning]:
    """Return every role that a name could stand for, the likeliest first."""
    without_unit = squash(re.sub(r"(?<=\S)\s*[(\[].*", "", name[:100]))
    plain = _FILLER.sub("", re.sub(r"(in)?(pct|percent|usd|eur)$", "", without_unit))
    for text in (squash(name), plain):
        found = _matches(text)
        if match := _SIDE.fullmatch(text):
            side, rest = side_of(match[1] or match[4]), match[2] or match[3] or "price"
            if not found or rest == "price":
                sided = [
                    m for m in _matches(rest) if m.role in (*PRICES, *VOLS, "last", "last_trade")
                ]
                found = [meaning._replace(side=side) for meaning in sided] + found
        if found:
            return found
    return []


def meaning_of(name: str, cells: Cells) -> Meaning | None:
    """Return the role that fits both a column's name and a sample of its cells."""
    spread = [*cells[:3], *cells[:: max(1, len(cells) // 15)]]
    sample = [cell for cell in spread if not is_missing(cell)]
    meanings = meanings_of_name(name)
    if not sample and meanings:
        sample = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)][:30]
    if not sample:
        return None
    if _mostly([read_symbol(cell) is not None for cell in sample]):
        return Meaning("symbol", side=side_of(name))
    if _mostly([bool(side_of(cell)) for cell in sample]):
        return Meaning("type")
    numeric = any(not math.isnan(read_number(cell)) for cell in sample)
    may_be_dated = any(meaning.role in ("term", "date", "last_trade") for meaning in meanings)
    dated = may_be_dated and _mostly([is_date(cell) for cell in sample])
    for meaning in meanings:
        if meaning.role == "term":
            if dated:
                return meaning._replace(role="expiry")
            if numeric or any(read_tenor(cell) > 0 for cell in sample):
                return meaning
        elif meaning.role in ("date", "last_trade"):
            if dated:
                return meaning
        elif meaning.role == "type":
            if {squash(cell) for cell in sample} <= {"1", "0", "10", "00", "true", "false"}:
                return meaning._replace(rank=len(_NAMES))
        elif numeric or meaning.role in _TEXT_ROLES:
            return meaning
    return Meaning("unread_term") if any(m.role == "term" for m in meanings) else None


def unread_expiries(name: str, cells: Cells) -> str:
    """Say what is wrong with a column that is named for expiries, but holds none."""
    cell = next((cell for cell in cells if not is_missing(cell)), "")
    return (
        f"the column {quoted(name)} must hold whole dates, tenors or numbers, but has "
        f"{quoted(cell)}; write expiries as YYYY-MM-DD"
    )


def _matches(text: str) -> list[Meaning]:
    return [
        Meaning(role, rank) for rank, (role, form) in enumerate(_PATTERNS) if form.fullmatch(text)
    ]


def _mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
