"""The Fourier transform of a volatility model: its exact equation, and prices without noise."""

from sigalg.transforms.characteristic import characteristic_function
from sigalg.transforms.equation import Riccati
from sigalg.transforms.prices import transform_prices
from sigalg.transforms.solvers import has_transform

__all__ = ["Riccati", "characteristic_function", "has_transform", "transform_prices"]
