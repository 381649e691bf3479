"""Simulation of a model on any process. Pricers are built on these two functions."""

from sigalg.simulation.paths import Batch, simulate
from sigalg.simulation.vanillas import vanilla_prices

__all__ = ["Batch", "simulate", "vanilla_prices"]
