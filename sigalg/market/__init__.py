"""Black's formula, forward curves, and market files as users have them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sigalg.market.black import black_price, black_vega, implied_vol
from sigalg.market.curves import Market

if TYPE_CHECKING:
    from sigalg.market.quotes import Quotes, read_quotes
    from sigalg.market.series import read_series

__all__ = [
    "Market",
    "Quotes",
    "black_price",
    "black_vega",
    "implied_vol",
    "read_quotes",
    "read_series",
]

# The readers need pandas, which pricing does not.
_READERS = {"Quotes": "quotes", "read_quotes": "quotes", "read_series": "series"}


def __getattr__(name: str) -> Any:
    if name not in _READERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_READERS[name]}"), name)
