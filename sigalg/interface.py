"""What simulation, payoffs and pricers ask of a model."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.market.curves import Market
from sigalg.processes import Process

# From normals (n_blocks, n_steps * n_noises, n_lanes), step-major, to the outputs
# (n_blocks, n_times, n_columns, n_lanes). It is called from several threads at once.
Engine = Callable[[FloatArray], FloatArray]


class Stepping(NamedTuple):
    """How a model is stepped through time.

    Attributes
    ----------
    n_noises : int
        The standard normals that one step takes.
    fastest_rate : float
        The fastest mean reversion that the grid must resolve, per year.
    refinement : int
        The factor on the number of steps that leaves a quarter of the bias: 2 for a scheme of
        second order, 4 for one of first order. 1 says that prices need no extrapolation.
    is_compiled : bool
        False if numpy takes the steps, which wants more paths at once.
    """

    n_noises: int
    fastest_rate: float = 0.0
    refinement: int = 1
    is_compiled: bool = True


class Outputs(NamedTuple):
    """What an engine gives after its first column, the price less the spot, in this order.

    Attributes
    ----------
    volatility : bool
        The integrand of dS against each driver; at a break, that of the slice that ends there.
    state : bool
        Each coordinate of the process.
    vix : bool
        The VIX, in points.
    features : bool
        For a price that is linear in `coef`, what each column of it multiplies.
    elements : tuple of Element
        Linear functions of the signature of (t, X).
    """

    volatility: bool = False
    state: bool = False
    vix: bool = False
    features: bool = False
    elements: tuple[Element, ...] = ()

    def widths(self, model: "Model") -> dict[str, int]:
        """Return the number of columns of the price and of each output."""
        return {
            "price": 1,
            "volatility": self.volatility * model.n_drivers,
            "state": self.state * model.process.dimension,
            "vix": int(self.vix),
            "features": self.features * model.coef.shape[1],
            "elements": len(self.elements),
        }


class Model(ABC):
    """A martingale price that a primary process drives. Immutable.

    A subclass gives `process`, `spot`, `stepping` and `engine`; a frozen dataclass will do.

    Attributes
    ----------
    process : Process
        Its first `n_drivers` coordinates drive the price.
    spot : float
    market : Market or None
        Forwards and discount factors, which put prices in the user's units.
    breaks : ndarray of shape (n_slices - 1,)
        The times at which the volatility may jump. A time grid holds them.
    coef : ndarray of shape (n_slices, n_coefficients)
        The parameters in which sensitivities are taken.
    is_exponential : bool
        Whether paths scale with the spot. Otherwise they shift with it.
    is_linear : bool
        Whether the price is linear in `coef` and in the signature, so that the model has
        features, and sig-payoffs have formulas.
    """

    process: Process
    spot: Any
    market: Market | None = None
    n_drivers: int = 1
    breaks: NDArray[Any] = np.empty(0)
    coef: NDArray[Any] = np.empty((1, 0))
    is_exponential: ClassVar[bool] = False
    is_linear: ClassVar[bool] = False

    @property
    @abstractmethod
    def stepping(self) -> Stepping:
        """How the model is stepped through time."""

    @abstractmethod
    def engine(self, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type) -> Engine:
        """Return the function that turns normals into `outputs` at `times`, as `dtype`.

        `grid` starts at 0 and holds the breaks before its end. A time between two of its nodes
        is reached by a shortened copy of that step, so that it does not affect the other times.
        """

    @property
    def has_vix(self) -> bool:
        """Whether the engine can give the VIX."""
        return False

    @property
    def price_scale(self) -> float:
        """The order of magnitude of the price."""
        return abs(self.spot) or 1.0

    def replace(self, **changes: Any) -> Self:
        """Return a model with some of the constructor's arguments changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def restarted(self, price: float, history: FloatArray) -> "Model":
        """Return the model of the future, with time from 0 and no market.

        Parameters
        ----------
        price : float
            The model's own price now.
        history : ndarray of shape (n_points, 1 + dimension)
            Time and the process so far, straight between these points.
        """
        raise ValueError(
            f"a conditional price restarts the model from its past, and {type(self).__name__} "
            "cannot; give it the method restarted"
        )

    def check_numeric(self) -> None:
        """Refuse a model that still holds symbols."""
        symbols: set[Any] = set(self.process.free_symbols)
        for values in (self.coef, self.breaks, np.asarray(self.spot)):
            if values.dtype == object:
                symbols.update(*(value.free_symbols for value in values.flat))
        if symbols:
            raise ValueError(
                "simulation and pricers need numbers, but this model holds symbols "
                f"{sorted(map(str, symbols))!s:.80}; pass coef, or give them values with subs"
            )
