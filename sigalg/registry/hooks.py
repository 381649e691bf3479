"""The hooks that a plugin implements."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from sigalg.payoffs import Payoff
    from sigalg.pricing import Pricer
    from sigalg.processes import Process

PROJECT = "sigalg"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class ProcessKind:
    """The base by which the registry knows a `Process`, without importing that class."""


class PricerKind:
    """Likewise for a `Pricer`."""


class PayoffKind:
    """Likewise for a `Payoff`."""


@_hookspec
def sigalg_processes() -> "Iterable[type[Process]]":
    """Return the `Process` subclasses that the plugin adds, each with its own `name`."""
    return ()


@_hookspec
def sigalg_pricers() -> "Iterable[type[Pricer]]":
    """Return the `Pricer` subclasses that the plugin adds, each with its own `name`."""
    return ()


@_hookspec
def sigalg_payoffs() -> "Iterable[type[Payoff]]":
    """Return the `Payoff` subclasses that the plugin adds, each with its own `name`."""
    return ()
