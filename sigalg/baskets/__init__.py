"""Several assets: models fitted one by one, joined by the correlation of their prices' noises."""

from sigalg.baskets.basket import Basket
from sigalg.baskets.correlation import NotPositiveDefiniteError, estimate_correlation

__all__ = ["Basket", "NotPositiveDefiniteError", "estimate_correlation"]
