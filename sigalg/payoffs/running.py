"""Trades that have begun, as payoffs of the future alone.

The known past is put before each simulated path, and the payoff reads the whole as if it were new.
The past is held here, not in the paths, so no bump reaches it. Its discount factors are zero, so
what was paid then counts for nothing.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Bounds, Paths, Payoff
from sigalg.payoffs.wrapper import Wrapper, layers


@dataclass(frozen=True, eq=False, repr=False)
class Running(Wrapper):
    """A payoff after some fixings. Its own times count from today.

    Paths that end sooner than `life - elapsed` mean that time has passed at today's spot, which is
    how theta rolls: the past grows, and every date keeps its place in the trade's life.

    Attributes
    ----------
    payoff : Payoff
        Its times count from the trade date.
    past : Paths
        One path of fixings, whose `discount` is 1 today and 0 before.
    life, elapsed : float
        Years from the trade date to the maturity, and to today.
    ahead : ndarray or None
        Years from today to each date still to come; None if it reads every close, or more.
    spot : float
    status : str
        What the fixings have decided, if anything.
    remarks : tuple of str
        What the user should be warned of.
    """

    payoff: Payoff
    past: Paths
    life: float
    elapsed: float
    ahead: FloatArray | None
    spot: float
    status: str = ""
    remarks: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return repr(self.payoff)

    @property
    def terminal(self) -> bool:
        return False

    @property
    def affine(self) -> bool:
        return self.payoff.affine

    def knock_level(self) -> float | None:
        return None if self.status else self.payoff.knock_level()

    def value_bounds(self, forward: Paths) -> Bounds:
        return self.payoff.value_bounds(self.seen(forward))

    def observation_times(self, maturity: float) -> FloatArray:
        if self.ahead is None:
            return self.payoff.observation_times(maturity)
        return np.concatenate([[0.0], self.ahead[:-1], [maturity]])

    def exercise_values(self, paths: Paths) -> FloatArray:
        values = self.payoff.exercise_values(self.seen(paths))[:, -len(paths.times) :]
        if not self.continuous:
            # The first column is the last date that has come, which counts only if it is today.
            values[:, 0] *= np.asarray(self.past.discount)[-1]
        return values

    def seen(self, paths: Paths) -> Paths:
        # Today's spot is no date of the payoff, unless it watches all the time.
        future = paths if self.continuous else paths.at(slice(1, None))
        past, n_paths = self.past, len(paths.price)

        def joined(before: FloatArray | None, after: FloatArray) -> FloatArray:
            known = np.nan if before is None else before
            shape = n_paths, len(past.times), *after.shape[2:]
            return np.hstack([np.broadcast_to(known, shape), after])

        arrays: dict[str, Any] = {
            name: joined(getattr(past, name), a) for name, a in future.arrays().items()
        }
        times = np.append(past.times, self.life - paths.times[-1] + future.times)
        discount = np.ones(len(future.times)) if future.discount is None else future.discount
        whole = Paths(
            times,
            seed=paths.seed,
            discount=np.append(np.asarray(past.discount), discount),
            n_fixed=len(past.times),
            **arrays,
        )
        if future.is_event is not None:
            whole = replace(whole, is_event=np.pad(future.is_event, (len(past.times), 0)))
        if paths.escrow is None:
            return whole
        # An escrow in proportion to the fixings leaves their returns as they were.
        before = past.price[0] * (paths.escrow[0] / self.spot)
        return replace(whole, escrow=np.append(before, np.asarray(future.escrow)))


@dataclass(frozen=True, repr=False)
class Settled(Payoff):
    """A trade with no time left, whose `value` needs no pricer. Its maturity is 0."""

    payoff: Payoff
    value: float
    status: str
    remarks: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return repr(self.payoff)

    @property
    def terminal(self) -> bool:
        return True

    def __call__(self, paths: Paths) -> FloatArray:
        return np.full(len(paths.price), self.value)


def history_of(payoff: Payoff) -> Running | Settled | None:
    """Return the layer of a contract that holds its past, if it has one."""
    return next((each for each in layers(payoff) if isinstance(each, Running | Settled)), None)


def known_path(times: FloatArray, prices: FloatArray, is_today: FloatArray) -> Paths:
    """Return fixings as a path, with the volatility whose integral is their realised variance."""
    squares = np.pad(np.diff(prices) ** 2, 1)
    lengths = np.pad(np.diff(times), 1)
    around = lengths[1:] + lengths[:-1]
    rate = np.divide(squares[1:] + squares[:-1], around, np.zeros(len(times)), where=around > 0)
    return Paths(times, prices[None], np.sqrt(rate)[None], discount=is_today, n_fixed=len(times))
