"""`sigalg calibrate`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sigalg.cli.reading import with_reading_flags
from sigalg.cli.terminal import show_quotes

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Paths = Annotated[int | None, Option(min=1, help="The number of simulated paths.")]
Seed = Annotated[int | None, Option(min=0, help="The seed of the simulation.")]

# Each job holds its own paths in memory.
_DEFAULT_JOBS = 4


@with_reading_flags
def calibrate(
    files: Annotated[list[Path], Argument(help="Chains, long tables or grids, as text or xlsx.")],
    options: "ReadOptions",
    out: Out = Path("out"),
    all_quotes: Annotated[
        bool,
        Option(
            "--all-quotes",
            help="Fit every clean quote, not only 7 days to 2.1 years and deltas of 2% to 98%.",
        ),
    ] = False,
    order: Annotated[int | None, Option(min=1, help="The order of the model.")] = None,
    slices: Annotated[
        str | None,
        Option(help="auto, each, none, or the years at which coefficients change: 0.25,1."),
    ] = None,
    loss: Annotated[str | None, Option(help="vol, vega, spread or p_norm.")] = None,
    process: Annotated[str | None, Option(help="One of those that sigalg plugins lists.")] = None,
    pricer: Annotated[str | None, Option(help="One of those that sigalg plugins lists.")] = None,
    paths: Paths = None,
    seed: Seed = None,
    start_from: Annotated[
        Path | None,
        Option(metavar="MODEL", help="A model.json to start from, such as yesterday's."),
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, help="Files fitted at once. [default: one a core, up to 4]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the batch on this dask scheduler.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Refit files that a batch has done.")] = False,
) -> None:
    """Fit a signature model to each file; write the model, a report and the fitted quotes.

    Several files make a batch: each gets a folder in DIR, a bad one fails alone, and a rerun
    skips those that are done.
    """
    import sigalg
    from sigalg.cli.job import Recipe, fit_and_show
    from sigalg.cli.outputs import check_destination

    check_destination(out, files)
    settings = given(
        order=order,
        loss=loss,
        pricer=pricer,
        n_paths=paths,
        random_state=seed,
        process=None if process is None else sigalg.get_process(process),
        initial_model=None if start_from is None else sigalg.load(start_from),
    )
    if slices is not None:
        settings["slices"] = _slices(slices)
    recipe = Recipe(options, settings, all_quotes)
    if len(files) == 1 and scheduler is None:
        quotes = recipe.select(files[0])
        show_quotes(quotes, sys.stdout)
        fit_and_show(files[0].name, quotes, recipe, out)
        return

    from sigalg.cli.batch import run_batch

    jobs = min(jobs or min(os.cpu_count() or 1, _DEFAULT_JOBS), len(files))
    if not run_batch(files, out, recipe, jobs=jobs, scheduler=scheduler, force=force):
        raise Exit(1)


def given(**settings: Any) -> dict[str, Any]:
    """Keep the settings that the user gave, so that the calibrator's defaults stand."""
    return {name: value for name, value in settings.items() if value is not None}


def _slices(text: str) -> str | list[float] | None:
    if (name := text.lower()) in ("auto", "each", "none"):
        return None if name == "none" else name
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--slices must be auto, each, none or years such as 0.25,1, got {text!r}"
        ) from None
