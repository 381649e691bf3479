"""What prices and the characteristic function ask of a way to solve the equation."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray

ComplexArray = NDArray[np.complex128]


class Solver(ABC):
    """E[(S_t / S_0)**u] for 0 <= Re u <= 1, without the jumps and in variance time.

    Attributes
    ----------
    n_levels : int
        The levels of accuracy, from 0. Two in a row share none of their approximations, so their
        difference estimates the error.
    beside : tuple of float
        Two levels cross at some strikes, so they are also compared this many deviations from each.
    ratio : float
        A horizon serves the times from itself over this ratio.
    cause : str
        Why the error can stay large.
    error_share : float
        The share of that difference that is taken for the error of the finer level.
    """

    n_levels: int
    beside: tuple[float, ...] = (-0.25, 0.25)
    ratio: float = 1.0
    cause: str
    error_share: float = 1.0

    def horizons(self, times: FloatArray) -> FloatArray:
        """Return that of each positive time. Times with the same one are solved together."""
        return times

    @abstractmethod
    def solve(self, horizon: float, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        """Return the shape (n_times, n_u), for increasing times; NaN where the scheme fails."""
