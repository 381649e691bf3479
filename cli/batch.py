"""Many files in one command, on local processes or on a dask cluster.

Workers get a file's bytes and return the outputs' bytes. Only this process touches the disk, so a
cluster needs no shared folder, and a worker that dies leaves nothing half written.
"""

import gc
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sigalg import __version__
from sigalg._files import write_atomically
from sigalg._workers import Failure, Workers
from sigalg.cli.drawing import DrawingProcess
from sigalg.cli.job import fit
from sigalg.cli.outputs import Result, as_csv, digest, finished_summary, write_result
from sigalg.cli.recipe import Recipe
from sigalg.cli.terminal import printable, progress_bar, show_table, show_warnings
from sigalg.cli.vix import partner
from sigalg.cli.wording import Rows, figure
from sigalg.reading.cells.sources import read_bytes

_COLUMNS = ["as_of", "n_quotes", "mean_error_bp", "max_error_bp", "share_below_zero", "seconds"]
_COLUMNS += ["error", "verdict"]
_VIX_COLUMNS = ["file", "mean_error_points", "max_future_error"]


@dataclass(frozen=True)
class Task:
    path: Path
    content: bytes
    recipe: Recipe
    vix: tuple[str, bytes] | None = None


def run_batch(
    paths: list[Path],
    out: Path,
    recipe: Recipe,
    *,
    vix: list[Path],
    workers: Workers,
    force: bool,
) -> bool:
    """Fit each file into a folder of its own, print the summary, and tell whether all went well."""
    out.mkdir(parents=True, exist_ok=True)
    folders = _folders(paths, out)
    rows: dict[Path, dict[str, Any]] = {}
    fingerprints: dict[Path, str] = {}
    recipe_digest = _recipe_digest(recipe)

    def tasks() -> Iterator[Task]:
        for path, folder in folders.items():
            try:
                content, other = read_bytes(path), partner(path, paths, vix)
                task = Task(
                    path, content, recipe, (other.name, read_bytes(other)) if other else None
                )
            except (OSError, ValueError) as error:
                rows[path] = {"status": "failed", "error": str(error)}
                continue
            fingerprints[path] = digest(
                recipe_digest.encode() + content + (task.vix[1] if task.vix else b"")
            )
            if not force and (summary := finished_summary(folder, fingerprints[path])):
                rows[path] = summary | {"status": "skipped"}
            else:
                yield task

    outcomes = workers.run((task.path, partial(attempt, task)) for task in tasks())
    with progress_bar() as progress:
        progress(f"{len(folders)} files", 0.0)
        for path, outcome in outcomes:
            rows[path] = _record(outcome, folders[path], fingerprints[path])
            progress(f"{len(rows)} of {len(folders)} files", len(rows) / len(folders))
    ordered: list[dict[str, Any]] = [
        rows[p] | {"file": printable(p), "folder": printable(f.name)} for p, f in folders.items()
    ]
    table = pd.DataFrame(ordered, columns=["file", "folder", "status", *_COLUMNS])
    for column in _VIX_COLUMNS if vix else ():
        table[f"vix_{column}"] = [row.get("vix", {}).get(column) for row in ordered]
    write_atomically(out / "summary.csv", as_csv(table))
    _show(ordered, out)
    return all(row["status"] != "failed" for row in ordered)


def attempt(task: Task) -> Result:
    try:
        day = task.recipe.read(task.path.name, task.content, task.vix)
        return fit(day, task.recipe, DrawingProcess())
    finally:
        gc.collect()  # figures hold their pixels in cycles, and the command seldom collects


def _record(outcome: Result | Failure, folder: Path, fingerprint: str) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return {"status": "failed", "error": outcome.reason}
    try:
        write_result(folder, outcome, fingerprint)
    except OSError as error:
        return {"status": "failed", "error": str(error)}
    return outcome.summary | {"status": "fitted"}


def _folders(paths: list[Path], out: Path) -> dict[Path, Path]:
    """A folder named after each file; namesakes are told apart by their full paths."""
    distinct = {path.resolve(): path for path in paths}
    stems = {full: path.stem.strip(". ") or "quotes" for full, path in distinct.items()}
    counts = Counter(stem.lower() for stem in stems.values())
    return {
        distinct[full]: out
        / (stem if counts[stem.lower()] == 1 else f"{stem}-{digest(bytes(full))[:8]}")
        for full, stem in stems.items()
    }


def _recipe_digest(recipe: Recipe) -> str:
    settings = dict(recipe.settings)
    if start := settings.get("initial_model"):
        settings["initial_model"] = (repr(start), start.coef.tolist(), start.breaks.tolist())
    described = repr((__version__, replace(recipe, settings=settings))).encode()
    if history := recipe.history:
        described += history.regression.x.tobytes() + history.regression.change.tobytes()
    return digest(described)


def _show(rows: list[dict[str, Any]], out: Path) -> None:
    for row in rows:
        if row["status"] == "fitted":
            left_out = [f"left out {n:,}: {reason}" for reason, n in row["dropped"].items()]
            limits = [
                "{answer}: {what}: {why}".format_map(use)
                for use in row["uses"]
                if use["answer"] != "yes"
            ]
            told = [row["file"], *row["notes"], *left_out, *limits]
            print("\n  ".join(map(printable, told)), end="\n\n")
    lines: Rows = [["file", "status", "date", "quotes", "mean bp", "max bp", "seconds", "fit"]]
    for row in rows:
        errors = [
            figure(row.get(key), ".1f") for key in ("mean_error_bp", "max_error_bp", "seconds")
        ]
        day, n_quotes = row.get("as_of") or "-", figure(row.get("n_quotes"), ",")
        lines.append([row["file"], row["status"], day, n_quotes, *errors, row.get("verdict", "-")])
    show_table(lines)
    counts = Counter(row["status"] for row in rows)
    tally = ", ".join(f"{counts[status]} {status}" for status in ("fitted", "skipped", "failed"))
    print(f"{tally}; see {printable(out)}", flush=True)
    for row in rows:
        if row["status"] == "fitted":
            show_warnings([f"{row['file']}: {text}" for text in row["warnings"]])
        elif row["status"] == "failed":
            print(f"error: {row['file']}: {printable(row['error'])}", file=sys.stderr)
