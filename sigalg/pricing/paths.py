"""Simulated paths in the user's units."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.payoffs.terms import Day
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.units import as_maturity, on_calendar

_JUST_AFTER = 1 + 1e-9


def monitoring_times(model: Model, payoff: Payoff, maturity: float) -> FloatArray:
    """Return the times at which to simulate `model` for `payoff`.

    These are its `observation_times`. The price drops at a dividend and jumps at an event, so a
    continuous payoff also gets both sides of each. Likewise for each break, where the volatility
    jumps, if it reads that.

    Examples
    --------
    >>> from sigalg import SigModel, get_process
    >>> from sigalg.payoffs import Asian
    >>> monitoring_times(SigModel(get_process("brownian"), 1, [0.2]), Asian(1, dates=2), 1.0)
    array([0. , 0.5, 1. ])
    """
    times = on_calendar(model, payoff).observation_times(maturity)
    return with_jumps(model, times, payoff.needs_volatility) if payoff.continuous else times


def with_jumps(model: Model, times: FloatArray, of_volatility: bool) -> FloatArray:
    """Add both sides of each jump of the price, and perhaps of the volatility, to a grid."""
    drops = [time for time, _ in model.market.dividends] if model.market else []
    sides = np.append(
        np.outer(drops, [1 / _JUST_AFTER, 1]),
        np.outer(model.breaks, [1, _JUST_AFTER]) if of_volatility else [],
    )
    sides = np.append(sides, [(event.just_before, event.time) for event in model.events])
    return np.union1d(times, sides[sides < times[-1]])


def simulate_paths(
    model: Model,
    times: ArrayLike,
    *,
    n_paths: int = 1000,
    steps: int = 16,
    sampling: str = "pseudo",
    random_state: Any = 0,
    vix: bool = True,
) -> Paths:
    """Simulate the price, its volatility and the primary process, in the user's units.

    Parameters
    ----------
    model : SigModel or SigVolModel
    times : array-like of shape (n_times,)
        Increasing years, of which the first may be 0, or calendar dates.
    n_paths : int, default 1000
    steps : int, default 16
        The fineness of the internal grid, which is never coarser than `times`.
    sampling : {"pseudo", "sobol"}, default "pseudo"
        Sobol paths give better averages, but are not independent of one another.
    random_state : int, Generator or None, default 0
    vix : bool, default True
        False leaves it out, which saves time where the volatility holds many words.

    Returns
    -------
    Paths
        Its volatility is None for a process with a sampler alone, whose covariance is unknown,
        and its vix is None for a model that has none. Cash dividends up to the last time are
        escrowed.

    Examples
    --------
    >>> from sigalg import SigModel, get_process
    >>> simulate_paths(SigModel(get_process("brownian"), 1, [0.2]), [0, 0.5, 1]).price.shape
    (1000, 3)
    """
    if (given := np.asarray(times)).dtype.kind in "OUM":
        listed = np.atleast_1d(given if given.dtype.kind == "M" else np.array(times, dtype=object))
        times = [as_maturity(model, t, "each time") if isinstance(t, Day) else t for t in listed]
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if (last := times.max(initial=0.0)) > 0:
        as_maturity(model, float(last), "the last time")
    check_memory(
        16 * check_count("n_paths", n_paths) * times.size * (3 + model.process.dimension),
        f"{n_paths:,} paths at {times.size:,} times",
        "ask for fewer, or give a function of the path to a pricer, which keeps no paths",
    )
    outputs = Outputs(volatility=model.process.has_formulas, state=True, vix=vix and model.has_vix)
    sampler = Sampler(n_paths, as_seed(random_state), steps, sampling, n_scrambles=1)
    # The law of cash dividends reads the first price.
    cash = model.market is not None and model.market.dividends and (np.diff(times) > 0).all()
    paths = sampler.collect(model, np.union1d(0.0, times) if cash else times, outputs)
    return escrowed(paths).at(slice(-len(times), None))
