"""Signature-based asset price models: derive exactly, compile once, run as arrays."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from sigalg._lazy import on_first_use

# In a checkout, sigalg.plugins, sigalg.estimators and sigalg.cli live in sibling folders.
__path__ = extend_path(__path__, __name__)
__version__ = "0.1.0"

if TYPE_CHECKING:
    from sigalg.algebra import word
    from sigalg.baskets import Basket
    from sigalg.models import Event, SigModel, SigVolModel, load
    from sigalg.payoffs import SigPayoff
    from sigalg.reading import read_quotes
    from sigalg.registry import get_pricer, get_process

__all__ = [
    "Basket",
    "Event",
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
    "Basket": "baskets",
    "Event": "models",
    "SigModel": "models",
    "SigPayoff": "payoffs",
    "SigVolModel": "models",
    "get_pricer": "registry",
    "get_process": "registry",
    "load": "models",
    "read_quotes": "reading",
    "word": "algebra",
}
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
