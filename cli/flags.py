"""Flags that several commands share."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Any

Command = Callable[..., Any]


def built_by(
    build: Command, name: str, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Replace the parameter `name` of a command by those of `build`, whose result it receives.

    The flags in `without` are not offered, and keep their defaults.
    """
    every = inspect.signature(build).parameters
    flags = {flag: parameter for flag, parameter in every.items() if flag not in without}
    defaults = {flag: every[flag].default for flag in without}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> Any:
            built = build(**defaults, **{flag: arguments.pop(flag) for flag in flags})
            return command(**{name: built}, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def given(**settings: Any) -> dict[str, Any]:
    """Keep the settings that the user gave, so that the library's defaults stand."""
    return {name: value for name, value in settings.items() if value is not None}


def model_file(path: Path) -> Path:
    """A folder that `sigalg calibrate` wrote stands for its model."""
    return path / "model.json" if path.is_dir() else path
