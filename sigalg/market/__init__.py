"""Market mathematics: Black's formula, forward curves, put-call parity and arbitrage."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sigalg.market.black import black_price, black_vega, implied_vol
from sigalg.market.curves import Market

if TYPE_CHECKING:
    from sigalg.market.quotes import Quotes, read_quotes, read_series

__all__ = [
    "Market",
    "Quotes",
    "black_price",
    "black_vega",
    "implied_vol",
    "read_quotes",
    "read_series",
]


def __getattr__(name: str) -> Any:
    # The readers were released here. They need pandas, which pricing does not.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.quotes"), name)
