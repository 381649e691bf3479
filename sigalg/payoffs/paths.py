"""What a payoff sees."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigalg._typing import BoolArray, FloatArray

_BY_PATH = ("price", "volatility", "state", "vix")
_BY_TIME = ("times", "discount", "forward", "dividends", "escrow", "is_event")


@dataclass(frozen=True, eq=False)
class Paths:
    """Price paths, in the user's units.

    Attributes
    ----------
    times : ndarray of shape (n_times,)
        Years, from 0.
    price : ndarray of shape (n_paths, n_times)
    volatility : ndarray of shape (n_paths, n_times) or None
        Absolute volatility, the square root of d[price]/dt. Divide by `price` for Black's.
    state : ndarray of shape (n_paths, n_times, dimension) or None
        The primary process.
    seed : int
        For a payoff that draws random numbers of its own.
    vix : ndarray of shape (n_paths, n_times) or None
        In points.
    discount : ndarray of shape (n_times,) or None
        Today's value of 1 paid at each time. None stands for no interest.
    forward : ndarray of shape (n_times,) or None
        The mean of the price, less `escrow`. None stands for a flat curve.
    dividends : ndarray of shape (n_times,) or None
        Today's value of the cash dividends paid by each time, on paths that a pricer has yet to
        put under their law with `sigalg.payoffs.dividends.escrowed`.
    escrow : ndarray of shape (n_times,) or None
        The part of each price that is cash still to be paid out, and so bears no risk.
    is_event : ndarray of shape (n_times,) or None
        Whether the price jumps at each time, from the one just before it.
    n_fixed : int
        How many of the first times are a running trade's past, where nothing is bridged.

    Examples
    --------
    >>> paths = Paths(np.array([0, 1.0]), np.array([[100, 90.0]]), discount=np.array([1, 0.8]))
    >>> paths.growth()
    array([1.25, 1.  ])
    """

    times: FloatArray
    price: FloatArray
    volatility: FloatArray | None = None
    state: FloatArray | None = None
    seed: int = 0
    vix: FloatArray | None = None
    discount: FloatArray | None = None
    forward: FloatArray | None = None
    dividends: FloatArray | None = None
    escrow: FloatArray | None = None
    is_event: BoolArray | None = None
    n_fixed: int = 0

    def arrays(self) -> dict[str, Any]:
        """Return the fields that are there and have a row for each path, by name."""
        return {name: a for name in _BY_PATH if (a := getattr(self, name)) is not None}

    def select(self, rows: Any) -> "Paths":
        """Return some of the paths, given a slice, indices or a mask."""
        return replace(self, **{name: a[rows] for name, a in self.arrays().items()})

    def at(self, columns: Any) -> "Paths":
        """Return the paths at some of their times, given a slice, indices or a mask."""
        arrays = {name: a[:, columns] for name, a in self.arrays().items()}
        curves = {n: c[columns] for n in _BY_TIME if (c := getattr(self, n)) is not None}
        return replace(self, **arrays, **curves)

    def growth(self) -> FloatArray:
        """Return what 1 paid at each time has grown to by the last, shape (n_times,)."""
        if self.discount is None:
            return np.ones(len(self.times))
        return np.asarray(self.discount / self.discount[-1])

    def risky_price(self) -> FloatArray:
        """Return the price less its `escrow`."""
        return self.price if self.escrow is None else self.price - self.escrow

    def known_volatility(self) -> FloatArray:
        """Return `volatility`, or refuse paths that lack it."""
        if self.volatility is None:
            raise ValueError("a continuously monitored payoff needs paths with their volatility")
        return self.volatility

    def step_variance(self) -> FloatArray:
        """Quadratic variation over each step by the trapezoid rule, (n_paths, n_times - 1)."""
        rate = self.known_volatility() ** 2
        variance: FloatArray = rate[:, 1:] + rate[:, :-1]
        variance *= np.diff(self.times) / 2
        return variance

    def jump_variance(self) -> FloatArray | float:
        """What events add to `step_variance`: the square of each jump."""
        return 0.0 if self.is_event is None else np.diff(self.price) ** 2 * self.is_event[1:]
