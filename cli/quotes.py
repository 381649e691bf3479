"""`sigalg quotes`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sigalg.cli.flags import built_by
from sigalg.cli.reading import reading_flags
from sigalg.cli.terminal import show_quotes

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions


@built_by(reading_flags, "options")
def quotes(
    file: Annotated[Path, Argument(help="A chain, a long table or a grid.")],
    options: "ReadOptions",
    liquid: Annotated[
        bool, Option("--liquid", help="Only the quotes that sigalg calibrate fits by default.")
    ] = False,
    rejected: Annotated[
        bool, Option("--rejected", help="Print the quotes left out instead, with their reasons.")
    ] = False,
) -> None:
    """Print a file's cleaned quotes as CSV; what was inferred goes to standard error."""
    from sigalg.cli.outputs import as_csv
    from sigalg.reading.pipeline import load_quotes

    cleaned = load_quotes(file, options)
    if liquid:
        cleaned = cleaned.liquid()
    show_quotes(cleaned, sys.stderr)
    sys.stdout.write(as_csv(cleaned.rejected if rejected else cleaned.table))
