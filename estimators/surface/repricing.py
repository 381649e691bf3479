"""Where pickles of earlier versions look for these classes."""

from sigalg.estimators.calibration.repricing import FitReport, Repricer

__all__ = ["FitReport", "Repricer"]
