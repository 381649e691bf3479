"""Run the benchmarks named, or all, each in a process of its own. Keep the machine quiet."""

import os
import platform
import subprocess
import sys

NAMES = (
    "routine", "volatility", "days", "hedging", "transform", "chains", "paper_surfaces",
    "scaling", "signatures", "startup", "symbolic", "pricing", "desk", "books", "series",
    "market", "experiments",
)  # fmt: skip


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmarks {sorted(unknown)}; choose from {', '.join(NAMES)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        script = f"from benchmarks.{name} import main; main()"
        if subprocess.run([sys.executable, "-c", script], check=False).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"failed to run: {', '.join(failed)}")


if __name__ == "__main__":
    main()
