"""The classical one-dimensional polynomial diffusions."""

from typing import Any, ClassVar

import numpy as np
import sympy as sp

from sigalg.algebra.scalars import Expr, as_scalar
from sigalg.processes import Process
from sigalg.processes.validation import as_correlation

_DRIVER, _X = sp.symbols("M X")


class _Factor(Process):
    """dX = drift dt + vol sqrt(shape(X)) dW, alone or after the driver dM = sqrt(shape(X)) dB.

    Giving the driver the factor's own shape keeps their covariance polynomial.
    """

    shape: ClassVar[Expr]
    interval: ClassVar[tuple[float, float]] = (-np.inf, np.inf)

    def __init__(self, drift: Expr, vol: Any, initial: Any, driver_correlation: Any) -> None:
        vol, initial = _within("vol", vol, 0, np.inf), _within("initial", initial, *self.interval)
        if clash := {_DRIVER, _X} & sp.Tuple(*self._symbolic_parameters()).free_symbols:
            raise ValueError(f"the symbols M and X name the state, got {clash}; use other names")
        if driver_correlation is None:
            super().__init__([_X], [drift], [[vol**2 * self.shape]], [initial])
            self.bounds = (self.interval,)
        else:
            rho = as_scalar("driver_correlation", driver_correlation)
            loading = sp.diag(1, vol)
            covariance = loading * as_correlation([[1, rho], [rho, 1]]) * loading * self.shape
            super().__init__([_DRIVER, _X], [0, drift], covariance, [0, initial])
            self.bounds = ((-np.inf, np.inf), self.interval)

    def _symbolic_parameters(self) -> list[Expr]:
        return [value for value in self.parameters().values() if isinstance(value, sp.Expr)]

    def check_driver(self, driver: int) -> None:
        try:
            super().check_driver(driver)
        except ValueError as error:
            if self.dimension == driver == 1:
                raise ValueError(
                    f"{error}: pass driver_correlation, or use the process 'product'"
                ) from None
            raise


def _mean_reverting(usual_speed: Any, usual_mean: Any) -> Any:
    """Return the constructor of a factor with the drift speed (mean - X), and these defaults."""

    def __init__(
        self: _Factor,
        speed: Any = usual_speed,
        mean: Any = usual_mean,
        vol: Any = 1,
        initial: Any = None,
        driver_correlation: Any = None,
    ) -> None:
        drift = _within("speed", speed, 0, np.inf) * (_within("mean", mean, *self.interval) - _X)
        _Factor.__init__(self, drift, vol, mean if initial is None else initial, driver_correlation)

    return __init__


class OrnsteinUhlenbeck(_Factor):
    """Ornstein-Uhlenbeck: dX = speed (mean - X) dt + vol dW.

    Parameters
    ----------
    speed, mean, vol : number or sympy expression
    initial : number or sympy expression, optional
        By default `mean`.
    driver_correlation : number or sympy expression, optional
        Put before X a Brownian motion that has this correlation with W, to drive the price.
    """

    name = "ornstein_uhlenbeck"
    shape = sp.S.One
    __init__ = _mean_reverting(1, 0)


class CoxIngersollRoss(_Factor):
    """Cox-Ingersoll-Ross: dX = speed (mean - X) dt + vol sqrt(X) dW.

    Parameters
    ----------
    speed, mean, vol : number or sympy expression
    initial : number or sympy expression, optional
        By default `mean`.
    driver_correlation : number or sympy expression, optional
        Put before X the price driver ∫ sqrt(X) dB, where B has this correlation with W.
    """

    name = "cir"
    shape = _X
    interval = (0.0, np.inf)
    __init__ = _mean_reverting(1, 1)


class Jacobi(_Factor):
    """Jacobi, on [0, 1]: dX = speed (mean - X) dt + vol sqrt(X (1 - X)) dW.

    Parameters
    ----------
    speed, mean, vol : number or sympy expression
    initial : number or sympy expression, optional
        By default `mean`.
    driver_correlation : number or sympy expression, optional
        Put before X the price driver ∫ sqrt(X (1 - X)) dB, where B has this correlation with W.
    """

    name = "jacobi"
    shape = _X * (1 - _X)
    interval = (0.0, 1.0)
    __init__ = _mean_reverting(0, sp.S.Half)


class GeometricBrownian(_Factor):
    """Geometric Brownian motion: dX = rate X dt + vol X dW.

    Parameters
    ----------
    rate, vol, initial : number or sympy expression
    driver_correlation : number or sympy expression, optional
        Put before X the price driver ∫ X dB, where B has this correlation with W.
    """

    name = "geometric_brownian"
    shape = _X**2
    interval = (0.0, np.inf)

    def __init__(
        self,
        rate: Any = 0,
        vol: Any = sp.S.One / 5,
        initial: Any = 1,
        driver_correlation: Any = None,
    ) -> None:
        super().__init__(as_scalar("rate", rate) * _X, vol, initial, driver_correlation)


def _within(name: str, value: Any, low: float, high: float) -> Expr:
    scalar = as_scalar(name, value)
    if scalar.is_number and not (scalar.is_real and low <= float(scalar) <= high):
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, got {value}")
    return scalar
