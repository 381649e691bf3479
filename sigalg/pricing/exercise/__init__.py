"""Early exercise: a rule regressed on the signature, and the dual bound of what it misses."""

from sigalg.pricing.exercise.rule import price_with_bound, with_rule

__all__ = ["price_with_bound", "with_rule"]
