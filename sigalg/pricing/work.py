"""The limit on a simulation's size, and news of its progress."""

import logging
import os
import time

# Paths times steps: a few minutes on one core. More would look like a hang, and is nearly always
# a slip of the finger; less would refuse a daily five-year note on a million paths.
MAX_WORK = 10**10
_WORK_VARIABLE = "SIGALG_MAX_WORK"
# Seconds to the first report. Each wait is longer than the last, so a long run prints few lines.
_PATIENCE, _LONGER = 3.0, 1.3

_log = logging.getLogger(__name__)


def check_work(n_paths: int, n_steps: int) -> None:
    """Refuse a simulation past the limit, before it starts."""
    setting = os.environ.get(_WORK_VARIABLE)
    try:
        limit = float(setting or MAX_WORK)
    except ValueError:
        raise ValueError(f"{_WORK_VARIABLE} must be a number, got {setting!r}") from None
    if n_paths * n_steps > limit:
        raise ValueError(
            f"paths x time steps may be at most {limit:.0e}, got {n_paths:,} x {n_steps:,}; lower "
            f"n_paths (--paths) or the number of dates, or raise the limit with the environment "
            f"variable {_WORK_VARIABLE}"
        )


class Progress:
    """Logs the share of some work that is done, once it has taken a few seconds."""

    def __init__(self, total: float) -> None:
        self._total, self._done = total, 0.0
        self._start, self._wait = time.monotonic(), _PATIENCE
        self._next = self._wait

    def advance(self, work: float) -> None:
        """Count some work as done."""
        self._done += work
        spent, share = time.monotonic() - self._start, self._done / self._total
        if spent >= self._next and share < 1:
            left = spent * (1 - share) / share
            _log.info("simulating: %.0f%% done, about %.0f s left", 100 * share, left)
            self._wait *= _LONGER
            self._next = spent + self._wait
