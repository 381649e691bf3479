"""Terms in the units of the price, which a term sheet may give as shares of the initial price."""

import inspect
import re
from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

from sigalg.payoffs.terms import check_number

# The annotations by which a class marks such a term: a number, or a text such as "70%".
Level = Annotated[Any, "level"]
# One level, or one for each date.
Levels = Annotated[Any, "levels"]

_PERCENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*%\s*")


def share_of(value: Any) -> float | None:
    """Return 0.7 for "70%", and None for what is no percentage."""
    match = _PERCENT.fullmatch(value) if isinstance(value, str) else None
    return None if match is None else float(match[1]) / 100


def check_level(name: str, value: Any, *, positive: bool = False) -> Level:
    """Return a float, or a percentage as it was given."""
    if (share := share_of(value)) is None:
        return check_number(name, value, positive=positive)
    check_number(name, share, positive=positive)
    return value


def store_level(payoff: object, name: str, *, positive: bool = False) -> None:
    """Check a level of a frozen payoff."""
    object.__setattr__(payoff, name, check_level(name, getattr(payoff, name), positive=positive))


def in_money(level: Levels, initial: float) -> Any:
    """Return a level, or each of several, with percentages taken of `initial`."""
    if isinstance(level, list | tuple):
        return tuple(in_money(each, initial) for each in level)
    if (share := share_of(level)) is None:
        return level
    # Without the rounding, a fixing exactly at 110% could fall on either side.
    return initial if share == 1 else float(f"{share * initial:.15g}")


def percent_levels(payoff: object) -> dict[str, Any]:
    """Return the levels that hold a percentage, by name."""
    cls: Any = type(payoff)
    levels = {name: getattr(payoff, name, None) for name in _level_names(cls)}
    return {name: level for name, level in levels.items() if _holds_percent(level)}


def _holds_percent(level: Levels) -> bool:
    listed = level if isinstance(level, list | tuple) else [level]
    return any(share_of(each) is not None for each in listed)


def annotations(cls: type[Any]) -> dict[str, Any]:
    """Return those of a class's fields and constructor, or none if they cannot be evaluated."""
    try:
        hints = get_type_hints(cls, include_extras=True)
        if inspect.isfunction(cls.__init__):
            hints |= get_type_hints(cls.__init__, include_extras=True)
    except NameError:
        return {}
    return hints


@cache
def _level_names(cls: Any) -> tuple[str, ...]:
    hints = annotations(cls)
    return tuple(
        n for n, h in hints.items() if any(k in (h, *get_args(h)) for k in (Level, Levels))
    )
