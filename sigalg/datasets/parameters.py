"""Checks of the generators' parameters."""

from math import inf


def check_positive(**parameters: float) -> None:
    """Refuse any parameter that is not a finite number above zero."""
    for name, value in parameters.items():
        if not 0 < value < inf:
            raise ValueError(f"{name} must be a finite number above 0, got {value!r}")


def check_dynamics(v0: float, kappa: float, theta: float, sigma: float, rho: float) -> None:
    """Check the parameters of dV = kappa (theta - V) dt + sigma ... dW, with d[B, W] = rho dt."""
    check_positive(v0=v0, sigma=sigma)
    for name, value in (("kappa", kappa), ("theta", theta)):
        if not 0 <= value < inf:
            raise ValueError(f"{name} must be a finite number of at least 0, got {value!r}")
    if not -1 <= rho <= 1:
        raise ValueError(f"rho is a correlation, between -1 and 1, got {rho!r}")
