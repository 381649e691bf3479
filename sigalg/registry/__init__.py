"""The plugin registry: processes, pricers and payoffs by name."""

from sigalg.registry.discovery import PluginWarning
from sigalg.registry.hooks import hookimpl
from sigalg.registry.lookup import (
    get_payoff,
    get_pricer,
    get_process,
    list_plugins,
    register,
    unregister,
)

__all__ = [
    "PluginWarning",
    "get_payoff",
    "get_pricer",
    "get_process",
    "hookimpl",
    "list_plugins",
    "register",
    "unregister",
]
