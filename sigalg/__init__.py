"""Signature-based asset price models: derive exactly, compile once, run as arrays."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# In a checkout, sigalg.plugins, sigalg.estimators and sigalg.cli live in sibling folders.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from sigalg.algebra import word
    from sigalg.models import SigModel, SigVolModel, load
    from sigalg.payoffs import SigPayoff
    from sigalg.reading import read_quotes
    from sigalg.registry import get_pricer, get_process

__all__ = [
    "SigModel",
    "SigPayoff",
    "SigVolModel",
    "get_pricer",
    "get_process",
    "load",
    "read_quotes",
    "word",
]

# Resolved on first use, so that `import sigalg` and `sigalg --help` load no heavy library.
_HOMES = {
    "SigModel": "models",
    "SigPayoff": "payoffs",
    "SigVolModel": "models",
    "get_pricer": "registry",
    "get_process": "registry",
    "load": "models",
    "read_quotes": "reading",
    "word": "algebra",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sigalg' has no attribute {name!r}")
    return getattr(import_module(f"sigalg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
