"""Greeks from one simulation, by moving its paths as the market would move them."""

from sigalg.pricing.risk.differences import simulate_greeks
from sigalg.pricing.risk.results import Greeks
from sigalg.pricing.risk.smile_moves import with_skew_stickiness

__all__ = ["Greeks", "simulate_greeks", "with_skew_stickiness"]
