"""The Fourier transform of a volatility model: its exact equation, and prices without noise."""

from sigalg.transforms.equation import Riccati
from sigalg.transforms.solvers import has_transform

__all__ = ["Riccati", "has_transform"]
