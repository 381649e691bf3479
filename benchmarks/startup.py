"""How long the command takes to answer, and to compile on its first run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import show, timed

SIGALG = Path(sys.executable).with_name("sigalg")


def main() -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds, _ = timed(partial(run, [SIGALG, "--help"]), repeat=5)
    show("sigalg --help", f"{seconds:.2f} s", "<= 0.3 s", seconds <= 0.3)
    with tempfile.TemporaryDirectory() as folder:
        demo = partial(
            run, [SIGALG, "demo"], cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder}
        )
        (first, _), (second, _) = timed(demo), timed(demo)
    measured = f"{first - second:.1f} s (demo: {first:.1f} s, then {second:.1f} s)"
    show("compilation on the first run", measured, "<= 20 s", first - second <= 20)
