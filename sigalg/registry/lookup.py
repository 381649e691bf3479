"""Find processes, pricers and payoffs by name."""

import difflib
import inspect
import threading
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

from sigalg.registry.discovery import DISABLE_VARIABLE, KINDS, Entry, entries_of, installed_entries

if TYPE_CHECKING:
    from sigalg.payoffs import Payoff
    from sigalg.pricing import Pricer
    from sigalg.processes import Process

T = TypeVar("T")

_lock = threading.RLock()
_registered: list[tuple[object, list[Entry]]] = []
_installed = cache(installed_entries)
_discovering = False


class UnknownPluginError(ValueError):
    """No process, pricer or payoff has the name asked for."""


def list_plugins() -> list[Entry]:
    """Return every process, pricer and payoff, with its kind, name, class and origin."""
    global _discovering
    with _lock:
        entries = [entry for _, provided in _registered for entry in provided]
        # A plugin may call `register` while it is being imported.
        if not _discovering:
            _discovering = True
            try:
                entries += _installed()
            finally:
                _discovering = False
    return sorted(entries, key=lambda entry: (KINDS.index(entry.kind), entry.name))


def get_process(name: str, /, **parameters: Any) -> "Process":
    """Build the process registered as `name`; its parameters may be numbers or symbols."""
    return cast("Process", _build("process", name, parameters))


def get_pricer(name: str, /, **options: Any) -> "Pricer":
    """Build the pricer registered as `name`."""
    return cast("Pricer", _build("pricer", name, options))


def get_payoff(name: str, /, **terms: Any) -> "Payoff":
    """Build the payoff registered as `name`."""
    return cast("Payoff", _build("payoff", name, terms))


def register(plugin: T) -> T:
    """Add a plugin to the running interpreter, and return it, so that this can decorate a class.

    Parameters
    ----------
    plugin : type, module or object
        A `Process`, `Pricer` or `Payoff` subclass, or anything with `@hookimpl` functions.
    """
    module = plugin.__name__ if inspect.ismodule(plugin) else getattr(plugin, "__module__", "?")
    entries = entries_of(plugin, f"{module} (registered at run time)")
    with _lock:
        taken = {(entry.kind, entry.name): entry.origin for entry in list_plugins()}
        for entry in entries:
            if origin := taken.get((entry.kind, entry.name)):
                raise ValueError(
                    f"the {entry.kind} name {entry.name!r} is already taken by {origin}; give "
                    f"{entry.factory.__name__} another `name`, or, if the first was registered "
                    f"at run time, call sigalg.registry.unregister({entry.name!r})"
                )
            taken[entry.kind, entry.name] = entry.origin
        _registered.append((plugin, entries))
    return plugin


def unregister(plugin: object) -> None:
    """Undo `register`, given the plugin or the name of something that it provides."""
    with _lock:
        for index, (known, entries) in enumerate(_registered):
            if known is plugin or plugin in [entry.name for entry in entries]:
                del _registered[index]
                return
    raise ValueError(
        f"{plugin!r} was not registered at run time; to leave out an installed plugin, "
        f"name its package in the environment variable {DISABLE_VARIABLE}"
    )


def find(kind: str, name: str) -> Entry:
    """Return the one entry of this kind and name."""
    entries = [entry for entry in list_plugins() if entry.kind == kind]
    matches = {entry.factory: entry for entry in entries if entry.name == name}
    if len(matches) > 1:
        origins = " and ".join(entry.origin for entry in matches.values())
        raise ValueError(
            f"the {kind} name {name!r} is claimed by {origins}; uninstall one, or name its "
            f"package in the environment variable {DISABLE_VARIABLE}"
        )
    if not matches:
        names = sorted({entry.name for entry in entries})
        close = difflib.get_close_matches(str(name).lower(), names, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise UnknownPluginError(
            f"unknown {kind} {name!r}{hint}; choose from {', '.join(names) or 'none'}, or "
            "install the package that provides it, or pass its class to sigalg.registry.register"
        )
    return next(iter(matches.values()))


def _build(kind: str, name: str, arguments: dict[str, Any]) -> Any:
    factory = find(kind, name).factory
    signature = inspect.signature(factory)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        accepted = ", ".join(signature.parameters) or "no arguments"
        raise ValueError(f"the {kind} {name!r} takes {accepted}: {error}") from None
    return factory(**arguments)
