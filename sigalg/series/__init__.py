"""From observed prices to the Brownian motions that drive them."""

from sigalg.series.clock import trading_time
from sigalg.series.diagnostics import BrownianDiagnostic, diagnose_drivers
from sigalg.series.drivers import Drivers, extract_drivers
from sigalg.series.variance import spot_variance

__all__ = [
    "BrownianDiagnostic",
    "Drivers",
    "diagnose_drivers",
    "extract_drivers",
    "spot_variance",
    "trading_time",
]
