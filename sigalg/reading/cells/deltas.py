"""Labels of a smile by delta: 25DP, ATM, 10 Delta Call, 25D RR, BF10."""

import re
from typing import NamedTuple

_KINDS = {
    "call": r"c|calls?",
    "put": r"p|puts?",
    "reversal": r"rr?|riskrev(?:ersal)?s?",
    "butterfly": r"bf|b|b?fly|butterfly|butterflies|str|strangle|st|ms",
}
_SIZE = r"(-?\d\d?|-?0?\.\d+)(?:d|delta)?"
_FORMS = {
    kind: re.compile(rf"(?:d|delta)?{_SIZE}(?:{words})|(?:{words})(?:d|delta)?{_SIZE}")
    for kind, words in _KINDS.items()
}
_ATM = re.compile(r"(?:atm|atthemoney)(?:f|fwd|forward|dns|straddle)?|dns?|straddle")
_BARE = re.compile(rf"(?:d|delta)?{_SIZE}")


class Pillar(NamedTuple):
    """`kind` is atm, call, put, reversal or butterfly, or empty for a bare delta with its sign."""

    kind: str
    delta: float


def read_pillar(label: str) -> Pillar | None:
    """Decode a label; None if it is of no known kind."""
    text = label[:40].lower().replace("δ", "d").replace(",", ".")
    text = re.sub(r"implied|volatility|vols?|iv|sigma|pct|[\s_()%/]|(?<=\w)-", "", text)
    text = re.sub(r"(call|put)[a-z]{3}$", r"\1", text)  # a currency, as in 25D Call EUR
    text = re.sub(r"^(?=.{0,3}(usd|eur))[a-z]{6}(?=\d|atm|rr|bf)", "", text)  # EURUSD ATM
    if _ATM.fullmatch(text):
        return Pillar("atm", 0.5)
    if text in ("rr", "bf", "fly", "riskreversal", "butterfly"):
        text += "25"  # the market's default
    for kind, form in (*_FORMS.items(), ("", _BARE)):
        if match := form.fullmatch(text):
            size = float(match[match.lastindex or 1])
            size /= 100 if abs(size) >= 1 else 1
            return Pillar(kind, abs(size) if kind else size) if size else None
    return None
