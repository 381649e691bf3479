"""`sigalg calibrate`."""

import os
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sigalg.cli.reading import with_reading_flags
from sigalg.cli.studio import Studio, open_studio
from sigalg.cli.terminal import printable, show_quotes

if TYPE_CHECKING:
    from sigalg.cli.job import Recipe
    from sigalg.reading.options import ReadOptions

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Paths = Annotated[int | None, Option(min=1, help="The number of simulated paths.")]
Seed = Annotated[int | None, Option(min=0, help="The seed of the simulation.")]

# Each job holds its own paths in memory.
_DEFAULT_JOBS = 4
_OWNERS = {"order": "price", "slices": "price", "process": "price", "degree": "volatility"}


class Kind(StrEnum):
    PRICE = "price"
    VOLATILITY = "volatility"


@with_reading_flags
def calibrate(
    files: Annotated[list[Path], Argument(help="Chains, long tables or grids, as text or xlsx.")],
    options: "ReadOptions",
    out: Out = Path("out"),
    model: Annotated[
        Kind | None,
        Option(
            help="The price model is the quicker; the volatility model has the market's dynamics. "
            "[default: price]"
        ),
    ] = None,
    vix: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="VIX options of the same day, to fit too; implies --model volatility. For a "
            "batch: one file, one for each in order, or a folder.",
        ),
    ] = None,
    vix_weight: Annotated[
        float | None,
        Option(min=0, metavar="W", help="How much the VIX counts against the index. [default: 1]"),
    ] = None,
    all_quotes: Annotated[
        bool,
        Option(
            "--all-quotes",
            help="Fit every clean quote, not only 7 days to 2.1 years and deltas of 2% to 98%.",
        ),
    ] = False,
    order: Annotated[int | None, Option(min=1, help="The order of the price model.")] = None,
    degree: Annotated[
        int | None, Option(min=1, help="The degree of the volatility model; odd.")
    ] = None,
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
    kind = model and model.value
    if vix and kind == "price":
        raise ValueError(
            "--vix needs the volatility model, which has a VIX; leave out --model price"
        )
    if vix_weight is not None and not vix:
        raise ValueError("--vix-weight weighs VIX quotes; give their file with --vix")
    if vix and len(vix) not in (1, len(files)):
        raise ValueError(
            f"give --vix once, or once for each file; got {len(vix)} for {len(files)} file(s)"
        )
    is_batch = len(files) > 1 or scheduler is not None
    with nullcontext(Studio()) if is_batch else open_studio() as studio:
        import sigalg
        from sigalg.cli.job import Recipe
        from sigalg.cli.outputs import check_destination

        check_destination(out, [*files, *(vix or ())])
        start = None if start_from is None else sigalg.load(start_from)
        kind = _choose_model("volatility" if vix else kind, start)
        own = given(order=order, slices=slices, process=process, degree=degree)
        _check_flags(kind, own)
        settings = own | given(
            loss=loss,
            pricer=pricer,
            n_paths=paths,
            random_state=seed,
            vix_weight=vix_weight,
            process=None if process is None else sigalg.get_process(process),
            initial_model=start,
        )
        if slices is not None:
            settings["slices"] = _slices(slices)
        recipe = Recipe(options, settings, all_quotes, kind)
        if not is_batch:
            return _calibrate_one(files[0], vix or [], recipe, out, studio)

    from sigalg.cli.batch import run_batch

    jobs = min(jobs or min(os.cpu_count() or 1, _DEFAULT_JOBS), len(files))
    if not run_batch(
        files, out, recipe, vix=vix or [], jobs=jobs, scheduler=scheduler, force=force
    ):
        raise Exit(1)


def _calibrate_one(
    file: Path, vix: list[Path], recipe: "Recipe", out: Path, studio: Studio
) -> None:
    from sigalg.cli.job import fit_and_show
    from sigalg.cli.vix import partner

    other = partner(file, [file], vix)
    day = recipe.read(file.name, file, (other.name, other) if other else None)
    show_quotes(day.quotes, sys.stdout)
    if day.vix:
        print(f"\nVIX options, from {printable(day.vix_name)}")
        show_quotes(day.vix, sys.stdout)
    fit_and_show(day, recipe, out, studio)


def _choose_model(asked: str | None, start: Any) -> str:
    """The model that was asked for, or else the one to start from, or else the price model."""
    if start is None:
        return asked or "price"
    if asked not in (None, start.kind):
        raise ValueError(
            f"a fit of the {asked} model starts from one of its own kind, but --start-from has a "
            f"{start.kind} model; leave it out"
        )
    return str(start.kind)


def _check_flags(kind: str, flags: Iterable[str]) -> None:
    for flag in flags:
        if (owner := _OWNERS[flag]) != kind:
            remedy = "give --model volatility" if kind == "price" else "its size is --degree"
            raise ValueError(
                f"--{flag} belongs to the {owner} model, but this fit is of the {kind} model; "
                f"leave it out ({remedy})"
            )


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
