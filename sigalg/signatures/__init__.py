"""Signatures of piecewise linear paths."""

from sigalg.signatures.paths import signature

__all__ = ["signature"]
