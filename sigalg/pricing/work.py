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
        self._wait = _PATIENCE
        self._next = time.monotonic() + self._wait
        self._first: tuple[float, float] | None = None

    def advance(self, work: float) -> None:
        """Count some work as done."""
        self._done, now = self._done + work, time.monotonic()
        if self._first is None:
            # The first piece may have compiled kernels, so the pace is measured from its end.
            self._first = now, self._done
            self._next = max(self._next, now + _PATIENCE / 3)
        elif now >= self._next and self._done < self._total:
            start, before = self._first
            left = (now - start) * (self._total - self._done) / (self._done - before)
            share = self._done / self._total
            _log.info("simulating: %.0f%% done, about %.0f s left", 100 * share, left)
            self._wait *= _LONGER
            self._next = now + self._wait
