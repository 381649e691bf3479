"""How long the command takes to answer, to give its report, and to compile on its first run."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.common import DATA, has_data, show, timed

SIGALG = Path(sys.executable).with_name("sigalg")
# As after an install, Python keeps the bytecode.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
}
INDEX, VIX = (DATA / "raw" / f"{name}_2023-02-15_vols.csv" for name in ("spx", "vix"))


def main() -> None:
    seconds, _ = timed(partial(run, "--help"), repeat=5)
    show("sigalg --help", f"{seconds:.2f} s", "<= 0.3 s", seconds <= 0.3)
    with tempfile.TemporaryDirectory() as folder:
        demo = partial(run, "demo", "--out", folder, NUMBA_CACHE_DIR=folder)
        (first, _), (second, _) = timed(demo), timed(demo)
    show("sigalg demo, on the first run", f"{first:.1f} s", "<= 60 s", first <= 60)
    show("  of which compilation", f"{first - second:.1f} s", "<= 20 s", first - second <= 20)
    if not has_data():
        return
    for name, flags in {"price model": (), "with VIX options": ("--vix", VIX)}.items():
        more, to_exit, fit = min(beyond_the_fit(INDEX, *flags) for _ in range(2))
        measured = f"fit {fit:.1f} s + {more:.1f} s ({to_exit:.1f} s to the exit)"
        show(f"command to report, 2023-02-15, {name}", measured, "<= 3 s", more <= 3)


def beyond_the_fit(*arguments: str | Path) -> tuple[float, float, float]:
    """Seconds of `sigalg calibrate`: outside `fit` until the files are written, outside it until
    the process ends, and inside it."""
    with tempfile.TemporaryDirectory() as folder:
        start, summary = time.time(), Path(folder, "summary.json")
        seconds, _ = timed(partial(run, "calibrate", *arguments, "--out", folder))
        fit = json.loads(summary.read_bytes())["seconds"]
        return summary.stat().st_mtime - start - fit, seconds - fit, fit


def run(*arguments: str | Path, **variables: str) -> None:
    subprocess.run(
        [SIGALG, *arguments], check=True, capture_output=True, env=ENVIRONMENT | variables
    )
