"""How long the command takes to answer, and to compile on its first run."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import show, timed

SIGALG = Path(sys.executable).with_name("sigalg")
# As after an install, Python keeps the bytecode.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
}


def main() -> None:
    seconds, _ = timed(partial(run, "--help"), repeat=5)
    show("sigalg --help", f"{seconds:.2f} s", "<= 0.3 s", seconds <= 0.3)
    with tempfile.TemporaryDirectory() as folder:
        demo = partial(run, "demo", "--out", folder, NUMBA_CACHE_DIR=folder)
        (first, _), (second, _) = timed(demo), timed(demo)
    show("sigalg demo, on the first run", f"{first:.1f} s", "<= 60 s", first <= 60)
    show("  of which compilation", f"{first - second:.1f} s", "<= 20 s", first - second <= 20)


def beyond_the_fit(folder: Path, *arguments: str | Path) -> float:
    """The seconds of `sigalg calibrate` outside `fit`, until the process ends."""
    seconds, _ = timed(partial(run, "calibrate", *arguments, "--out", folder))
    return float(seconds - json.loads((folder / "summary.json").read_bytes())["seconds"])


def run(*arguments: str | Path, **variables: str) -> None:
    subprocess.run(
        [SIGALG, *arguments], check=True, capture_output=True, env=ENVIRONMENT | variables
    )
