"""The VIX file of a joint fit: which one goes with a file, and whether it belongs there."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from sigalg.reading.options import ReadOptions
from sigalg.reading.pipeline import Quotes, load_quotes

Source: TypeAlias = bytes | Path | pd.DataFrame

# No VIX future has come near this, and the indices that have one are far above it.
_HIGHEST_FUTURE = 200


def partner(file: Path, files: Sequence[Path], given: Sequence[Path]) -> Path | None:
    """Return the VIX file of `file`, one of `files`, from the values of --vix."""
    if len(given) != 1:
        return given[files.index(file)] if given else None
    if not (folder := given[0]).is_dir():
        return folder
    inputs, digits = {path.resolve() for path in files}, _digits(file)
    found = sorted(
        path
        for path in folder.iterdir()
        if _digits(path) == digits and path.is_file() and path.resolve() not in inputs
    )
    if len(found) != 1:
        raise ValueError(
            f"the folder {folder} must hold one VIX file with the digits of {file.name} in its "
            f"name, but has {len(found)}; rename them, or give --vix once for each file"
        )
    return found[0]


def read_vix(
    name: str, source: Source, index: Quotes, index_source: Source, options: ReadOptions
) -> Quotes:
    """Read the VIX options that go with `index`, which was read with `options`."""
    try:
        vix, own = _load(source, index, options)
    except ValueError as error:
        units = "; its futures and strikes must both be in points, such as 20"
        raise ValueError(
            f"in the VIX file {name}: {error}{units * ('forward' in str(error))}"
        ) from None
    _check_roles(name, index, vix)
    day, vix_day = index.market.as_of, vix.market.as_of
    if day is None or vix_day is None:
        doubt = "a file has no date, so check that the index's and the VIX's quotes are of one day"
        return replace(vix, warnings=(*vix.warnings, doubt))
    if vix_day == day:
        return vix
    # --as-of corrects a stamp that both files bear, such as the Sunday of their download.
    with suppress(ValueError):
        if load_quotes(index_source, replace(options, as_of=None)).market.as_of == vix_day:
            return load_quotes(source, replace(own, as_of=options.as_of))
    raise ValueError(
        f"a joint fit needs quotes of one day, but the index's are of {day} and those in {name} "
        f"of {vix_day}; give --vix the file of {day}"
    )


def _load(source: Source, index: Quotes, options: ReadOptions) -> tuple[Quotes, ReadOptions]:
    """Lend the index's day, headings and choice of a root only to a file that needs them."""
    plain = ReadOptions(day_first=options.day_first, decimal=options.decimal)
    alike = replace(plain, columns=options.columns, root=options.root and "VIX")
    days = (None, options.as_of or index.market.as_of)
    *first, last = [replace(each, as_of=day) for each in (plain, alike) for day in days]
    for own in first:
        with suppress(ValueError):
            return load_quotes(source, own), own
    return load_quotes(source, last), last


def _check_roles(name: str, index: Quotes, vix: Quotes) -> None:
    level, future = (float(np.median(each.market.forwards)) for each in (index, vix))
    calmer = vix.table.mid_vol.median() < index.table.mid_vol.median()
    if index.underlying == "VIX" or (calmer and level < _HIGHEST_FUTURE < future):
        fault = "the files look swapped" if calmer else "both files hold VIX options"
        raise ValueError(
            f"{fault}: the first has forwards near {level:.5g}, and {name} near {future:.5g}; "
            "write sigalg calibrate INDEX_FILE --vix VIX_FILE"
        )
    if vix.underlying != "VIX" and future > _HIGHEST_FUTURE and vix.table.mid_vol.median() < 0.4:
        raise ValueError(
            f"--vix takes VIX options, whose futures are in points such as 20, but {name} has "
            f"forwards near {future:.5g} and looks like an index's; give it the VIX's file"
        )


def _digits(path: Path) -> str:
    return "".join(re.findall(r"\d", path.name.rsplit(".", 1)[0]))
