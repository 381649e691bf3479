"""Calibration of the volatility model to index and VIX options."""
