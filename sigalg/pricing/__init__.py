"""Prices, sensitivities, paths and hedges of a model."""

from sigalg.pricing.api import greeks, par_coupon, price, sensitivities
from sigalg.pricing.hedging import conditional_price, hedge_ratio
from sigalg.pricing.paths import monitoring_times, simulate_paths
from sigalg.pricing.pricer import Pricer
from sigalg.pricing.results import PriceResult, Sensitivities
from sigalg.pricing.risk_results import BasketGreeks, Greeks
from sigalg.pricing.smile_dynamics import (
    TermStructure,
    forward_skew,
    forward_smiles,
    term_structure,
)

__all__ = [
    "BasketGreeks",
    "Greeks",
    "PriceResult",
    "Pricer",
    "Sensitivities",
    "TermStructure",
    "conditional_price",
    "forward_skew",
    "forward_smiles",
    "greeks",
    "hedge_ratio",
    "monitoring_times",
    "par_coupon",
    "price",
    "sensitivities",
    "simulate_paths",
    "term_structure",
]
