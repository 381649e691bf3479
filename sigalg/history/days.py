"""Read many days of quotes, from many files or from one."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sigalg._workers import Failure, Workers
from sigalg.history.grids import Pattern
from sigalg.history.tables import DayTable, open_file
from sigalg.reading import Quotes
from sigalg.reading.cells.sources import read_bytes
from sigalg.reading.options import ReadOptions, option

Progress = Callable[[str, float], None]
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_OF_ONE_DAY = ("as_of", "spot", "forwards")
# With fewer days, the two readings that check a pattern cost more than it saves.
_DAYS_FOR_A_PATTERN = 10
_MOST_WARNINGS = 10


def read_history(
    source: Source | Iterable[Source],
    *,
    n_jobs: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> list[Quotes]:
    """Read a `Quotes` for each day of one underlying, in order.

    A file or a day that cannot be read, is of another underlying, or repeats an earlier one is
    skipped with a warning. A file or a sheet without a date takes the one in its name.

    Parameters
    ----------
    source : path, DataFrame, or a list of them
        Whatever `read_quotes` takes, each of one day or of many; a folder stands for its files.
    n_jobs : int, default 1
        The number of processes; -1 is one for each core.
    progress : callable, optional
        Called with the stage and the share of it that is done.
    **options
        Those of `read_quotes`, but for `as_of`, `spot` and `forwards`, which describe one day.

    Returns
    -------
    list of Quotes

    Raises
    ------
    ValueError
        If no day can be read.

    Examples
    --------
    >>> from sigalg.datasets import make_history
    >>> days = read_history(make_history(n_days=3))
    >>> [str(day.market.as_of) for day in days]
    ['2024-01-02', '2024-01-03', '2024-01-04']
    """
    days, doubts = load_history(source, ReadOptions(**options), Workers(n_jobs), progress)
    for text in doubts:
        warnings.warn(text, stacklevel=2)
    return days


def load_history(
    source: Any, options: ReadOptions, workers: Workers, progress: Progress | None = None
) -> tuple[list[Quotes], list[str]]:
    """Do the work of `read_history`, and leave it to the caller to show the warnings."""
    for name in _OF_ONE_DAY:
        if getattr(options, name) is not None:
            raise ValueError(
                f"{option(name)} describes one day, and a history has many; leave it out, and "
                "give it in a column of the files"
            )
    outcomes = _read_all(_sources(source), options, workers, progress or (lambda *_: None))
    failures = [(name, each.reason) for name, each in outcomes if isinstance(each, Failure)]
    if len(failures) == len(outcomes):
        raise ValueError("no day could be read; {}: {}".format(*failures[0]))
    days, left_out = in_order([each for each in outcomes if isinstance(each[1], Quotes)])
    skipped = [f"{name} is skipped: {reason}" for name, reason in failures] + left_out
    doubts = [(day.market.as_of, text) for day in days for text in day.warnings]
    return days, few(skipped) + few(by_text(doubts))


def in_order(named: Sequence[tuple[str, Any]]) -> tuple[list[Quotes], list[str]]:
    """Sort named days of quotes. Also return why any was skipped; of repeats, the first stays."""
    tickers = Counter(day.underlying for _, day in named if day.underlying)
    usual = max(tickers, key=tickers.__getitem__, default="")
    days: list[Quotes] = []
    skipped = []
    for name, day in sorted(named, key=lambda each: each[1].market.as_of):
        if day.underlying not in ("", usual):
            skipped.append(
                f"{name} is skipped: it is of {day.underlying}, and most days of {usual}"
            )
        elif days and day.market.as_of == days[-1].market.as_of:
            skipped.append(f"{name} is skipped: it repeats the day {day.market.as_of}")
        elif days and _is_copy(day, days[-1]):
            skipped.append(f"{name} is skipped: it repeats the quotes of {days[-1].market.as_of}")
        else:
            days.append(day)
    return days, skipped


def by_text(dated: Iterable[tuple[Any, str]]) -> list[str]:
    """Say each of the days' warnings once."""
    dates = defaultdict(list)
    for date, text in dated:
        dates[text].append(date)
    return [
        f"on {first}" + f" and {len(more):,} more day(s)" * bool(more) + f": {text}"
        for text, (first, *more) in dates.items()
    ]


def few(texts: list[str]) -> list[str]:
    """Years of days could bury the result under their warnings."""
    if len(texts) <= _MOST_WARNINGS:
        return texts
    *shown, last = texts[:_MOST_WARNINGS]
    return [*shown, f"{last}; {len(texts) - _MOST_WARNINGS:,} more such warning(s) are not shown"]


def _sources(source: Any) -> list[Path | pd.DataFrame]:
    if isinstance(source, pd.DataFrame):
        return [source]
    if isinstance(source, str | os.PathLike):
        if not (path := Path(source)).is_dir():
            return [path]
        # Hidden files and a spreadsheet's locks are nobody's quotes.
        files = [p for p in sorted(path.iterdir()) if p.is_file() and p.name[0] not in ".~"]
        if not files:
            raise ValueError(f"the folder {path} has no files")
        return list(files)
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        raise ValueError(f"expected paths or DataFrames, got {type(source).__name__}")
    if not (sources := [found for each in source for found in _sources(each)]):
        raise ValueError("a history needs at least one file, got none")
    return sources


def _read_all(
    sources: list[Path | pd.DataFrame], options: ReadOptions, workers: Workers, progress: Progress
) -> list[tuple[str, Quotes | Failure]]:
    """Each day's name and outcome, in the order of the files."""
    names = [s.name if isinstance(s, Path) else f"table {i + 1}" for i, s in enumerate(sources)]
    opened: dict[int, Any] = {}

    def files() -> Iterator[tuple[int, Any]]:
        for i, source in enumerate(sources):
            try:
                content = read_bytes(source) if isinstance(source, Path) else source
            except (OSError, ValueError) as error:
                opened[i] = Failure(str(error))
            else:
                yield i, partial(open_file, names[i], content, options)

    progress("reading", 0.0)
    for i, outcome in (workers if len(sources) > 1 else Workers()).run(files()):
        opened[i] = outcome
        progress(f"read {len(opened):,} of {len(sources):,} files", len(opened) / len(sources))

    outcomes = []
    for i, name in enumerate(names):
        if isinstance(tables := opened[i], list):
            days = _read_days(tables, workers, progress)
            outcomes += [(f"{t.name} in {name}", day) for t, day in zip(tables, days, strict=True)]
        else:
            outcomes.append((name, opened[i]))
    return outcomes


def _read_days(tables: list[DayTable], workers: Workers, progress: Progress) -> list[Any]:
    days: dict[int, Quotes | Failure] = {}

    def keep(i: int, day: Quotes | Failure) -> None:
        days[i] = day
        progress(f"read {len(days):,} of {len(tables):,} days", len(days) / len(tables))

    # Inner days, since a file's first and last are the likeliest to be cut short.
    if len(tables) >= _DAYS_FOR_A_PATTERN and (pattern := Pattern.find(tables[1], tables[-2])):
        for i, table in enumerate(tables):
            if day := pattern.read(table):
                keep(i, day)
    if tasks := [(i, table.read) for i, table in enumerate(tables) if i not in days]:
        for i, outcome in workers.run(tasks):
            keep(i, outcome)
    return [days[i] for i in range(len(tables))]


def _is_copy(day: Quotes, before: Quotes) -> bool:
    """A download on a holiday, or from a feed that stalled, gives the last close again."""
    # A spot that the forwards imply shifts by a few days' carry.
    if abs(day.market.spot / before.market.spot - 1) > 1e-3:
        return False
    if np.array_equal(day.y, before.y):
        return True
    # The same prices, a day nearer their expiry, have other volatilities but the same variance.
    new, old = (each.table.dropna(subset="expiry") for each in (day, before))
    both = new.merge(old, on=["expiry", "strike"])
    ratio = (both.mid_vol_x**2 * both.maturity_x) / (both.mid_vol_y**2 * both.maturity_y)
    return bool(((ratio - 1).abs() < 1e-3).sum() > max(len(both), len(new)) / 2)
