"""Running a list of checks."""

import copy
import pickle
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def require(condition: object, message: str) -> None:
    """Like `assert`, but it also works under ``python -O``."""
    if not condition:
        raise AssertionError(message)


def copies(subject: T) -> list[T]:
    """A deep copy, and an unpickled one unless the class has no importable name."""
    try:
        pickle.dumps(type(subject))
    except (pickle.PicklingError, AttributeError):
        return [copy.deepcopy(subject)]
    return [copy.deepcopy(subject), pickle.loads(pickle.dumps(subject))]


def run_checks(subject: T, checks: Iterable[Callable[[T], None]]) -> None:
    """Run every check, then raise one AssertionError that names all that failed."""
    failures, cause = [], None
    for check in checks:
        try:
            check(subject)
        except Exception as error:
            kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            failures.append(f"- {check.__name__.lstrip('_')}: {kind}{error}")
            cause = cause or error
    if failures:
        raise AssertionError("\n".join([f"{subject!r} failed:", *failures])) from cause
