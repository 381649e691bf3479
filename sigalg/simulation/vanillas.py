"""European options on any number of maturities and strikes.

Each path is dropped into the bucket between two strikes, so a whole smile costs what one strike
does. Jumps are independent of the rest of the price, so they are not drawn but mixed over:

    C(S, K) = Σ_i w_i C₀(S J_i, K) = Σ_i w_i J_i C₀(S, K / J_i),

where C₀ is the price without them. That costs more strikes, and no more paths.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count
from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Event, Model, Outputs
from sigalg.signatures.runtime import in_threads
from sigalg.simulation.buckets import fill_buckets, make_buckets, option_prices
from sigalg.simulation.horizons import Chunk, Horizon, horizon_grid, horizon_of
from sigalg.simulation.jumps import joint_law
from sigalg.simulation.limits import check_work

# More at once would share more steps, but the paths' values would leave the cache.
_MATURITIES_PER_PASS = 512
# The outcomes of several events multiply, and each is a strike to search. This is a year of
# quarterly earnings with three sizes; later events, a smaller share of the variance, are drawn.
_MOST_OUTCOMES = 81


def vanilla_prices(
    model: Model,
    maturity: ArrayLike,
    strike: ArrayLike,
    *,
    n_paths: int,
    seed: int = 0,
    steps: int = 16,
    n_scrambles: int = 4,
) -> tuple[FloatArray, FloatArray]:
    """Return undiscounted puts below the spot and calls from it up, and their standard errors.

    A row's answer depends neither on the other rows nor on the number of threads.

    Parameters
    ----------
    model : Model
    maturity, strike : array-like
        In years, and in the model's own units. They broadcast.
    n_paths : int
        For each horizon; the horizons double, and a maturity uses the first that holds it.
        Paths times steps may be at most 10¹⁰.
    seed : int, default 0
    steps : int, default 16
        The time steps in half of a horizon.
    n_scrambles : int, default 4
        The errors come from this many independent shares of the paths. A single one gives better
        prices, and NaN for their errors.

    Examples
    --------
    Black's price at the money, with a volatility of 20%, is 0.0797:

    >>> from sigalg import SigVolModel, get_process
    >>> model = SigVolModel(get_process("brownian", dimension=1), order=1, coef=[0.2])
    >>> prices, errors = vanilla_prices(model, 1.0, [0.9, 1.0], n_paths=2**14)
    >>> prices.round(3)
    array([0.036, 0.08 ])
    """
    maturities, strikes = np.broadcast_arrays(
        np.asarray(maturity, float), np.asarray(strike, float)
    )
    shape, maturities, strikes = strikes.shape, maturities.ravel(), strikes.ravel()
    if (bad := ~(np.isfinite(maturities) & (maturities > 0) & np.isfinite(strikes))).any():
        raise ValueError(
            "maturities must be positive and strikes finite, got the maturity "
            f"{maturities[bad][0]} with the strike {strikes[bad][0]}"
        )
    n_scrambles = check_count("n_scrambles", n_scrambles)
    share = -(-check_count("n_paths", n_paths) // n_scrambles)
    effort = _Effort(share, n_scrambles, check_count("seed", seed, 0), check_count("steps", steps))
    model.check_numeric()

    price = _mixed_over_jumps if model.events and strikes.size else _simulated
    prices = price(model, maturities, strikes, effort)  # (n_scrambles, n_options)
    mean = sum(prices) / n_scrambles
    stderr = np.sqrt(sum((prices - mean) ** 2) / (n_scrambles * (n_scrambles - 1) or np.nan))
    return np.maximum(mean, 0).reshape(shape), stderr.reshape(shape)


class _Effort(NamedTuple):
    paths_per_scramble: int
    n_scrambles: int
    seed: int
    steps: int


def _mixed_over_jumps(
    model: Model, maturities: FloatArray, strikes: FloatArray, effort: _Effort
) -> FloatArray:
    """Price each option as a mixture of options on the model without its first events."""
    n_outcomes = np.cumprod([len(event.sizes) for event in model.events], dtype=float)
    n_mixed = int((n_outcomes <= _MOST_OUTCOMES).sum())
    option, sizes, chances = _outcomes(model.events[:n_mixed], maturities)
    without = model.replace(events=model.events[n_mixed:])

    moved_strikes = strikes[option] / sizes
    out_of_the_money = _simulated(without, maturities[option], moved_strikes, effort)
    # A jump may carry the price across the strike; parity then gives the option that was asked for.
    call_or_put = np.where(strikes[option] >= model.spot, 1, -1)
    intrinsic = np.maximum(call_or_put * (model.spot - moved_strikes), 0)
    parts = chances * sizes * (out_of_the_money + intrinsic)
    return np.array([np.bincount(option, scramble) for scramble in parts])


def _outcomes(
    events: Sequence[Event], maturities: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each option and each outcome of the events up to its maturity: option, size, chance."""
    n_events = np.searchsorted([event.time for event in events], maturities, side="right")
    options, sizes, chances = [], [], []
    for n in np.unique(n_events):
        rows, (size, chance) = np.flatnonzero(n_events == n), joint_law(events[:n])
        options.append(rows.repeat(len(size)))
        sizes.append(np.tile(size, len(rows)))
        chances.append(np.tile(chance, len(rows)))
    return np.concatenate(options), np.concatenate(sizes), np.concatenate(chances)


def _simulated(
    model: Model, maturities: FloatArray, strikes: FloatArray, effort: _Effort
) -> FloatArray:
    """Out-of-the-money prices on each scramble, (n_scrambles, n_options)."""
    # The buckets' fixed-point sums want prices of order one.
    unit = 2.0 ** round(np.log2(model.price_scale))
    offsets = (strikes - model.spot) / unit

    order = np.argsort(maturities, kind="stable")
    times, firsts = np.unique(maturities[order], return_index=True)
    rows = np.split(order, firsts[1:])  # the options of each time
    smiles = [np.unique(offsets[each], return_inverse=True) for each in rows]
    horizons = horizon_of(model.variance_time(times))
    passes = _passes(horizons)
    grids = [horizon_grid(model, int(horizons[part[0]]), effort.steps) for part in passes]
    n_steps = len(times) + sum(len(grid) - 1 for grid in grids)
    check_work(effort.n_scrambles * effort.paths_per_scramble, n_steps)
    buckets = [make_buckets([smiles[j][0] for j in part]) for part in passes]
    sums = [np.zeros((effort.n_scrambles, len(each.edges), 2)) for each in buckets]

    def tasks() -> Iterator[tuple[int, int, Horizon, Chunk]]:
        for i, part in enumerate(passes):
            horizon = Horizon(model, int(horizons[part[0]]), times[part], Outputs(), effort.steps)
            for scramble in range(effort.n_scrambles):
                for chunk in horizon.chunks(effort.paths_per_scramble, (effort.seed, scramble)):
                    yield i, scramble, horizon, chunk

    def run(task: tuple[int, int, Horizon, Chunk]) -> tuple[int, int, FloatArray]:
        i, scramble, horizon, chunk = task
        values, weights = horizon.run(chunk)
        values = values.reshape(*values.shape[:2], -1)  # (n_blocks, n_times, LANES)
        if unit != 1:
            values /= unit
        partial = np.zeros(sums[i].shape[1:])
        fill_buckets(buckets[i], values, weights, partial, np.empty(values.shape, dtype=np.int32))
        return i, scramble, partial

    for i, scramble, partial in in_threads(run, tasks()):
        sums[i][scramble] += partial

    prices = np.empty((effort.n_scrambles, len(strikes)))
    for part, each, total in zip(passes, buckets, sums, strict=True):
        for j, smile_sums in zip(part, np.split(total, each.starts[1:-1], axis=1), strict=True):
            distinct, place = smiles[j]
            prices[:, rows[j]] = unit * option_prices(distinct, smile_sums)[:, place]
    return prices


def _passes(horizons: IntArray) -> list[IntArray]:
    """Split the times, given the horizon of each, into sets that are simulated together."""
    passes: list[IntArray] = []
    for horizon in np.unique(horizons):
        members = np.flatnonzero(horizons == horizon)
        passes += np.array_split(members, -(-len(members) // _MATURITIES_PER_PASS))
    return passes
