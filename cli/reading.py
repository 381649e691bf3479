"""The options that say how to read a market file, shared by the commands that read one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

DayFirst = Annotated[
    bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark in 1,234.")]
Sheet = Annotated[str | None, Option(help="The one sheet of a workbook to read.")]


def _text(metavar: str | None, help: str) -> Any:
    return Annotated[str | None, Option(metavar=metavar, help=help)]


def _number(help: str) -> Any:
    return Annotated[float | None, Option(help=help)]


_FLAGS = {
    "as_of": _text("YYYY-MM-DD", "The day of the quotes; of several days, the one to read."),
    "spot": _number("The underlying's price."),
    "rate": _number("The continuous interest rate, 0.05 for 5%."),
    "dividend_yield": _number("The continuous dividend yield."),
    "forwards": Annotated[
        list[str] | None,
        Option("--forward", metavar="EXPIRY=PRICE", help="One expiry's forward; may be repeated."),
    ],
    "day_first": DayFirst,
    "decimal": Decimal,
    "values": _text("prices|vols", "What the quotes are."),
    "maturity_unit": _text("years|months|days", "The unit of numeric maturities."),
    "strikes": _text("absolute|spot|forward", "What strikes are relative to."),
    "root": _text(None, "The one root or ticker to read."),
    "sheet": Sheet,
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put a flag for each field of `ReadOptions` in the place of a command's `options`."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from sigalg.reading.options import ReadOptions

        given = {name: arguments.pop(name) for name in _FLAGS}
        given["forwards"] = dict(map(_forward, given["forwards"] or ()))
        command(options=ReadOptions(**given), **arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    run.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return run


def _forward(text: str) -> tuple[str, float]:
    try:
        expiry, price = text.split("=")
        return expiry, float(price)
    except ValueError:
        raise ValueError(
            f"--forward is written EXPIRY=PRICE, as in 2024-06-21=5123.4 or 6M=101, got {text!r}"
        ) from None
