"""`sigalg book`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from sigalg.cli.flags import built_by
from sigalg.cli.price import AsJson, ModelFile, pricer_flags
from sigalg.cli.reading import DayFirst, Decimal, Sheet
from sigalg.cli.terminal import printable, progress_bar, show_table

if TYPE_CHECKING:
    import pandas as pd

    from sigalg.pricing import Pricer

_FORMS = {"maturity": ".4f", "quantity": ".10g", "price": ".7g", "stderr": ".2g", "value": ".9g"}


@built_by(pricer_flags, "pricer")
def book(
    model: ModelFile,
    trades: Annotated[Path, typer.Argument(help="A CSV or JSON file with a trade in each row.")],
    *,
    pricer: "Pricer",
    out: Annotated[Path | None, Option(help="Also write the result to this CSV file.")] = None,
    as_json: AsJson = False,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Price a book of trades on shared paths. A bad row fails alone, and the status is then 1."""
    from sigalg import load
    from sigalg._files import write_atomically
    from sigalg.books import price_book, read_book
    from sigalg.books.valuation import BookWarning, place
    from sigalg.cli.outputs import as_csv

    loaded, rows = load(model), read_book(trades, day_first=day_first, decimal=decimal, sheet=sheet)
    if out is not None and out.exists() and (out.samefile(trades) or out.samefile(model)):
        raise ValueError(f"--out would overwrite {out}, which is an input; choose another name")
    with progress_bar() as progress, warnings.catch_warnings(action="ignore", category=BookWarning):
        table = price_book(loaded, rows, pricer, progress=progress)
    if as_json:
        print(table.to_json(orient="records", double_precision=15))
    else:
        _show(table)
    for column in ("warning", "error"):
        for i, text in table[column].items():
            if text:
                print(printable(f"{column}: {place(table, i)}: {text}"), file=sys.stderr)
    if out is not None:
        write_atomically(out, as_csv(table))
    if table["error"].any():
        raise typer.Exit(1)


def _show(table: "pd.DataFrame") -> None:
    priced = table[table["error"] == ""]
    rows = [
        [
            " ".join([f"{row['line']}:", *filter(None, [row["id"], row["payoff"].split("(")[0]])]),
            *(format(row[name], form) for name, form in _FORMS.items()),
        ]
        for row in priced.to_dict("records")
    ]
    label = "total" if len(priced) == len(table) else f"total of {len(priced)} in {len(table)}"
    total = [label, *[""] * (len(_FORMS) - 1), format(priced["value"].sum(), _FORMS["value"])]
    show_table([["line: trade", *_FORMS], *rows, total])
