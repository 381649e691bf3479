"""Argument checks that every layer shares."""

import os
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

_MEMORY_VARIABLE = "SIGALG_MEMORY_GB"


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}")
    return int(value)


def as_seed(random_state: Any) -> int:
    """Reduce None, an int, a Generator or a RandomState to one integer seed."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    return check_count("random_state", random_state, minimum=0)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that needs more than the memory limit, before anything is allocated."""
    limit = _memory_limit()
    if n_bytes > limit:
        size = f"{n_bytes / 1e9:,.1f} GB" if n_bytes < 1e18 else "more than a billion GB"
        raise ValueError(
            f"{what} would need {size} of memory, and the limit is {limit / 1e9:,.1f} GB; "
            f"{remedy}, or raise the limit with the environment variable {_MEMORY_VARIABLE}"
        )


def _memory_limit() -> float:
    """Half of the machine's or the container's memory, unless the environment says otherwise."""
    if setting := os.environ.get(_MEMORY_VARIABLE):
        try:
            return float(setting) * 1e9
        except ValueError:
            raise ValueError(f"{_MEMORY_VARIABLE} must be a number, got {setting!r}") from None
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 8e9
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text())) / 2
    except (OSError, ValueError):
        return total / 2
