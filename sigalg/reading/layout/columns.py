"""What a column means, from its name and from what it holds."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sigalg.reading.cells.dates import is_date, read_month, read_tenor
from sigalg.reading.cells.deltas import read_pillar
from sigalg.reading.cells.numerals import Cells, is_missing, read_number
from sigalg.reading.cells.sheets import OUTER
from sigalg.reading.cells.symbols import read_symbol
from sigalg.reading.layout.languages import in_english
from sigalg.reading.options import option, quoted

PRICES = ("bid", "ask", "mid")
VOLS = ("bid_vol", "ask_vol", "mid_vol")
STRIKES = ("strike", "moneyness", "log_moneyness", "symbol", "axis")
VALUES = (*PRICES, *VOLS, "last")
CALL_WORDS = frozenset({"c", "call", "calls", "ce"})
PUT_WORDS = frozenset({"p", "put", "puts", "pe"})

_VOL = (
    r"(?:(?:black(?:scholes)?|bs)?(?:impl?|implied)?"
    r"(?:vols?|volatility|volatilities|volatilite|ivols?|ivs?|sigma)|impl?volt)"
)
_BID = r"(?:bids?1?)"
_ASK = r"(?:(?:ask|offer)s?1?)"
_PRICE = r"(?:prices?|pric|px|prc|premiums?)"
_UNDERLYING = r"(?:underlying(?:asset)?|underlier|undrlyg|undl?|stock|stk|index|asset)"
_EXPIRY = r"(?:exp|expir|expiry|xpry|expiries|expire|expires|expiration|maturity|maturities|mat)"
_UNIT = r"(?:in)?(?:years?|yrs?|y|days?|d|months?|m|frac)"
_STAMP = r"(?:date|dt|day|time|datetime|timestamp|ts|unix|unixtime)(?:utc|ms|inlong)?"

# Names are matched in lower case, without punctuation. For each role the earliest line wins.
_NAMES = [
    ("bid_vol", rf"(best)?{_BID}{_VOL}|{_VOL}bid|ivb"),
    ("ask_vol", rf"(best)?{_ASK}{_VOL}|{_VOL}{_ASK}|iva"),
    ("mid_vol", rf"mid{_VOL}|{_VOL}mid|ivm"),
    (
        "mid_vol",
        rf"(?!vol$)(mark|market|mkt|quoted|observed)?{_VOL}(market|mkt|mark|impl|implied)?",
    ),
    ("mid_vol", r"vol"),
    ("bid", rf"(best|top|closing|px|price|cf)?{_BID}({_PRICE}(1|00)?)?(eod|1545)?|geld|compra"),
    ("ask", rf"(best|top|closing|px|price|cf)?{_ASK}({_PRICE}(1|00)?)?(eod|1545)?|brief|venda"),
    ("bid", r"buyprice1?|latestquotebp"),
    ("ask", r"sellprice1?|latestquoteap"),
    ("mid", rf"{_PRICE}?mid(point|quote)?{_PRICE}?"),
    ("mid", rf"(?!prem)(mark|market|mkt|option|opt|impl)?{_PRICE}|mark"),
    ("mid", r"(option|market)?value|quote|prix|preis"),
    ("mid", rf"(daily)?(settle(m|ment)?|sttlm){_PRICE}?|settlepr"),
    ("mid", r"premiums?"),
    ("last", rf"(px|cf|tdd)?(last(sale|trade|traded)?|close|closing|cls){_PRICE}?|ltp|trdprc1"),
    ("last", r"ultimo|dernier|letzter"),
    ("strike", rf"(option|impl)?(strikes?|strk|exercise(?=p))({_PRICE}|level|k)?|strikepr"),
    ("strike", r"k|basispreis"),
    ("moneyness", r"(fwd|forward|spot)?(moneyness|mny)(fwd|forward|spot|k[fs])?|k(over)?[fs]0?"),
    ("moneyness", r"(rel|relative)strike|strike(ratio|rel)"),
    ("log_moneyness", r"(log|ln)(fwd|forward)?(moneyness|strike|m|k[fs]?)"),
    ("delta", r"(call|put|fwd|forward|spot|bs)?deltas?(call|put)?|pillar"),
    ("term", r"expirygroup"),
    ("term", rf"(option|contract|dt|date)?{_EXPIRY}({_STAMP}|{_UNIT}|t)?|ex(ercise)?date"),
    ("term", r"lasttradedateorcontractmonth"),
    ("term", rf"(time|years?|yrs|days?|months?)(to|until|till)({_EXPIRY}|ex){_UNIT}?"),
    ("term", rf"(t|tt[mex]|texp|tau|tenors?|term|[dy]t[em])({_UNIT})?"),
    ("term", rf"(n|remaining)?(days|years|months)(left|remaining)?|yearfrac(tion)?|time{_UNIT}"),
    ("term", r"period"),
    ("month", r"(contract|delivery|exp|expiry|expiration)?month|contractdate"),
    ("term", r"echeance|maturite|falligkeit|laufzeit|verfall|vencimi?ento|scadenza"),
    ("date", rf"(quote|session|act|ref|valuation|value|pricing|price|data|obs|eval){_STAMP}"),
    ("date", r"biddate"),
    ("date", r"(trade?|trading)(date|dt|day)|basdd|latestquotet"),
    ("date", rf"(asof|snapshot|snap|observation|download|fetch|current)({_STAMP})?|today"),
    ("date", r"(dt|date)(quote|trade|price)"),
    ("date", rf"(?!time$){_STAMP}|datum|quoteread{_STAMP}|(fetched|downloaded|retrieved)at(utc)?"),
    ("date", r"time"),
    ("date", rf"creation{_STAMP}|(last)?updated?(at|{_STAMP})?|regularmarkettime"),
    ("date", rf"(trade|trading){_STAMP}"),
    ("date", rf"(effective|business|biz|cob|report|calc|calculation){_STAMP}"),
    ("date", rf"(scraped?|collect(ed|ion)|captured?|retrieval|run)(at(utc)?|{_STAMP})|tsrecv"),
    ("clock", r"(quote|snap|snapshot|asof)?time(ofday|et|est|hours)?"),
    ("time", r"time"),
    ("last_trade", rf"last(traded?|sale)?{_STAMP}(edt|est|et)?|cfdate"),
    ("last_trade", r"last(day)?traded?|daylastupdated|datahora"),
    (
        "forward",
        rf"(impl?|implied|atm)?(forwards?|fwd|futures?)({_PRICE}|level|rate)?|f0?|outright",
    ),
    ("spot", rf"({_UNDERLYING}|ref|fx)?spot({_PRICE}|level|ref|rate)?|s0?|index{_PRICE}"),
    (
        "underlying_price",
        rf"(active)?{_UNDERLYING}({_PRICE}|last|close|mid|mark|level|value)*(eod|1545)?",
    ),
    ("underlying_price", rf"{_PRICE}(of)?{_UNDERLYING}"),
    ("discount", r"discount(factor)?|df"),
    ("rate", r"(dom|domestic)(rate)?|r(d|dom|domestic)|ratedom(estic)?"),
    ("rate", r"(riskfree|interest|zero|rf|int|i)?rates?|riskfree|rfr?|r"),
    ("dividend_yield", r"(impl?|implied)?(dividend|divs?|dvd)(yield|yld)|implyld|drate|q"),
    ("dividend_yield", r"(impl?|implied)?(dividend|divs?|dvd)(rate)?"),
    ("dividend_yield", r"(for|foreign)rate|foreign|r(ate)?for(eign)?"),
    ("style", r"(exercise|option|ex)?style|(option)?exercise(type)?|(is)?american"),
    ("root", r"(option)?root(symbol)?"),
    ("settlement", r"am(settlement|setflag|settled)|settle(ment)?(type|style|time)?|ampm"),
    ("code", r"sec(urity)?id"),
    ("ticker", rf"({_UNDERLYING}|act|chain)?(ticker|symbol)|{_UNDERLYING}|tckrsymb"),
    ("ticker", r"(currency|ccy)?pair"),
    ("ticker", r"(underlying|stock|us)(code|name)|company(name)?"),
    ("type", r"(option|opt|contract)?(type|right|flag)|cp(flag)?|callput|putcall|iscall|call"),
]
MAY_BE_CASH = re.compile(r"(dividend|divs?|dvd)(rate)?")
# A strike with its type, as in 60.00C or Put 60.
TYPED_STRIKE = re.compile(r"\s*(c|p|call|put)? ?(\$?\d[\d.,' ]*?) ?(c|p|call|put|ce|pe)?\s*", re.I)
# In the object around a JSON record, these are the underlying's price.
_OUTER_PRICE = re.compile(rf"(current|last|regularmarket)?{_PRICE}|last")
_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _NAMES]
_SIDE = re.compile(r"(calls?|puts?|ce|pe|c|p)(.*)|(.*?)(calls?|puts?|ce|pe|c|p)")
# Words of OptionMetrics' long labels, as in "Highest Closing Bid Across All Exchanges".
_FILLER = re.compile(r"^(the|highest|lowest)|ofth(eoption|is)|acrossallexchanges|times1000")
_DATED = ("date", "stamp", "last_trade")
_LATER = len(_NAMES)
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]* ?[a-z ]*", re.I)
_TEXT_ROLES = ("style", "root", "ticker", "code", "settlement")


class Meaning(NamedTuple):
    """A column's role, its rank among columns of that role, and "call" or "put" if it says."""

    role: str
    rank: int = 0
    side: str = ""


def squash(name: str) -> str:
    """Reduce a name to lower-case letters and digits, less the ".1" that pandas gives repeats."""
    text = unicodedata.normalize("NFKD", in_english(name[:100])).lower().strip()
    return re.sub(r"\.\d$|[^a-z0-9]", "", text)


def side_of(word: str) -> str:
    """Return "call" or "put" if the word is one of their spellings, else the empty text."""
    text = squash(word)
    return "call" if text in CALL_WORDS else "put" if text in PUT_WORDS else ""


def meanings_of_name(name: str) -> list[Meaning]:
    """Return every role that a name could stand for, the likeliest first."""
    if name.startswith(OUTER):
        return _inherited(name.removeprefix(OUTER))
    if name.strip() == "Price~":
        return [Meaning("underlying_price")]  # Barchart's mark for a delayed price of the stock
    without_unit = squash(re.sub(r"(?<=\S)\s*[(\[].*", "", name[:100]))
    plain = _FILLER.sub("", re.sub(r"(in)?(pct|percent|usd|eur)$", "", without_unit))
    for text in (squash(name), plain):
        found = _matches(text)
        if match := _SIDE.fullmatch(text):
            side, rest = side_of(match[1] or match[4]), match[2] or match[3] or "price"
            if not found or rest == "price":
                sided = [m for m in _matches(rest) if m.role in (*VALUES, "last_trade")]
                found = [meaning._replace(side=side) for meaning in sided] + found
        if found:
            return found
    # A field of a nested object, as in greeks.mid_iv.
    parent, _, field = name[:100].rpartition(".")
    if len(field) < 2 or not parent or re.search(r"underl|prev|day|bar|trade", parent, re.I):
        return []
    return [meaning._replace(rank=meaning.rank + _LATER) for meaning in meanings_of_name(field)]


def _inherited(name: str) -> list[Meaning]:
    """A quote around the records is the underlying's, and a time there is the title's."""
    if _OUTER_PRICE.fullmatch(squash(name.rpartition(".")[2])):
        return [Meaning("underlying_price", 4 * _LATER)]
    if name.startswith("quote.dividend"):
        return []  # Yahoo's rate is cash, and its yield has changed its unit
    if name == "lastTrade":
        return [Meaning("stamp", 4 * _LATER)]  # Nasdaq's "LAST TRADE: $1 (AS OF MAR 14, 2024)"
    is_title = squash(name) in ("timestamp", "time")
    return [
        Meaning("stamp" if is_title and role == "date" else role, rank + 2 * _LATER)
        for role, rank, side in meanings_of_name(name)
        if role not in (*VALUES, "last_trade", "time", "delta") and not side
    ]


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
    roles = {meaning.role for meaning in meanings}
    # Citigroup's ticker is C, and P may stand for an afternoon's or a physical settlement.
    if roles.isdisjoint(("settlement", "ticker", "root")) and _mostly(
        [bool(side_of(c)) for c in sample]
    ):
        return Meaning("type", rank="type" not in roles)
    pillars = [pillar.kind for cell in sample if (pillar := read_pillar(cell)) and pillar.kind]
    if 2 * len(pillars) > len(sample) and len(set(pillars)) > 1:
        return Meaning("delta", rank=-1)
    numeric = any(not math.isnan(read_number(cell)) for cell in sample)
    numeric |= "strike" in roles and any(TYPED_STRIKE.fullmatch(cell[:60]) for cell in sample)
    may_be_dated = not roles.isdisjoint(("term", *_DATED))
    dated = may_be_dated and _mostly([is_date(cell) for cell in sample])
    for meaning in meanings:
        if meaning.role == "term":
            if dated or _mostly([read_month(cell) is not None for cell in sample]):
                return meaning._replace(role="expiry")
            if numeric or any(read_tenor(cell) > 0 for cell in sample):
                return meaning
        elif meaning.role in _DATED:
            if (
                "clock" in roles
                and any(map(_is_clock, cells[:500]))
                and any(map(is_date, cells[:500]))
            ):
                return meaning._replace(role="last_trade")  # today's trades by their time alone
            if dated:
                return meaning
        elif meaning.role == "clock":
            if all(map(_is_clock, sample)):
                return meaning
        elif meaning.role == "month":
            if _mostly([read_month(cell) is not None for cell in sample]):
                return meaning._replace(role="expiry")
        elif squash(name) == "index" and all(map(str.isdigit, sample)) and len(set(sample)) > 2:
            return None  # the rows' numbers
        elif meaning.role == "delta":
            if any(map(read_pillar, sample)):
                return meaning
        elif meaning.role == "type":
            if {squash(cell) for cell in sample} <= {"1", "0", "10", "00", "true", "false"}:
                return meaning._replace(rank=_LATER)
        elif numeric or meaning.role in _TEXT_ROLES:
            return meaning
    return Meaning("unread_term") if "term" in roles else None


def unread_expiries(name: str, cells: Cells) -> str:
    """Say what is wrong with a column that is named for expiries, but holds none."""
    cell = next((cell for cell in cells if not is_missing(cell)), "")
    return (
        f"the column {quoted(name)} must hold whole dates, tenors or numbers, but has "
        f"{quoted(cell)}; write expiries as YYYY-MM-DD"
    )


def headings_found(names: Iterable[str], role: str) -> str:
    """The end of an error: the file's headings, and how to say which of them has a role."""
    shown = [quoted(name) for name in names if name.strip()]
    listed = ", ".join(shown[:40]) + ", ..." * (len(shown) > 40)
    return (
        f"say which of the headings {listed} is meant, with --column {role}=HEADING "
        f"(columns={{{role!r}: HEADING}} in Python)"
    )


def several_underlyings(names: Iterable[str]) -> ValueError:
    found = sorted(names)
    listed = ", ".join(map(quoted, found[:30])) + ", ..." * (len(found) > 30)
    return ValueError(
        f"the file has quotes on several underlyings ({len(found)}): {listed}; "
        f"choose one with {option('root')}"
    )


def _matches(text: str) -> list[Meaning]:
    return [
        Meaning(role, rank) for rank, (role, form) in enumerate(_PATTERNS) if form.fullmatch(text)
    ]


def _is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell.strip()) is not None


def _mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
