"""`sigalg quotes`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sigalg.cli import reading
from sigalg.cli.terminal import show_quotes


def quotes(
    file: Annotated[Path, Argument(help="A chain, a long table or a grid, as text or xlsx.")],
    liquid: Annotated[
        bool, Option("--liquid", help="Only the quotes that sigalg calibrate fits by default.")
    ] = False,
    rejected: Annotated[
        bool, Option("--rejected", help="Print the quotes left out instead, with their reasons.")
    ] = False,
    as_of: reading.AsOf = None,
    spot: reading.Spot = None,
    rate: reading.Rate = None,
    dividend_yield: reading.DividendYield = None,
    forwards: reading.Forwards = None,
    day_first: reading.DayFirst = None,
    decimal: reading.Decimal = None,
    values: reading.Values = None,
    maturity_unit: reading.MaturityUnit = None,
    strikes: reading.Strikes = None,
    root: reading.Root = None,
    sheet: reading.Sheet = None,
) -> None:
    """Print a file's cleaned quotes as CSV; what was inferred goes to standard error."""
    options = reading.read_options(locals())
    from sigalg.cli.outputs import as_csv
    from sigalg.market.quotes import load_quotes

    cleaned = load_quotes(file, options)
    if liquid:
        cleaned = cleaned.liquid()
    show_quotes(cleaned, sys.stderr)
    sys.stdout.write(as_csv(cleaned.rejected if rejected else cleaned.table))
