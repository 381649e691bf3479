"""Black's formula, forward curves, and market files as users have them."""

from sigalg.market.black import black_price, black_vega, implied_vol
from sigalg.market.curves import Market

__all__ = ["Market", "black_price", "black_vega", "implied_vol"]
