"""`sigalg calibrate`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from sigalg.cli.drawing import DrawingProcess, drawing_process
from sigalg.cli.fitting import FitFlags, Jobs, Out, Scheduler, count_jobs
from sigalg.cli.flags import built_by
from sigalg.cli.reading import reading_flags
from sigalg.cli.terminal import show_day

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions


@built_by(reading_flags, "options")
@built_by(FitFlags, "flags")
def calibrate(
    files: Annotated[list[Path], Argument(help="Chains, long tables or grids, in any format.")],
    options: "ReadOptions",
    flags: FitFlags,
    out: Out = Path("out"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Annotated[bool, Option("--force", help="Refit files that a batch has done.")] = False,
) -> None:
    """Fit a signature model to each file; write the model, a report and the fitted quotes.

    Several files make a batch: each gets a folder in DIR, a bad one fails alone, and a rerun
    skips those that are done.
    """
    vix, is_batch = flags.vix_files(len(files)), len(files) > 1 or scheduler is not None
    with nullcontext(DrawingProcess()) if is_batch else drawing_process() as drawing:
        from sigalg.cli.outputs import check_destination

        check_destination(out, [*files, *vix])
        recipe = flags.recipe(options)
        if not is_batch:
            collect_day = drawing.submit(recipe.file_reader(files[0], vix))
            drawing.get_ready_to_draw()
            # These imports run beside the reading; scikit-learn's, later, beside the drawing.
            import sigalg.pricing  # noqa: F401
            from sigalg.cli.job import fit_and_show

            show_day(day := collect_day(), sys.stdout)
            return fit_and_show(day, recipe, out, drawing)

    from sigalg._workers import Workers
    from sigalg.cli.batch import run_batch

    workers = Workers(min(count_jobs(jobs), len(files)), scheduler)
    if not run_batch(files, out, recipe, vix=vix, workers=workers, force=force):
        raise Exit(1)
