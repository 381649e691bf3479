"""`sigalg calibrate`."""

import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from sigalg.cli.fitting import FitFlags, Out
from sigalg.cli.flags import built_by
from sigalg.cli.reading import reading_flags
from sigalg.cli.studio import Studio, open_studio
from sigalg.cli.terminal import show_day

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions

# Each job holds its own paths in memory.
_DEFAULT_JOBS = 4


@built_by(reading_flags, "options")
@built_by(FitFlags, "flags")
def calibrate(
    files: Annotated[list[Path], Argument(help="Chains, long tables or grids, in any format.")],
    options: "ReadOptions",
    flags: FitFlags,
    out: Out = Path("out"),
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
    vix, is_batch = flags.vix_files(len(files)), len(files) > 1 or scheduler is not None
    with nullcontext(Studio()) if is_batch else open_studio() as studio:
        from sigalg.cli.job import fit_and_show
        from sigalg.cli.outputs import check_destination

        check_destination(out, [*files, *vix])
        recipe = flags.recipe(options)
        if not is_batch:
            day = recipe.read_file(files[0], vix)
            show_day(day, sys.stdout)
            return fit_and_show(day, recipe, out, studio)

    from sigalg.cli.batch import run_batch

    jobs = min(jobs or min(os.cpu_count() or 1, _DEFAULT_JOBS), len(files))
    if not run_batch(files, out, recipe, vix=vix, jobs=jobs, scheduler=scheduler, force=force):
        raise Exit(1)
