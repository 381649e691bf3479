"""Checks that a plugin keeps its contract, for use in its own tests."""

from sigalg.registry.pricer_checks import check_pricer
from sigalg.registry.process_checks import check_process

__all__ = ["check_pricer", "check_process"]
