"""`sigalg backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sigalg.cli.fitting import FitFlags, Jobs, Out, Scheduler, count_jobs
from sigalg.cli.flags import built_by
from sigalg.cli.reading import reading_flags
from sigalg.cli.terminal import printable, progress_bar, show_table, show_warnings

if TYPE_CHECKING:
    from sigalg.reading.options import ReadOptions

# These belong to one day's fit, or would let a fit see the future.
_NOT_FOR_A_HISTORY = ("vix", "vix_weight", "all_quotes", "start_from", "event")


@built_by(reading_flags, "options", without=("as_of", "spot", "forwards"))
@built_by(FitFlags, "flags", without=_NOT_FOR_A_HISTORY)
def backtest(
    files: Annotated[
        list[Path], Argument(help="Chains or grids of one day or of many, or folders of them.")
    ],
    options: "ReadOptions",
    flags: FitFlags,
    out: Out = Path("out/backtest"),
    window: Annotated[
        int | None,
        Option(min=5, metavar="NIGHTS", help="Learn from only so many nights. [default: all]"),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Hedge each day's options overnight by each rule, and score it against Black's delta.

    The rules learn from earlier days only. With --model, each day is fitted too, at the
    skew-stickiness ratio learned so far, and the model's own hedge is scored.
    """
    from sigalg._files import write_folder
    from sigalg._workers import Workers
    from sigalg.cli import backtest_report
    from sigalg.cli.outputs import check_destination
    from sigalg.history.days import load_history
    from sigalg.history.hedges import run_backtest

    _check_flags(flags)
    check_destination(out, [])
    backtest_report.check_inputs_survive(out, files)
    calibrator = flags.recipe(options).calibrator() if flags.model else None
    workers = Workers(count_jobs(jobs), scheduler)
    with progress_bar() as progress:
        days, doubts = load_history(files, options, workers, progress)
        show_warnings(doubts)
        result = run_backtest(days, calibrator, window, workers, progress)
        progress("writing the report", 1.0)
        outputs = backtest_report.outputs(result, days, doubts, calibrator)
    show_warnings(result.warnings)
    write_folder(out, outputs)
    print(printable(backtest_report.describe(days)), end="\n\n")
    for rows in backtest_report.gain_rows(result), backtest_report.stickiness_rows(result):
        show_table(rows)
        print()
    print(backtest_report.MEANING, result.conclusion, sep="\n")
    print(f"wrote {', '.join(outputs)} to {printable(out)}")


def _check_flags(flags: FitFlags) -> None:
    given = [
        name for name, value in vars(flags).items() if value is not None and value is not False
    ]
    if given and not flags.model:
        raise ValueError(
            f"--{given[0].replace('_', '-')} is for the fit of each day; give --model volatility "
            "too, or leave it out"
        )
    if flags.stickiness_history:
        raise ValueError(
            "a backtest learns the skew-stickiness ratio from each day's earlier days, and a "
            "history given to --skew-stickiness could show it later ones; give a number or free"
        )
