"""Simulated paths in the user's units."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import word
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.units import as_maturity, unit
from sigalg.processes import Process

if TYPE_CHECKING:
    from sigalg.models import SigModel
    from sigalg.simulation import Batch

_JUST_AFTER = 1 + 1e-9


def monitoring_times(model: "SigModel", payoff: Payoff, maturity: float) -> FloatArray:
    """Return the times at which to simulate `model` for `payoff`.

    These are its `observation_times`. The volatility jumps at a break, so a continuous payoff
    that reads it also gets both sides of each break, lest it miss a short slice.
    """
    times = payoff.observation_times(maturity)
    if not (payoff.continuous and payoff.needs_volatility):
        return times
    sides = np.outer(model.breaks, [1, _JUST_AFTER])
    return np.union1d(times, sides[sides < maturity])


def simulate_paths(
    model: "SigModel",
    times: ArrayLike,
    *,
    n_paths: int = 1000,
    steps: int = 16,
    sampling: str = "pseudo",
    random_state: Any = 0,
) -> Paths:
    """Simulate the price, its volatility and the primary process, in the user's units.

    Parameters
    ----------
    model : SigModel
    times : array-like of shape (n_times,)
        Increasing, in years; the first may be 0.
    n_paths : int
    steps : int
        The fineness of the internal grid, which is never coarser than `times`.
    sampling : {"pseudo", "sobol"}
        Sobol paths give better averages, but are not independent of one another.
    random_state : int, Generator or None

    Returns
    -------
    Paths
        Its volatility is None for a process with a sampler alone, whose covariance is unknown.
    """
    times = np.atleast_1d(np.asarray(times, dtype=float))
    if (last := times.max(initial=0.0)) > 0:
        as_maturity(model, float(last), "the last time")
    check_memory(
        16 * check_count("n_paths", n_paths) * times.size * (2 + model.process.dimension),
        f"{n_paths:,} paths at {times.size:,} times",
        "ask for fewer, or give a function of the path to a pricer, which keeps no paths",
    )
    seed, has_volatility = as_seed(random_state), model.process.has_formulas
    options: dict[str, Any] = {
        "n_paths": n_paths,
        "n_scrambles": 1,
        "steps": steps,
        "sampling": sampling,
    }
    parts = [
        paths for _, paths in draw(model, times, has_volatility, state=True, seed=seed, **options)
    ]

    def joined(field: str) -> FloatArray:
        return np.concatenate([getattr(part, field) for part in parts])

    volatility = joined("volatility") if has_volatility else None
    return Paths(times, joined("price"), volatility, joined("state"), seed)


def draw(
    model: "SigModel",
    times: FloatArray,
    volatility: bool,
    *,
    seed: int,
    steps: int = 16,
    refine: int = 1,
    state: bool = False,
    words: bool = False,
    **options: Any,
) -> Iterator[tuple["Batch", Paths]]:
    """Yield each batch of `simulate` with its paths.

    `words` appends the model's to the batch's elements. `refine` divides every time step.
    """
    from sigalg.simulation import simulate

    process = model.process
    if volatility and not process.has_formulas:
        raise ValueError(
            f"continuous monitoring needs the covariance of the process, and {process.name!r} "
            "has a sampler alone; give the payoff dates"
        )
    state = state or (volatility and depends_on_state(process, model.n_drivers))
    elements = [word(i) for i in range(1, process.dimension + 1) if state]
    elements += [word(*letters) for letters in model.words if words]
    # `steps` alone refines the stretch up to the first date, but not the gaps between close dates.
    recorded, dates = times, times[times > 0]
    if refine > 1:
        recorded = np.union1d(times, np.linspace(dates[:-1], dates[1:], refine, endpoint=False))
    options |= {"seed": seed, "steps": refine * steps, "volatility": volatility}
    batches = simulate(model, recorded, elements=elements, **options)
    if len(recorded) > len(times):
        batches = map(partial(_at_columns, np.searchsorted(recorded, times)), batches)
    scale, start = unit(model, times), np.array(process.initial, dtype=float)
    for index, batch in enumerate(batches):
        x = start + batch.elements[..., : process.dimension] if state else None
        sigma = scale * total_volatility(process, batch.volatility, x) if volatility else None
        yield batch, Paths(times, scale * batch.price, sigma, x, seed << 32 | index)


def _at_columns(columns: IntArray, batch: "Batch") -> "Batch":
    fields = ("price", "volatility", "features", "elements")
    return replace(batch, **{name: getattr(batch, name)[:, columns] for name in fields})


def total_volatility(
    process: Process, integrands: FloatArray, state: FloatArray | None
) -> FloatArray:
    """Return sqrt(d[S]/dt), shape (...), from the drivers' integrands, shape (..., n_drivers)."""
    n_drivers = integrands.shape[-1]
    covariance = covariance_at(process, state, n_drivers)[..., :n_drivers, :]
    variance = np.einsum("...i,...ij,...j->...", integrands, covariance, integrands)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def depends_on_state(process: Process, n_drivers: int) -> bool:
    """Tell whether the covariance of the drivers varies."""
    return bool(process.covariance[:n_drivers, :n_drivers].has(*process.state))


def covariance_at(process: Process, state: FloatArray | None, n_drivers: int) -> FloatArray:
    """Return d[X, drivers]/dt, shape (..., dimension, n_drivers); None is the initial state."""
    at = np.array(process.initial, dtype=float) if state is None else clip_state(process, state)
    entries = np.broadcast_arrays(
        *_covariance_function(process, n_drivers)(*np.moveaxis(at, -1, 0))
    )
    stacked = np.stack(entries, axis=-1).astype(float, copy=False)
    return stacked.reshape(*stacked.shape[:-1], process.dimension, n_drivers)


def clip_state(process: Process, state: FloatArray) -> FloatArray:
    """Bring states, shape (..., dimension), back within the bounds that a time step can cross."""
    low, high = np.array(process.checked_bounds()).T
    return np.asarray(np.clip(state, low, high))


@lru_cache(maxsize=32)
def _covariance_function(process: Process, n_drivers: int) -> Any:
    entries = list(process.covariance[:, :n_drivers])
    return sp.lambdify(list(process.state), entries, "numpy", dummify=True)
