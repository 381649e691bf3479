"""European options on any number of maturities and strikes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.interface import Model, Outputs
from sigalg.signatures.runtime import in_threads
from sigalg.simulation.buckets import fill_buckets, make_buckets, option_prices
from sigalg.simulation.horizons import Horizon, rung_of

_MATURITIES_PER_PASS = 512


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
    """Undiscounted puts below the spot and calls from it up, and their standard errors.

    `maturity` and `strike` broadcast. A row's answer depends neither on the other rows nor on
    the number of threads. The errors come from independent scrambles of the `n_paths`; a single
    one gives better prices, and NaN for their errors.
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
    share = -(-check_count("n_paths", n_paths) // n_scrambles)
    seed, steps = check_count("seed", seed, minimum=0), check_count("steps", steps)
    model.check_numeric()
    # The buckets' fixed-point sums want prices of order one.
    unit = 2.0 ** round(np.log2(model.price_scale))
    offsets = (strikes - model.spot) / unit

    order = np.argsort(maturities, kind="stable")
    times, firsts = np.unique(maturities[order], return_index=True)
    rows = np.split(order, firsts[1:])
    smiles = [np.unique(offsets[each], return_inverse=True) for each in rows]
    rungs = rung_of(times)
    passes = [
        part
        for rung in np.unique(rungs)
        for members in [np.flatnonzero(rungs == rung)]
        for part in np.array_split(members, -(-len(members) // _MATURITIES_PER_PASS))
    ]
    buckets = [make_buckets([smiles[j][0] for j in part]) for part in passes]
    sums = [np.zeros((n_scrambles, len(each.edges), 2)) for each in buckets]

    def tasks() -> Iterator[tuple[int, int, Horizon, Any]]:
        for i, part in enumerate(passes):
            horizon = Horizon(model, int(rungs[part[0]]), times[part], Outputs(), steps)
            for scramble in range(n_scrambles):
                for chunk in horizon.chunks(share, (seed, scramble)):
                    yield i, scramble, horizon, chunk

    def run(task: tuple[int, int, Horizon, Any]) -> tuple[int, int, FloatArray]:
        i, scramble, horizon, chunk = task
        values, weights = horizon.run(chunk)
        partial = np.zeros(sums[i].shape[1:])
        values = values.reshape(*values.shape[:2], -1)
        if unit != 1:
            values /= unit
        fill_buckets(buckets[i], values, weights, partial, np.empty(values.shape, dtype=np.int32))
        return i, scramble, partial

    for i, scramble, partial in in_threads(run, tasks()):
        sums[i][scramble] += partial

    prices = np.empty((n_scrambles, len(strikes)))
    for part, each, total in zip(passes, buckets, sums, strict=True):
        for j, smile in zip(part, np.split(total, each.starts[1:-1], axis=1), strict=True):
            prices[:, rows[j]] = unit * option_prices(smiles[j][0], smile)[:, smiles[j][1]]
    mean = sum(prices) / n_scrambles
    stderr = np.sqrt(sum((prices - mean) ** 2) / (n_scrambles * (n_scrambles - 1) or np.nan))
    return np.maximum(mean, 0).reshape(shape), stderr.reshape(shape)
