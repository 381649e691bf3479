"""One BLAS thread while a calibrator works.

The threads go to the paths, and threaded BLAS would make results depend on their number.
"""

import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def set_blas_threads(limits: Any) -> None:
    """Set a limit that outlasts the call, and that any other thread may change."""
    _libraries().limit(limits=limits)
    # threadpoolctl 3.8 reserves OpenBLAS for the thread that set it, until that leaves a block.
    with _libraries().limit(limits=limits):
        pass


class _SharedLimit:
    """The limit belongs to the whole process, so the first user sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._n_users, self._before = threading.Lock(), 0, None

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_users:
                self._before = _libraries().info()
                set_blas_threads(1)
            self._n_users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_users -= 1
            if not self._n_users:
                set_blas_threads(self._before)


one_blas_thread = _SharedLimit()
