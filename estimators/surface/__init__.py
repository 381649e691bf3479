"""Calibration to implied volatilities."""
