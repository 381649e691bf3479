"""Any polynomial diffusion, from its drift and covariance."""

from typing import Any

import numpy as np

from sigalg.processes import Process


class Polynomial(Process):
    """A diffusion with a drift of degree at most 1 and a covariance of degree at most 2.

    Parameters
    ----------
    state : sequence of sympy symbols, length dimension
    drift : sequence of polynomials in `state`, length dimension
        The Itô drift. Any other symbol is a parameter.
    covariance : matrix of polynomials in `state`, shape (dimension, dimension)
    initial : sequence of numbers or expressions, length dimension
    bounds : sequence of (low, high), length dimension, optional
        The state space, to which simulation clips the state when it evaluates the coefficients.
        None stands for no bound.
    """

    name = "polynomial"

    def __init__(
        self, state: Any, drift: Any, covariance: Any, initial: Any, bounds: Any = None
    ) -> None:
        super().__init__(state, drift, covariance, initial)
        self.check_polynomial()
        if bounds is not None:
            self.bounds = bounds
            self.bounds = self.checked_bounds()

    def parameters(self) -> dict[str, Any]:
        parameters = {
            "state": list(self.state),
            "drift": list(self.drift),
            "covariance": self.covariance.tolist(),
            "initial": list(self.initial),
        }
        if np.isfinite(self.bounds).any():
            parameters["bounds"] = [
                [end if np.isfinite(end) else None for end in pair] for pair in self.bounds
            ]
        return parameters
