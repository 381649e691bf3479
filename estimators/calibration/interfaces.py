"""What the search knows of a model, of what it is fitted to, and of how options are priced.

    x --Parametrisation--> Candidate --Valuer--> Black volatilities --Target--> loss

Losses and priors are in squared basis points of volatility, summed over expiries. Every gradient
and Hessian is half the true one, as in Gauss-Newton's normal equations.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.market.black import black_price, black_vega, implied_vol

Lazy = Callable[[], FloatArray]


class Candidate(ABC):
    """The model that a vector `x` stands for. `coef` has a row for each slice that `x` moves."""

    x: FloatArray
    coef: FloatArray

    @abstractmethod
    def chain(self, slopes: FloatArray, first: int = 0) -> FloatArray:
        """Turn derivatives in the rows of `coef` from `first` on into derivatives in `x`.

        The shapes are (n, n_slices, n_terms) and (n, len(x)).
        """

    @abstractmethod
    def model(self) -> Any:
        """Build the model itself, which takes far longer than `coef`."""


class Parametrisation(ABC):
    """From a vector to a model, with a prior on the vector.

    Attributes
    ----------
    start : ndarray of shape (n_parameters,)
    metric : ndarray of shape (n_parameters,)
        The squared length of a unit step in each parameter, for the optimiser's damping.
    differenced : sequence of int
        The parameters that do not act through `coef`, whose sensitivities are finite differences.
    """

    start: FloatArray
    metric: FloatArray
    differenced: Sequence[int] = ()

    @abstractmethod
    def __call__(self, x: FloatArray) -> Candidate: ...

    @abstractmethod
    def prior(self, x: FloatArray) -> float: ...

    @abstractmethod
    def linearise_prior(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The prior's gradient and Hessian."""


class Options(NamedTuple):
    """Options on the price's return from `start` to `end`, with volatilities near `guess`.

    Before `start`, the price's Brownian motion gets a drift in proportion to the volatility, that
    on average adds up to `shift`; the same options must then be given with the opposite shift too.
    Options that start later than today probe the factors, so they leave out the jumps at events.
    """

    end: float
    strikes: FloatArray
    guess: FloatArray
    start: float = 0.0
    shift: float = 0.0

    @property
    def key(self) -> tuple[float, ...]:
        """Options of one key differ in their strikes alone."""
        return self.start, self.shift, self.end


class Target(ABC):
    """Something to aim at: its values in a model, their sensitivities, and their loss.

    `vols` are the model's Black volatilities of `options`, one after another. Unless `loss` is
    overridden, the values are errors, scaled so that 1 costs as much as a basis point on an expiry.
    """

    options: Sequence[Options] = ()

    @abstractmethod
    def values(self, candidate: Candidate, vols: FloatArray) -> FloatArray: ...

    @abstractmethod
    def sensitivities(
        self, candidate: Candidate, vols: FloatArray, vol_slopes: FloatArray
    ) -> FloatArray:
        """The slopes of `values` in x, (n_values, len(x)); `vol_slopes` are those of `vols`."""

    def loss(self, values: FloatArray) -> float:
        return float(values @ values)

    def linearise_loss(
        self, values: FloatArray, sensitivities: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The loss's gradient in the values, and its Hessian in them times `sensitivities`."""
        return values, sensitivities

    def within(self, start: float, end: float) -> "Target | None":
        """The part for a fit that moves only the slices between these times."""
        last = max((each.end for each in self.options), default=end)
        return self if start < last <= end else None

    def quote_errors(self, values: FloatArray) -> FloatArray:
        """The errors, as volatilities, that `price_range` must keep within its tolerance."""
        return np.empty(0)


class Valuer(ABC):
    """Gives the Black volatilities of the targets' options, by simulation or otherwise.

    A subclass prices `smiles`: the same options, merged so that each key has one set of
    increasing strikes, in the order of the keys.
    """

    def __init__(self, options: Sequence[Options]) -> None:
        by_key = groupby(sorted(options, key=lambda each: each.key), lambda each: each.key)
        self.smiles = [_merged(list(alike)) for _, alike in by_key]
        sizes = [len(smile.strikes) for smile in self.smiles]
        self.strikes = np.concatenate([smile.strikes for smile in self.smiles])
        self.tenors = np.repeat([smile.end - smile.start for smile in self.smiles], sizes)

        place = {smile.key: i for i, smile in enumerate(self.smiles)}
        firsts, rows = np.cumsum([0, *sizes]), []
        for each in options:
            i = place[each.key]
            rows.append(firsts[i] + np.searchsorted(self.smiles[i].strikes, each.strikes))
        self._rows = np.concatenate(rows)

        # Prices are clipped to where a volatility exists: no path may reach a far strike.
        guesses = np.concatenate([smile.guess for smile in self.smiles])
        prices = black_price(1.0, self.strikes, self.tenors, guesses, self.strikes >= 1)
        self._bounds = np.maximum(1e-3 * prices, 1e-200), 0.999 * np.minimum(self.strikes, 1)

    @abstractmethod
    def prices(self, candidate: Any) -> tuple[FloatArray, Lazy]:
        """Out-of-the-money prices, and a function for their derivatives, (n_prices, len(x))."""

    def __call__(self, candidate: Candidate) -> tuple[FloatArray, Lazy]:
        """The same for the volatilities, in the order in which the options were given."""
        prices, price_slopes = self.prices(candidate)
        prices = np.clip(np.nan_to_num(prices), *self._bounds)
        vols = implied_vol(prices, 1.0, self.strikes, self.tenors, self.strikes >= 1)

        def slopes() -> FloatArray:
            vegas = np.maximum(black_vega(1.0, self.strikes, self.tenors, vols), 1e-12)
            return np.asarray(price_slopes()[self._rows] / vegas[self._rows, None])

        return vols[self._rows], slopes


def no_slopes() -> FloatArray:
    """The derivatives of a valuer that only corrects another."""
    raise ValueError("this valuer gives no sensitivities, so it cannot lead a search")


def options_of(targets: Sequence[Target]) -> list[Options]:
    return [each for target in targets for each in target.options]


def _merged(alike: list[Options]) -> Options:
    strikes, firsts = np.unique(np.concatenate([each.strikes for each in alike]), return_index=True)
    guess = np.concatenate([each.guess for each in alike])[firsts]
    return alike[0]._replace(strikes=strikes, guess=guess)
