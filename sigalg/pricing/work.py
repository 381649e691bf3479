"""News of a long simulation."""

import logging
import time

# Seconds to the first report. Each wait is longer than the last, so a long run prints few lines.
_PATIENCE, _LONGER = 3.0, 1.3

_log = logging.getLogger(__name__)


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
