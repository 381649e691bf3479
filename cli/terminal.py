"""What the calibrating commands print."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from sigalg.cli import wording

if TYPE_CHECKING:
    from sigalg.cli.recipe import Day
    from sigalg.reading import Quotes

Progress = Callable[[str, float], None]


def printable(text: object) -> str:
    """Escape what a terminal would act on, or could not encode."""
    escaped = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def briefly(payoff: object) -> str:
    """A payoff's terms with seven digits, as prices are printed."""
    return re.sub(r"\d+\.\d{6,}", lambda found: str(float(f"{float(found[0]):.7g}")), repr(payoff))


def show_quotes(quotes: "Quotes", stream: TextIO) -> None:
    """Say what was inferred and what was left out."""
    print("\n".join(map(printable, str(quotes).splitlines())), file=stream, flush=True)
    show_warnings(quotes.warnings)


def show_day(day: "Day", stream: TextIO) -> None:
    show_quotes(day.quotes, stream)
    if day.n_unscored:
        print(wording.unscored(day.n_unscored), file=stream, flush=True)
    if day.vix:
        print(f"\nVIX options, from {printable(day.vix_name)}", file=stream)
        show_quotes(day.vix, stream)


def show_warnings(texts: Sequence[str]) -> None:
    for text in texts:
        print(f"warning: {printable(text)}", file=sys.stderr)


def show_table(rows: wording.Rows) -> None:
    """Print rows in columns, the first to the left and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        right = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *right]).rstrip())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show the stage and the share done on standard error, if that is a terminal."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    console, hidden = Console(stderr=True), not sys.stderr.isatty()
    with progress.Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)
