"""Greeks from one simulation, by moving its paths as the market would move them."""

from sigalg.pricing.risk.together import simulate_greeks

__all__ = ["simulate_greeks"]
