"""Checks that a plugin keeps its contract, for use in its own tests."""

from sigalg.conformance.pricer_checks import check_pricer
from sigalg.conformance.process_checks import check_process

__all__ = ["check_pricer", "check_process"]
