"""Turn installed packages, modules and classes into entries of the registry."""

import inspect
import os
import warnings
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import pluggy

import sigalg.registry.hooks as hooks

DISABLE_VARIABLE = "SIGALG_DISABLE_PLUGINS"
_BASES = {"process": hooks.ProcessKind, "pricer": hooks.PricerKind, "payoff": hooks.PayoffKind}
_HOOKS = {"process": "sigalg_processes", "pricer": "sigalg_pricers", "payoff": "sigalg_payoffs"}
KINDS = tuple(_BASES)


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded, and was skipped."""


@dataclass(frozen=True)
class Entry:
    """One registered process, pricer or payoff.

    Attributes
    ----------
    kind : {"process", "pricer", "payoff"}
    name : str
        What `get_process`, `get_pricer` or `get_payoff` takes.
    factory : type
        The class.
    origin : str
        The distribution and its version, or the module that registered it at run time.
    """

    kind: str
    name: str
    factory: type[Any]
    origin: str

    @property
    def summary(self) -> str:
        """The first line of the class's docstring."""
        return inspect.cleandoc(self.factory.__doc__ or "").partition("\n")[0]


def installed_entries() -> list[Entry]:
    """Load each entry point on its own, so that a broken one costs one warning and no more."""
    disabled = {name.strip() for name in os.environ.get(DISABLE_VARIABLE, "").split(",")}
    entries = []
    for point in entry_points(group=hooks.PROJECT):
        package = point.dist.name if point.dist else point.module
        if disabled & {package, point.name}:
            continue
        origin = f"{package} {point.dist.version}" if point.dist else package
        try:
            entries += entries_of(point.load(), origin)
        except (Exception, SystemExit) as error:
            warnings.warn(
                f"the plugin {point.name!r} of {origin} was skipped ({type(error).__name__}: "
                f"{error}); mend or uninstall it, or set {DISABLE_VARIABLE}={package}",
                PluginWarning,
                stacklevel=2,
            )
    return entries


def entries_of(plugin: Any, origin: str) -> list[Entry]:
    """Return what a process, pricer or payoff class, or an object with hooks provides."""
    for kind, base in _BASES.items():
        if isinstance(plugin, type) and issubclass(plugin, base):
            return [_entry(kind, plugin, origin)]

    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    try:
        manager.register(plugin)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        raise ValueError(
            f"{str(error).splitlines()[0]}; the hooks are {', '.join(_HOOKS.values())}, "
            "without arguments"
        ) from None
    if not manager.get_hookcallers(plugin):
        raise ValueError(
            "a plugin is a Process, Pricer or Payoff subclass, or a module or object with "
            f"{' or '.join(_HOOKS.values())} marked @hookimpl, got {plugin!r}"
        )
    return [
        _entry(kind, factory, origin)
        for kind, hook in _HOOKS.items()
        for factories in getattr(manager.hook, hook)()
        for factory in ([factories] if isinstance(factories, type) else factories)
    ]


def _entry(kind: str, factory: Any, origin: str) -> Entry:
    if not (isinstance(factory, type) and issubclass(factory, _BASES[kind])):
        raise ValueError(
            f"{_HOOKS[kind]} must return subclasses of {kind.title()}, got {factory!r}"
        )
    name = getattr(factory, "name", None)
    if not (isinstance(name, str) and name):
        raise ValueError(
            f"a {kind} is registered under its class attribute `name`, and "
            f'{factory.__name__} has {name!r}; add a line such as name = "my_{kind}"'
        )
    return Entry(kind, name, factory, origin)
