"""Greeks from one simulation, by moving its paths as the market would move them."""

from sigalg.pricing.risk.results import BasketGreeks, Greeks
from sigalg.pricing.risk.smile_moves import with_skew_stickiness
from sigalg.pricing.risk.together import greeks_of_many, simulate_greeks

__all__ = ["BasketGreeks", "Greeks", "greeks_of_many", "simulate_greeks", "with_skew_stickiness"]
