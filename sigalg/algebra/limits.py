"""The limit on the size of a derivation."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEFAULT = 5e6
_VARIABLE = "SIGALG_MAX_TERMS"
_override: ContextVar[float | None] = ContextVar("size_limit", default=None)


class TooLargeError(ValueError):
    """A derivation would handle more terms than the limit allows."""


@contextmanager
def size_limit(max_terms: float) -> Iterator[None]:
    """Set, inside a ``with`` block, how many terms a derivation may handle.

    Outside any block the limit is the environment variable ``SIGALG_MAX_TERMS``, or five million.
    """
    token = _override.set(_positive("max_terms", max_terms))
    try:
        yield
    finally:
        _override.reset(token)


def check_size(n_terms: float, what: str, remedy: str) -> None:
    """Refuse a derivation whose estimated number of terms is over the limit."""
    limit = _override.get() or _positive(_VARIABLE, os.environ.get(_VARIABLE) or _DEFAULT)
    if n_terms > limit:
        raise TooLargeError(
            f"{what} would take an estimated {min(n_terms, 1e300):.2g} terms or more, and the "
            f"limit is {limit:.2g}; {remedy}, or raise the limit with "
            f"`with sigalg.algebra.size_limit(n):` or the environment variable {_VARIABLE}"
        )


def _positive(name: str, value: str | float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not number > 0:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return number
