"""The options that say what to fit and how, shared by the commands that calibrate."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sigalg.cli.flags import given, model_file

if TYPE_CHECKING:
    from sigalg.cli.recipe import Recipe
    from sigalg.reading.options import ReadOptions

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Paths = Annotated[int | None, Option(min=1, help="The number of simulated paths.")]
Seed = Annotated[int | None, Option(min=0, help="The seed of the simulation.")]
Jobs = Annotated[
    int | None, Option(min=1, help="Processes that work at once. [default: one a core, up to 4]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on the cluster of this dask scheduler.")
]
_Plugin = Annotated[str | None, Option(help="One of those that sigalg plugins lists.")]

_OWNERS = dict.fromkeys(("order", "slices", "process"), "price")
_OWNERS |= dict.fromkeys(("degree", "skew_stickiness", "event"), "volatility")
# Each job holds its own paths in memory.
_DEFAULT_JOBS = 4


def count_jobs(asked: int | None) -> int:
    return asked or min(os.cpu_count() or 1, _DEFAULT_JOBS)


class Kind(StrEnum):
    PRICE = "price"
    VOLATILITY = "volatility"


@dataclass(frozen=True)
class FitFlags:
    """Each field is a flag."""

    model: Annotated[
        Kind | None,
        Option(
            help="The price model is the quicker; the volatility model has the market's dynamics. "
            "[default: price; in a backtest, no fit]"
        ),
    ] = None
    vix: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="VIX options of the same day, to fit too; implies --model volatility. For a "
            "batch: one file, one for each in order, or a folder.",
        ),
    ] = None
    vix_weight: Annotated[
        float | None,
        Option(min=0, metavar="W", help="How much the VIX counts against the index. [default: 1]"),
    ] = None
    all_quotes: Annotated[
        bool,
        Option(
            "--all-quotes",
            help="Fit and score every clean quote as a liquid one (7 days to 2.1 years, deltas of "
            "2% to 98%). Otherwise the volatility model fits the rest loosely, and the price "
            "model not at all.",
        ),
    ] = False
    order: Annotated[int | None, Option(min=1, help="The order of the price model.")] = None
    degree: Annotated[
        int | None, Option(min=1, help="The degree of the volatility model; odd.")
    ] = None
    skew_stickiness: Annotated[
        str | None,
        Option(
            metavar="R|free|HISTORY",
            help="How far the volatility model's smile follows the price: a number, free, or a "
            "file or folder of days to measure it on. [default: 1.4, where there is a skew]",
        ),
    ] = None
    event: Annotated[
        list[str] | None,
        Option(
            metavar="DATE",
            help="A day on which the volatility model's price jumps, such as that after earnings; "
            "may be repeated; or none. [default: those that the quotes show]",
        ),
    ] = None
    slices: Annotated[
        str | None,
        Option(help="auto, each, none, or the years at which coefficients change: 0.25,1."),
    ] = None
    loss: Annotated[str | None, Option(help="vol, vega, spread or p_norm.")] = None
    process: _Plugin = None
    pricer: _Plugin = None
    paths: Paths = None
    seed: Seed = None
    start_from: Annotated[
        Path | None,
        Option(metavar="MODEL", help="A model to start from, such as yesterday's."),
    ] = None

    def __post_init__(self) -> None:
        if self.vix and self.model == Kind.PRICE:
            raise ValueError(
                "--vix needs the volatility model, which has a VIX; leave out --model price"
            )
        if self.vix_weight is not None and not self.vix:
            raise ValueError("--vix-weight weighs VIX quotes; give their file with --vix")

    @property
    def stickiness_history(self) -> Path | None:
        """The file or folder that --skew-stickiness names, if it is no number or word."""
        text = self.skew_stickiness
        if text is None or text.lower() in ("auto", "free") or isinstance(_number(text), float):
            return None
        if not text or not Path(text).exists():
            raise ValueError(
                "--skew-stickiness must be a number such as 1.4, free, or a file or folder of "
                f"earlier days; got {text!r}, and there is no such file"
            )
        return Path(text)

    def vix_files(self, n_files: int) -> list[Path]:
        """The VIX files or folder, for this many files of the index."""
        if self.vix and len(self.vix) not in (1, n_files):
            raise ValueError(
                f"give --vix once, or once for each file; got {len(self.vix)} for {n_files} file(s)"
            )
        return self.vix or []

    def recipe(self, reading: "ReadOptions") -> "Recipe":
        import sigalg
        from sigalg.cli.recipe import Recipe

        start = None if self.start_from is None else sigalg.load(model_file(self.start_from))
        kind = _choose_model("volatility" if self.vix else self.model and self.model.value, start)
        own = given(order=self.order, slices=self.slices, process=self.process, degree=self.degree)
        _check_owners(kind, own | given(skew_stickiness=self.skew_stickiness, event=self.event))
        settings = own | given(
            loss=self.loss,
            pricer=self.pricer,
            n_paths=self.paths,
            random_state=self.seed,
            vix_weight=self.vix_weight,
            process=None if self.process is None else sigalg.get_process(self.process),
            initial_model=start,
        )
        if self.slices is not None:
            settings["slices"] = _slices(self.slices)
        if self.event:
            settings["events"] = _events(self.event)
        history = None
        if path := self.stickiness_history:
            from sigalg.cli.stickiness import History

            history = History.read(path, reading)
        elif (text := self.skew_stickiness) is not None:
            settings["skew_stickiness"] = None if text.lower() == "free" else _number(text.lower())
        return Recipe(reading, settings, self.all_quotes, kind, history)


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


def _check_owners(kind: str, flags: Iterable[str]) -> None:
    for flag in flags:
        if (owner := _OWNERS[flag]) != kind:
            remedy = "give --model volatility" if kind == "price" else "its size is --degree"
            raise ValueError(
                f"--{flag.replace('_', '-')} belongs to the {owner} model, but this fit is of the "
                f"{kind} model; leave it out ({remedy})"
            )


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _events(texts: list[str]) -> str | list[float | str] | None:
    words = {"auto": "auto", "none": None}
    if len(texts) == 1 and texts[0].lower() in words:
        return words[texts[0].lower()]
    return [_number(part.strip()) for text in texts for part in text.split(",")]


def _slices(text: str) -> str | list[float] | None:
    if (name := text.lower()) in ("auto", "each", "none"):
        return None if name == "none" else name
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--slices must be auto, each, none or years such as 0.25,1, got {text!r}"
        ) from None
