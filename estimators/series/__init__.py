"""Estimators for price series."""

from sigalg.estimators.series.plots import plot_replication
from sigalg.estimators.series.regressor import SigPriceRegressor
from sigalg.estimators.series.transformer import SignatureTransformer
from sigalg.estimators.series.validation import walk_forward

__all__ = ["SigPriceRegressor", "SignatureTransformer", "plot_replication", "walk_forward"]
