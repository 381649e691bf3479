"""Generators of synthetic data, in the style of `sklearn.datasets.make_*`."""

from sigalg.datasets.chains import make_index_chains
from sigalg.datasets.histories import make_history
from sigalg.datasets.paths import make_black_scholes_paths, make_heston_paths, make_sabr_paths
from sigalg.datasets.surfaces import make_heston_surface

__all__ = [
    "make_black_scholes_paths",
    "make_heston_paths",
    "make_heston_surface",
    "make_history",
    "make_index_chains",
    "make_sabr_paths",
]
