"""What prices and the characteristic function ask of a way to solve the equation."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray, IntArray

ComplexArray = NDArray[np.complex128]
# The first and the last time of those that are solved together.
Span = tuple[float, float]


class Solver(ABC):
    """E[(S_t / S_0)**u] for 0 <= Re u <= 1, without the jumps and in variance time.

    Attributes
    ----------
    n_levels : int
        The levels of accuracy, from 0. Two in a row share none of their approximations, so their
        difference estimates the error.
    uses_threads : bool
        Whether `solve` spreads its own work where that pays, so that its callers should not.
    first_level : int
        Where a refinement starts.
    beside : tuple of float
        Two levels cross at some strikes, so they are also compared this many deviations from each.
    cause : str
        Why the error can stay large.
    error_share : float
        The share of that difference that is taken for the error of the finer level.
    """

    n_levels: int
    beside: tuple[float, ...] = (-0.25, 0.25)
    first_level: int = 0
    uses_threads: bool = False
    cause: str
    error_share: float = 1.0

    def spans(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return both ends of each positive time's span, which depends on no other time."""
        return times, times

    def groups(self, times: FloatArray) -> list[tuple[Span, IntArray]]:
        """Return each span and the places of its times, the latest first."""
        starts, ends = self.spans(times)
        places = [np.flatnonzero(ends == end) for end in np.unique(ends)[::-1]]
        return [((float(starts[each[0]]), float(ends[each[0]])), each) for each in places]

    @abstractmethod
    def solve(self, span: Span, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        """Return the shape (n_times, n_u), for increasing times; NaN where the scheme fails."""
