"""The `sigalg` command. Each command's module imports its libraries only when it runs."""

import gc
import logging
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from sigalg import __version__
from sigalg.cli.backtest import backtest
from sigalg.cli.book import book
from sigalg.cli.calibrate import calibrate
from sigalg.cli.demo import demo
from sigalg.cli.formula import formula
from sigalg.cli.plugins import plugins
from sigalg.cli.price import price
from sigalg.cli.price_range import price_range
from sigalg.cli.quotes import quotes
from sigalg.cli.regress import regress
from sigalg.cli.term_flags import TermsCommand

# More than a fit's imports make, so that none waits for a collection; more would hold more garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
app.pretty_exceptions_enable = False

for _command in (demo, calibrate, quotes, price, book, backtest, regress, plugins):
    app.command(cls=TermsCommand if _command is price else None)(_command)
app.command("range", cls=TermsCommand)(price_range)
app.add_typer(formula, name="formula")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sigalg {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Signature-based asset price models: calibrate, price and derive formulas."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # sys.stderr is looked up each time, because a progress bar replaces it.
        print(record.getMessage(), file=sys.stderr)


def main() -> None:
    """Run the command; an error that the user can mend is one line, without a traceback."""
    # What imports make lives to the end, and searching it for garbage costs 0.5 s.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    warnings.showwarning = _show_warning
    logger = logging.getLogger("sigalg")
    logger.setLevel(logging.INFO)
    logger.addHandler(_Notices())
    try:
        app()
    except (ValueError, OSError, MemoryError, ImportError) as error:
        if os.environ.get("SIGALG_TRACEBACK"):
            raise
        sys.exit(f"error: {error}")
    finally:
        gc.freeze()  # nor at the exit
