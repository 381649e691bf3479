"""Independent tasks on local processes or on a dask cluster. One that fails, fails alone."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

# A fit uses all of its process's cores, so a threaded worker runs one task at a time.
_ONE_TASK = threading.RLock()


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result."""

    reason: str


@dataclass(frozen=True)
class Workers:
    """`n_jobs` local processes, as joblib counts them, or the cluster of a dask `scheduler`."""

    n_jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.n_jobs, bool) or not isinstance(self.n_jobs, int) or not self.n_jobs:
            raise ValueError(
                f"n_jobs must be a number of processes, or -1 for one a core, got {self.n_jobs!r}"
            )

    def run(
        self, tasks: Iterable[tuple[Key, Callable[[], Value]]]
    ) -> Iterator[tuple[Key, Value | Failure]]:
        """Yield each task's key and outcome as it finishes. Tasks are drawn as they are needed."""
        if self.scheduler:
            return _on_cluster(iter(tasks), self.scheduler)
        if self.n_jobs == 1:
            return (_attempt(*task) for task in tasks)
        return _on_processes(iter(tasks), self.n_jobs)


def _attempt(key: Key, work: Callable[[], Value]) -> tuple[Key, Value | Failure]:
    try:
        with _ONE_TASK:
            return key, work()
    except (ValueError, OSError) as error:
        return key, Failure(str(error))
    except Exception as error:
        return key, Failure(f"{type(error).__name__}: {error}")


def _on_processes(tasks: Iterator[tuple[Key, Any]], n_jobs: int) -> Iterator[tuple[Key, Any]]:
    import joblib

    running: dict[Key, Any] = {}

    def calls() -> Iterator[Any]:
        for key, work in tasks:
            running[key] = work
            yield joblib.delayed(_attempt)(key, work)

    def alone(key: Key, work: Any) -> Any:
        try:
            return joblib.Parallel(2)([joblib.delayed(_attempt)(key, work)])[0]
        except BrokenProcessPool:
            return key, Failure("its process died, perhaps for want of memory; try fewer --paths")

    while True:
        pool = joblib.Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
        try:
            for key, outcome in pool(calls()):
                del running[key]
                yield key, outcome
            return
        except BrokenProcessPool:
            # One death takes the pool down. Alone, only the task that caused it fails again.
            while running:
                yield alone(*running.popitem())


def _on_cluster(tasks: Iterator[tuple[Key, Any]], address: str) -> Iterator[tuple[Key, Any]]:
    try:
        import distributed
    except ImportError:
        raise ImportError(
            "--scheduler needs dask.distributed; install it with `pip install distributed`"
        ) from None

    with distributed.Client(address, timeout=15, set_as_default=False) as client:
        keys: dict[Any, Key] = {}
        finished = distributed.as_completed(loop=client.loop)

        def fill_queue() -> None:
            # Two tasks a worker keep it busy without holding every input in memory.
            for key, work in islice(tasks, max(0, 2 * len(client.nthreads()) + 2 - len(keys))):
                future = client.submit(_attempt, None, work, pure=False)
                keys[future] = key
                finished.add(future)

        if not client.nthreads():
            logging.getLogger("sigalg").warning(
                "warning: the scheduler at %s has no workers yet; waiting for one", address
            )
        fill_queue()
        for future in finished:
            try:
                _, outcome = future.result()
            except Exception as error:
                outcome = Failure(f"the cluster could not run it: {type(error).__name__}: {error}")
            yield keys.pop(future), outcome
            fill_queue()
