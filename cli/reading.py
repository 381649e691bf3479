"""The options that say how to read a market file, shared by the commands that read one."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions

DayFirst = Annotated[
    bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark in 1,234.")]
Sheet = Annotated[str | None, Option(help="The one sheet of a workbook to read.")]


def _text(metavar: str | None, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _number(help: str) -> Any:
    return Annotated[float | None, Option(help=help)]


# Flags that may be repeated: the name, the form, an example, and the type of the value.
_PAIRS: dict[str, tuple[str, str, str, Callable[[str], Any]]] = {
    "forwards": ("--forward", "EXPIRY=PRICE", "2024-06-21=5123.4 or 6M=101", float),
    "dividends": ("--dividend", "DATE=AMOUNT", "2024-05-14=2.0", float),
    "columns": ("--column", "ROLE=HEADING", "strike=K", str),
}


def _pairs(name: str, help: str) -> Any:
    flag, form, *_ = _PAIRS[name]
    return Annotated[list[str] | None, Option(flag, metavar=form, help=f"{help}; may be repeated.")]


_FLAGS = {
    "as_of": _text(
        "YYYY-MM-DD[THH:MM]", "The day and time of the quotes; of several, the one to read."
    ),
    "spot": _number("The underlying's price."),
    "rate": _number("The continuous interest rate, 0.05 for 5%."),
    "dividend_yield": _number("The continuous dividend yield."),
    "forwards": _pairs("forwards", "One expiry's forward"),
    "day_first": DayFirst,
    "decimal": Decimal,
    "values": _text("prices|vols", "What the quotes are."),
    "maturity_unit": _text("years|months|days", "The unit of numeric maturities."),
    "strikes": _text("absolute|spot|forward", "What strikes are relative to."),
    "root": _text(None, "The one root or ticker to read."),
    "sheet": Sheet,
    "exercise": _text("american|european", "The options' style."),
    "dividends": _pairs("dividends", "A cash dividend and its ex-date"),
    "expiry": _text("YYYY-MM-DD", "The expiry, if the file has none; of several, the one to read."),
    "columns": _pairs("columns", "What a column holds, as in strike=K"),
    "delta": _text(
        "KIND", "forward, spot, forward-adjusted or spot-adjusted, for quotes by delta."
    ),
    "atm": _text("straddle|forward|spot", "The strike at the money, for quotes by delta."),
    "butterfly": _text("smile|market", "The kind of butterfly in an FX table."),
}


def reading_flags(**given: Any) -> "ReadOptions":
    """Take a flag for each field of `ReadOptions`."""
    from sigalg.reading.options import ReadOptions

    for name in _PAIRS:
        given[name] = dict(_split(text, name) for text in given[name] or ()) or None
    return ReadOptions(**given)


reading_flags.__signature__ = Signature(  # type: ignore[attr-defined]
    [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
)


def _split(text: str, name: str) -> tuple[str, Any]:
    flag, form, example, convert = _PAIRS[name]
    try:
        key, value = text.split("=", 1)
        return key, convert(value)
    except ValueError:
        raise ValueError(f"{flag} is written {form}, as in {example}, got {text!r}") from None
