"""How kernels are compiled and spread over threads."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from sigalg.signatures.numba_internals import WITHOUT_REFERENCE_COUNTS, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
Task = TypeVar("Task")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible.

    A kernel allocates nothing, which lets it do without numba's reference counts.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_compiler)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    dispatcher = numba.njit(**options, **WITHOUT_REFERENCE_COUNTS)(function)
    keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


def _refuse_without_compiler(*_: Any) -> None:
    raise ValueError(
        "the numeric kernels are vector code that runs only compiled, but NUMBA_DISABLE_JIT is "
        "set; unset it. Formulas, and signatures with backend='iisignature', work without them"
    )


def inline(function: Function) -> Function:
    """A piece of a kernel, compiled into its callers."""
    return cast(Function, numba.njit(inline="always")(function))


def count_threads() -> int:
    """Return numba's number of threads without starting its own pool.

    Starting it would fix the start method of `multiprocessing` for the whole program.
    """
    try:
        numba.threading_layer()
    except ValueError:  # Not started, so `set_num_threads` has not been called either.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def in_threads(function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """Map `function` over `tasks` on numba's number of threads, a few tasks ahead of the reader.

    Results come in the tasks' order, so a sum of them does not depend on the number of threads.
    """
    n_threads = count_threads()
    if n_threads == 1 or (isinstance(tasks, Sized) and len(tasks) == 1):
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        pending: deque[Future[Result]] = deque()
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class _CompilationProgress(event.Listener):  # type: ignore[misc]
    """Explain the pause of a first run, and name each kernel when it is done."""

    def __init__(self) -> None:
        self._logger = logging.getLogger("sigalg")
        self._n_done = 0
        self._starts: list[float] = []  # numba compiles one function at a time, and those it calls

    def on_start(self, compilation: Any) -> None:
        if self._is_ours(compilation):
            if not (self._n_done or self._starts):
                self._logger.info("compiling the numeric kernels, on their first use only")
            self._starts.append(time.perf_counter())

    def on_end(self, compilation: Any) -> None:
        if self._is_ours(compilation):
            seconds = time.perf_counter() - self._starts.pop()
            if not self._starts:
                self._n_done += 1
                name = compilation.data["dispatcher"].__name__.strip("_").replace("_", " ")
                self._logger.info("  kernel %d, %s: %.1f s", self._n_done, name, seconds)

    @staticmethod
    def _is_ours(compilation: Any) -> bool:
        return str(compilation.data["dispatcher"].__module__).startswith("sigalg.")


event.register("numba:compile", _CompilationProgress())
