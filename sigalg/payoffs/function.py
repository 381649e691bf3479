"""Any Python function of the price path."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Dates, Paths, Payoff, check_dates


@dataclass(frozen=True)
class PathFunction(Payoff):
    """A payoff given by a function. A bare function passed to a pricer is wrapped in this.

    Parameters
    ----------
    function : callable
        `function(prices)` or `function(times, prices)`, where `times` runs from 0 to maturity.
        It takes either all paths, of shape (n_paths, n_times), and returns shape (n_paths,),
        which is fast; or one path, and returns a number. The prices may be below zero.
    dates : int or sequence of float, optional
        A number of evenly spaced dates, or their times in years. By default 252 a year.
    """

    function: Callable[..., Any]
    dates: Dates = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {self.function!r}")
        object.__setattr__(self, "dates", check_dates(self.dates))

    def __call__(self, paths: Paths) -> FloatArray:
        leading = (paths.times.copy(),) if self._takes_times() else ()

        def pay(prices: FloatArray) -> FloatArray:
            return np.asarray(self.function(*leading, prices.copy()), dtype=float)

        if _takes_many(pay, paths.price):
            amounts = pay(paths.price)
        else:
            amounts = np.array([pay(path) for path in paths.price])
        if amounts.shape != paths.price.shape[:1]:
            raise ValueError(
                f"a payoff function returns one number for each path, but prices of shape "
                f"{paths.price.shape} gave shape {amounts.shape}; reduce over the last axis, "
                "as in prices[..., -1]"
            )
        return amounts

    def _takes_times(self) -> bool:
        try:
            inspect.signature(self.function).bind(None)
        except TypeError:
            return True
        except ValueError:  # a built-in without a signature, such as max
            pass
        return False


def _takes_many(pay: Callable[[FloatArray], FloatArray], prices: FloatArray) -> bool:
    """Try a batch that is not square, so that a time axis cannot pass for the path axis."""
    n_rows = 3 if prices.shape[1] != 3 else 4
    probe = prices[np.arange(n_rows) % len(prices)]
    try:
        return pay(probe).shape == (n_rows,)
    except (ValueError, TypeError, IndexError) as error:
        try:
            pay(probe[0])
        except (ValueError, TypeError, IndexError) as other:
            raise error from other
        return False
