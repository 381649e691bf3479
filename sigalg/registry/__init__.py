"""The plugin registry: processes and pricers by name."""

from sigalg.registry.discovery import PluginWarning
from sigalg.registry.hooks import hookimpl
from sigalg.registry.lookup import get_pricer, get_process, list_plugins, register, unregister

__all__ = [
    "PluginWarning",
    "get_pricer",
    "get_process",
    "hookimpl",
    "list_plugins",
    "register",
    "unregister",
]
