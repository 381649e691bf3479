"""The options that say how to read a market file, shared by the commands that read one."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from sigalg.market.options import ReadOptions

AsOf = Annotated[
    str | None,
    Option(metavar="YYYY-MM-DD", help="The day of the quotes; of several days, the one to read."),
]
Spot = Annotated[float | None, Option(help="The underlying's price.")]
Rate = Annotated[float | None, Option(help="The continuous interest rate, 0.05 for 5%.")]
DividendYield = Annotated[float | None, Option(help="The continuous dividend yield.")]
Forwards = Annotated[
    list[str] | None,
    Option("--forward", metavar="EXPIRY=PRICE", help="One expiry's forward; may be repeated."),
]
DayFirst = Annotated[
    bool | None, Option("--day-first/--month-first", help="How to read 01/02/2024.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark in 1,234.")]
Values = Annotated[str | None, Option(metavar="prices|vols", help="What the quotes are.")]
MaturityUnit = Annotated[
    str | None, Option(metavar="years|months|days", help="The unit of numeric maturities.")
]
Strikes = Annotated[
    str | None, Option(metavar="absolute|spot|forward", help="What strikes are relative to.")
]
Root = Annotated[str | None, Option(help="The one root or ticker to read.")]
Sheet = Annotated[str | None, Option(help="The one sheet of a workbook to read.")]


def read_options(arguments: dict[str, Any]) -> "ReadOptions":
    """Pick the reading options out of a command's arguments."""
    from sigalg.market.options import ReadOptions

    given = {field.name: arguments[field.name] for field in fields(ReadOptions)}
    given["forwards"] = dict(map(_forward, given["forwards"] or ()))
    return ReadOptions(**given)


def _forward(text: str) -> tuple[str, float]:
    try:
        expiry, price = text.split("=")
        return expiry, float(price)
    except ValueError:
        raise ValueError(
            f"--forward is written EXPIRY=PRICE, as in 2024-06-21=5123.4 or 6M=101, got {text!r}"
        ) from None
