"""How kernels are compiled and spread over threads."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
Task = TypeVar("Task")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible.

    A kernel allocates nothing. That lets it drop numba's reference counts, whose atomic
    operations would cost as much as the arithmetic.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_compiler)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return cast(Function, numba.njit(**options)(function))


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


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Explain the pause of a first run, once."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].__module__.startswith("sigalg."):
            self.given = True
            logging.getLogger("sigalg").info(
                "compiling the numeric kernels; this takes a few seconds, on the first run only"
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
