"""The files of a calibration: their formats, their writing, and telling whether they are whole."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg._files import write_folder

_SUMMARY = "summary.json"
_TABLES = ("fitted.csv", "fitted_vix.csv", "summary.csv", _SUMMARY)


@dataclass(frozen=True)
class Result:
    """A fit's summary, and its other files by name."""

    summary: dict[str, Any]
    files: dict[str, bytes]


def as_csv(table: pd.DataFrame) -> str:
    """Write a table; text that a spreadsheet would run as a formula gets an apostrophe."""
    texts = {
        name: column.map(_inert)
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column.dtype)
    }
    return str(table.assign(**texts).to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_destination(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a folder that is a file or whose outputs would replace an input."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"--out must be a folder, but {folder} is a file")
    for path in inputs:
        if path.name in _TABLES and path.resolve().parent == folder.resolve():
            raise ValueError(f"the outputs would replace {path}; give another folder with --out")


def write_result(folder: Path, result: Result, fingerprint: str | None = None) -> None:
    """Replace all the files or none. The summary comes last, and vouches for the others."""
    # An earlier fit's VIX table would pass for this one's.
    earlier = (_whole_summary(folder) or {}).get("sha256", {})
    outdated = dict.fromkeys(name for name in earlier if name in _TABLES)
    digests = {name: digest(content) for name, content in result.files.items()}
    summary = result.summary | {"fingerprint": fingerprint, "sha256": digests}
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    write_folder(folder, {**outdated, **result.files, _SUMMARY: text})


def finished_summary(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """Return the summary in `folder`, if it is of this very job and its files are unchanged."""
    summary = _whole_summary(folder)
    return summary if summary and summary.get("fingerprint") == fingerprint else None


def _whole_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary: dict[str, Any] = json.loads((folder / _SUMMARY).read_bytes())
        is_whole = all(
            digest((folder / Path(name).name).read_bytes()) == expected
            for name, expected in summary["sha256"].items()
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return summary if is_whole else None
