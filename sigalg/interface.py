"""What simulation, payoffs and pricers ask of a model."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.calculus.clock import variance_time
from sigalg.market.curves import Market
from sigalg.processes import Process

# From normals (n_blocks, n_steps * n_noises + n_events, n_lanes), step-major and then one for each
# event, to the outputs (n_blocks, n_times, n_columns, n_lanes). It is called from several threads.
Engine = Callable[[FloatArray], FloatArray]

# How far from 1 an event's total chance and mean size may be: rounding, but no drift of the price.
_ROUNDING = 1e-9
# In years, 3 ms: a price moves by a few millionths in it, and rounding cannot close the gap.
_INSTANT = 1e-10


@dataclasses.dataclass(frozen=True, init=False)
class Event:
    """A jump of the price at a known time, such as earnings, independent of all else.

    The price is multiplied by J, which is ``sizes[i]`` with the chance ``chances[i]``. A call
    that expires later is worth Σ chances[i] C(F sizes[i], K), where C is its value without the
    event. Two sizes bend a smile downwards, and a W needs three (arXiv 2209.14726).

    Parameters
    ----------
    time : float
        In calendar years, and positive. The price at this very time has jumped.
    sizes : sequence of float
        Positive, with mean 1, so that the forward does not change.
    chances : sequence of float
        They add up to 1.

    Examples
    --------
    >>> earnings = Event(0.1, sizes=[0.92, 1.08], chances=[0.5, 0.5])
    >>> round(earnings.deviation, 4)
    0.0802
    """

    time: float
    sizes: tuple[float, ...]
    chances: tuple[float, ...]

    def __init__(self, time: float, sizes: ArrayLike, chances: ArrayLike) -> None:
        when = _floats("time", time, "a number of years", ndim=0)
        factors = _floats("sizes", sizes, "a list of numbers", ndim=1)
        weights = _floats("chances", chances, "a list of numbers", ndim=1)
        if when <= 0:
            raise ValueError(f"an event's time must be positive, got {time}; leave out past events")
        if len(factors) != len(weights):
            raise ValueError(
                f"an event has one chance for each size, got {len(factors)} sizes and "
                f"{len(weights)} chances"
            )
        if (factors <= 0).any():
            raise ValueError(
                f"an event's sizes multiply the price and must be positive, got {factors}; "
                "a fall of 8% is 0.92"
            )
        if (weights < 0).any() or abs(weights.sum() - 1) > _ROUNDING:
            raise ValueError(f"an event's chances are 0 or more and add up to 1, got {weights}")
        if abs((mean := weights @ factors) - 1) > _ROUNDING:
            raise ValueError(
                f"an event's sizes must have the mean 1, or the jump is an arbitrage; got the "
                f"mean {mean:.12g}, so divide them by that"
            )
        object.__setattr__(self, "time", float(when))
        object.__setattr__(self, "sizes", tuple(factors.tolist()))
        object.__setattr__(self, "chances", tuple(weights.tolist()))

    @property
    def just_before(self) -> float:
        """A time at which the price is, for any payoff, what it is when it jumps."""
        return self.time - min(_INSTANT, self.time / 2)

    def log_moment(self, n: int) -> float:
        """Return E[(log J) ** n]."""
        return float(np.log(self.sizes) ** n @ np.array(self.chances))

    @property
    def deviation(self) -> float:
        """The standard deviation of log J."""
        return math.sqrt(max(self.log_moment(2) - self.log_moment(1) ** 2, 0))


def _floats(name: str, value: Any, kind: str, ndim: int) -> FloatArray:
    error = ValueError(f"an event's {name} must be {kind}, and finite, got {value!r:.200}")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO":  # numpy would read text and dates as numbers too
            raise error
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise error from None
    if array.ndim != ndim or not np.isfinite(array).all():
        raise error
    return array


class Stepping(NamedTuple):
    """How a model is stepped through time.

    Attributes
    ----------
    n_noises : int
        The standard normals that one step takes.
    fastest_rate : float
        The fastest mean reversion that the grid must resolve, per year of variance time.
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
        It is per calendar year: with a clock, it holds the square root of the clock's rate.
    state : bool
        Each coordinate of the process.
    vix : bool
        The VIX, in points.
    features : bool
        For a price that is linear in `coef`, what each column of it multiplies.
    elements : tuple of Element
        Linear functions of the signature of (t, X), where t is variance time.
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
    clock : ndarray of shape (n_slices,) or None
        How fast variance time, on which the process runs, passes against the calendar. None is 1.
        All other times, in arguments and attributes, are calendar times.
    events : tuple of Event
        The jumps of an exponential price, in the order of their times. The engine applies them.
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
    clock: NDArray[Any] | None = None
    events: tuple[Event, ...] = ()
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
        Both are in calendar time. The grid need not hold the times of the events.
        """

    def variance_time(self, t: Any) -> Any:
        """Return the time that the process has run by the calendar time `t`, a number or array."""
        times = np.asarray(t, dtype=float)
        if self.clock is not None:
            times = variance_time(times, self.breaks, self.clock)
        return times if np.ndim(times) else float(times)

    def clock_rate(self, t: ArrayLike) -> FloatArray:
        """Return the slope of `variance_time` at `t`; at a break, that of the slice that ends."""
        if self.clock is None:
            return np.ones(np.shape(t))
        return np.asarray(self.clock[np.searchsorted(self.breaks, np.asarray(t, dtype=float))])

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
            Calendar time and the process so far, straight between these points.
        """
        raise ValueError(
            f"a conditional price restarts the model from its past, and {type(self).__name__} "
            "cannot; give it the method restarted"
        )

    def check_numeric(self) -> None:
        """Refuse a model that still holds symbols."""
        symbols: set[Any] = set(self.process.free_symbols)
        for values in (self.coef, self.breaks, self.clock, np.asarray(self.spot)):
            if values is not None and values.dtype == object:
                symbols.update(*(value.free_symbols for value in values.flat))
        if symbols:
            raise ValueError(
                "simulation and pricers need numbers, but this model holds symbols "
                f"{sorted(map(str, symbols))!s:.80}; pass coef, or give them values with subs"
            )
