"""Prices, sensitivities, paths and hedges of a model."""

from sigalg.pricing.pricer import Pricer, PriceResult

__all__ = ["PriceResult", "Pricer"]
