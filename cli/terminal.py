"""What the calibrating commands print."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from sigalg.reading import Quotes

Progress = Callable[[str, float], None]
Rows = list[Sequence[str]]


def printable(text: object) -> str:
    """Escape what a terminal would act on, or could not encode."""
    escaped = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return escaped.encode(encoding, "backslashreplace").decode(encoding)


def show_quotes(quotes: "Quotes", stream: TextIO) -> None:
    """Say what was inferred and what was left out."""
    print("\n".join(map(printable, str(quotes).splitlines())), file=stream, flush=True)
    show_warnings(quotes.warnings)


def show_warnings(texts: Sequence[str]) -> None:
    for text in texts:
        print(f"warning: {printable(text)}", file=sys.stderr)


def show_table(rows: Rows) -> None:
    """Print rows in columns, the first to the left and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        right = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *right]).rstrip())


def show_fit(summary: dict[str, Any]) -> None:
    """Print the errors by expiry and the diagnostics."""
    print()
    show_table(expiry_rows(summary))
    print()
    for name, value in diagnostic_rows(summary):
        print(f"{name}: {printable(value)}")


def expiry_rows(summary: dict[str, Any]) -> Rows:
    """A header, then the errors of each expiry."""
    has_spread = summary["share_inside_spread"] is not None
    rows: Rows = [["expiry", "years", "forward", "quotes", "mean bp", "max bp", "in spread"]]
    rows += [
        [
            row["expiry"],
            f"{row['maturity']:.4f}",
            f"{row['forward']:#.6g}".rstrip("."),
            str(row["n_quotes"]),
            figure(row["mean_error_bp"], ".1f"),
            figure(row["max_error_bp"], ".1f"),
            figure(row["share_inside_spread"], ".0%"),
        ]
        for row in summary["expiries"]
    ]
    return rows if has_spread else [row[:-1] for row in rows]


def diagnostic_rows(summary: dict[str, Any]) -> Rows:
    """Names and values of the figures that say how far to trust the fit."""
    mean, worst = (figure(summary[f"{kind}_error_bp"], ".1f") for kind in ("mean", "max"))
    rows: Rows = [
        ("model", f"order {summary['order']}, {summary['n_slices']} slice(s)"),
        ("re-priced error", f"mean {mean} bp, max {worst} bp"),
        ("Monte Carlo error", f"{figure(summary['monte_carlo_error_bp'], '.1f')} bp"),
        ("paths below zero", figure(summary["share_below_zero"], ".2%")),
    ]
    if summary["share_inside_spread"] is not None:
        rows.append(("inside bid and ask", f"{summary['share_inside_spread']:.0%} of the quotes"))
    return [*rows, ("fitted in", f"{summary['seconds']:.1f} s")]


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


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
