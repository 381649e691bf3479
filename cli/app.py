"""The `sigalg` command. Each command's module imports its libraries only when it runs."""

import os
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from sigalg import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
app.pretty_exceptions_enable = False

for _name in ("demo", "calibrate", "quotes", "price", "regress", "formula", "plugins"):
    if find_spec(f"sigalg.cli.{_name}"):
        _command = getattr(import_module(f"sigalg.cli.{_name}"), _name)
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name)
        else:
            app.command(_name)(_command)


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


def main() -> None:
    """Run the command; an error that the user can mend is one line, without a traceback."""
    warnings.showwarning = _show_warning
    try:
        app()
    except (ValueError, OSError, MemoryError, ImportError) as error:
        if os.environ.get("SIGALG_TRACEBACK"):
            raise
        sys.exit(f"error: {error}")
