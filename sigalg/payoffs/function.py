"""Any Python function of the price path."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Paths, Payoff
from sigalg.payoffs.terms import Dates, store_dates, store_flag

_N_COMPARED = 64


@dataclass(frozen=True)
class PathFunction(Payoff):
    """A payoff given by a function. A bare function passed to a pricer is wrapped in this.

    Parameters
    ----------
    function : callable
        `function(prices)` or `function(times, prices)`, where `times` runs from 0 to maturity.
        It takes either all paths, of shape (n_paths, n_times), and returns shape (n_paths,),
        which is fast; or one path, and returns a number. The prices may be below zero.
    dates : int or sequence of float or date, optional
        A number of evenly spaced dates, or a list. By default 252 a year.
    cash_flows : bool, default False
        Whether the function returns what is paid at each time, in the shape of the prices, in
        place of one amount at maturity. Each payment is discounted from its own date.

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> PathFunction(lambda prices: prices.max(axis=1) - prices[:, 0], dates=2)(paths)
    array([20.])
    """

    function: Callable[..., Any]
    dates: Dates = None
    cash_flows: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {self.function!r}")
        store_dates(self)
        store_flag(self, "cash_flows")

    def __call__(self, paths: Paths) -> FloatArray:
        leading = (paths.times.copy(),) if self._takes_times() else ()

        def pay(prices: FloatArray) -> FloatArray:
            paid = np.asarray(self.function(*leading, prices.copy()), dtype=float)
            if not self.cash_flows:
                return paid
            if paid.shape != prices.shape:
                raise ValueError(
                    "with cash_flows, a function returns a payment for each price, but prices of "
                    f"shape {prices.shape} gave shape {paid.shape}; give 0 where nothing is paid"
                )
            return np.asarray(paid @ paths.growth())

        if _takes_many(pay, paths.price):
            amounts = pay(paths.price)
        else:
            amounts = np.array([pay(path) for path in paths.price])
        if amounts.shape != paths.price.shape[:1]:
            raise ValueError(
                f"a payoff function returns one number for each path, but prices of shape "
                f"{paths.price.shape} gave shape {amounts.shape}; reduce over the last axis, "
                "as in prices[..., -1], or for a payment at each date use PathFunction(function, "
                "dates, cash_flows=True)"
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
        amounts = pay(probe)
    except (ValueError, TypeError, IndexError) as error:
        try:
            pay(probe[0])
        except (ValueError, TypeError, IndexError) as other:
            raise error from other
        return False
    if amounts.shape != (n_rows,):
        return False
    if not _mixes_paths(pay, prices, probe, amounts):
        return True
    with suppress(ValueError, TypeError, IndexError):
        if pay(probe[0]).ndim == 0:
            return False
    raise ValueError(
        "what a path pays must not depend on the other paths, but with this function it does; "
        "give axis=1 to every mean, sum, max or min"
    )


def _mixes_paths(
    pay: Callable[[FloatArray], FloatArray],
    prices: FloatArray,
    probe: FloatArray,
    amounts: FloatArray,
) -> bool:
    """Tell whether a few paths pay otherwise among all, for a function that is not random."""

    def same(other: FloatArray) -> bool:
        tolerance = 1e-9 * np.abs(probe).max()
        return np.allclose(other[: len(amounts)], amounts, atol=tolerance, equal_nan=True)

    return len(prices) > len(probe) and not same(pay(prices[:_N_COMPARED])) and same(pay(probe))
