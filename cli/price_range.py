"""`sigalg range`."""

import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sigalg.cli.fitting import FitFlags
from sigalg.cli.flags import built_by, given
from sigalg.cli.price import AsJson
from sigalg.cli.reading import reading_flags
from sigalg.cli.terminal import (
    briefly,
    printable,
    progress_bar,
    show_day,
    show_table,
    show_warnings,
)
from sigalg.cli.terms import PayoffName, build_payoff, term_flags, years_or_date

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions


@built_by(reading_flags, "options")
@built_by(FitFlags, "flags")
@built_by(term_flags, "terms")
def price_range(
    file: Annotated[Path, Argument(help="A chain, as for sigalg calibrate.")],
    payoff: PayoffName = "call",
    *,
    maturity: Annotated[str, Option(help="Years, a tenor as 6M, or a date as YYYY-MM-DD.")],
    tolerance_bp: Annotated[
        float, Option(min=0.01, help="How far a model's mean error may exceed the fit's.")
    ] = 2.0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the two models, as low.json and high.json.")
    ] = None,
    as_json: AsJson = False,
    terms: dict[str, Any],
    flags: FitFlags,
    options: "ReadOptions",
) -> None:
    """Fit a chain, and find a payoff's lowest and highest price over models that fit as well.

    This is a range over the fitted family, from a local search; it is no bound over all models.
    """
    from sigalg import SigModel, SigVolModel, get_process
    from sigalg._files import write_folder
    from sigalg.cli.job import fit_calibrator
    from sigalg.cli.outputs import check_destination
    from sigalg.pricing.api import as_contract
    from sigalg.pricing.doubts import doubts_about_maturity, doubts_about_model

    asked, recipe = build_payoff(payoff, terms), flags.recipe(options)
    if out:
        check_destination(out, [])
    day = recipe.file_reader(file, flags.vix_files(1))()
    show_day(day, sys.stderr)
    # A stand-in for the fit, so that a wrong date is refused before the work.
    kind, market = SigModel if recipe.model == "price" else SigVolModel, day.quotes.market
    stand_in = kind(get_process("brownian"), 1, [0.2], market=market)
    contract, years = as_contract(stand_in, asked, years_or_date(maturity))
    with progress_bar() as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fitted = fit_calibrator(day, recipe, progress)
        fit = fitted.calibrator
        progress("searching for the range", 1.0)
        sampling = given(n_paths=flags.paths, random_state=flags.seed)
        found = fit.price_range(
            contract, years, tolerance_bp=tolerance_bp, market=market, **sampling
        )
    if out:
        write_folder(out, {"low.json": found.low_model.save, "high.json": found.high_model.save})
    rows = {
        "low": {"price": found.low, "mean_error_bp": found.low_error_bp},
        "fit": {"price": found.value, "mean_error_bp": fit.report_.mean_error_bp},
        "high": {"price": found.high, "mean_error_bp": found.high_error_bp},
    }
    if as_json:
        about = {"payoff": repr(contract), "maturity": years, "model": recipe.model}
        print(json.dumps({**about, **rows, "stderr": found.stderr}))
    else:
        print(f"{briefly(contract)}, over {recipe.model} models that fit {printable(day.name)}")
        _show(rows, found.stderr)
    doubts = [*fitted.warnings, *(str(each.message) for each in caught)]
    doubts += doubts_about_maturity(fit.model_, years) + doubts_about_model(fit.model_, contract)
    show_warnings([text for text in dict.fromkeys(doubts) if text not in day.quotes.warnings])


def _show(rows: dict[str, dict[str, float]], stderr: float) -> None:
    cells = [
        (name, f"{row['price']:.7g}", f"{row['mean_error_bp']:.1f}") for name, row in rows.items()
    ]
    show_table([("model", "price", "mean error, bp"), *cells])
    print(f"Each price has a standard error of at most {stderr:.2g}.")
