"""The released path of `sigalg.conformance`."""

from sigalg.conformance import check_pricer, check_process

__all__ = ["check_pricer", "check_process"]
