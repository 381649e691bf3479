"""A second process that reads and draws, so that the fit waits for neither.

It reads the file, loads matplotlib and draws the quotes while this process imports what the fit
needs. After the fit, only the model's lines are left to draw.
"""

import atexit
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class DrawingProcess:
    """Without a process, or if it dies, the work is done here when it is wanted."""

    executor: Executor | None = None

    def submit(self, work: Callable[..., Value], *arguments: Any) -> Callable[[], Value]:
        """Start ``work(*arguments)``, and return the function that waits for its result."""
        here = partial(work, *arguments)
        if self.executor is None:
            return here
        try:
            future = self.executor.submit(here)
        except BrokenExecutor:
            return here
        return lambda: here() if isinstance(future.exception(), BrokenExecutor) else future.result()

    def get_ready_to_draw(self) -> None:
        self.submit(_load_matplotlib)


@contextmanager
def drawing_process() -> Iterator[DrawingProcess]:
    """Start the process, if there is a core for it and the system allows one."""
    # Unlike the standard library's, this pool does not run the caller's script again.
    from joblib.externals import loky

    drawing = DrawingProcess()
    with suppress(OSError, NotImplementedError):
        # In a session that has its libraries already, starting it would cost more than it saves.
        if loky.cpu_count() > 1 and "matplotlib" not in sys.modules:
            drawing = DrawingProcess(loky.ProcessPoolExecutor(1))
            drawing.submit(_prepare, os.getpid())
    try:
        yield drawing
    finally:
        if drawing.executor is not None:
            drawing.executor.shutdown(wait=False)


def _prepare(command: int) -> None:
    threading.Thread(target=_exit_with, args=(command,), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command answers for both
    # Its life is too short to collect garbage, even at the end.
    gc.disable()
    atexit.register(gc.freeze)
    import_module("sigalg.cli.recipe")


def _load_matplotlib() -> None:
    for module in ("sigalg.cli.pictures", "matplotlib.figure", "matplotlib.backends.backend_agg"):
        import_module(module)


def _exit_with(command: int) -> None:
    """A command that is killed cannot end this process."""
    while os.getppid() == command:
        time.sleep(0.2)
    os._exit(1)
