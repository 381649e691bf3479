"""Timing, memory and printing, shared by the benchmarks."""

import math
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

DATA = Path(os.environ.get("SIGALG_DATA", Path(__file__).parents[2] / "shared" / "data"))


def has_data() -> bool:
    """Tell whether the third-party market data is there, and say so if not."""
    if not DATA.is_dir():
        print("  skipped: third-party market data is absent; set SIGALG_DATA to its folder")
    return DATA.is_dir()


def timed(function: Callable[[], T], repeat: int = 1) -> tuple[float, T]:
    """Return the shortest of `repeat` wall times, and the last result."""
    seconds = []
    for _ in range(repeat):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def race(*functions: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """`timed` for each, taking turns, so that a slow spell of the machine falls on all alike."""
    best: list[tuple[float, Any]] = [(math.inf, None)] * len(functions)
    for _ in range(rounds):
        best = [
            min(old, timed(function), key=lambda lap: lap[0])
            for old, function in zip(best, functions, strict=True)
        ]
    return best


def isolated(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Call a module-level function in a new process; return its result and the peak MB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = function(*arguments)
    # On Linux ru_maxrss is inherited from the parent; VmHWM is this process's own.
    if (status := Path("/proc/self/status")).exists():
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    """Print one figure beside its target."""
    verdict = {True: "met", False: "MISSED", None: ""}[None if met is None else bool(met)]
    print(f"  {what:<52} {measured:<40} {target:<20} {verdict}".rstrip(), flush=True)
