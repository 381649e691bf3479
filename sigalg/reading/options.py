"""What the user may settle about a file, and the record of what was inferred instead."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from sigalg.market.curves import as_date

_CHOICES = {
    "decimal": (".", ","),
    "values": ("prices", "vols"),
    "maturity_unit": ("years", "months", "days"),
    "strikes": ("absolute", "spot", "forward"),
    "day_first": (True, False),
    "exercise": ("american", "european"),
    "delta": ("forward", "spot", "forward-adjusted", "spot-adjusted"),
    "atm": ("straddle", "forward", "spot"),
    "butterfly": ("smile", "market"),
}


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `read_quotes`, which documents them."""

    as_of: dt.date | str | None = None
    spot: float | None = None
    rate: float | None = None
    dividend_yield: float | None = None
    forwards: Mapping[dt.date | str | float, float] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    values: str | None = None
    maturity_unit: str | None = None
    strikes: str | None = None
    root: str | None = None
    sheet: str | None = None
    exercise: str | None = None
    dividends: Mapping[dt.date | str | float, float] | None = None
    expiry: dt.date | str | None = None
    columns: Mapping[str, str] | None = None
    delta: str | None = None
    atm: str | None = None
    butterfly: str | None = None

    def __post_init__(self) -> None:
        if self.as_of is not None:
            as_date(self.as_of, option("as_of"))
        if isinstance(self.exercise, str):
            object.__setattr__(self, "exercise", self.exercise.lower())
        if self.expiry is not None and not re.fullmatch(r"\d+ ?[dwmy]", str(self.expiry).lower()):
            as_date(self.expiry, option("expiry"))
        for name in ("forwards", "dividends", "columns"):
            if (value := getattr(self, name)) is not None and not hasattr(value, "items"):
                raise ValueError(f"{name} must be a mapping, got {value!r:.200}")
            object.__setattr__(self, name, value if value is None else dict(value.items()))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                listed = " or ".join(map(repr, choices))
                raise ValueError(f"{option(name)} must be {listed}, got {value!r}")
        prices = [("spot", self.spot), *(("a forward", f) for f in (self.forwards or {}).values())]
        prices += [("a dividend", cash) for cash in (self.dividends or {}).values()]
        for name, value in prices:
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise ValueError(f"{name} must be a positive number, got {value!r}")
        for name in ("rate", "dividend_yield"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and abs(float(value)) < 1):
                raise ValueError(
                    f"{option(name)} is a fraction a year, got {value!r}; write 5% as 0.05"
                )


@dataclass
class Log:
    """What was inferred, and what the user should check, each said once.

    `assumptions` are what the file did not give. They go with the market into the model's file.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def assume(self, topic: str, text: str) -> None:
        self.assumptions[topic] = text


def option(name: str) -> str:
    """Spell an option for both kinds of user."""
    flag = name.removesuffix("s") if name in ("forwards", "dividends", "columns") else name
    return f"--{flag.replace('_', '-')} ({name}= in Python)"


def quoted(text: object) -> str:
    """Show a piece of the user's file in a message: short, and with no control character."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
