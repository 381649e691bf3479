"""Estimators for price series."""

from sigalg.estimators.series.regressor import SigPriceRegressor
from sigalg.estimators.series.transformer import SignatureTransformer

__all__ = ["SigPriceRegressor", "SignatureTransformer"]
