"""Many contracts on the same paths."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.pricing.paths import with_jumps
from sigalg.pricing.results import PriceResult
from sigalg.pricing.sampler import Sampler, amounts, outputs_for
from sigalg.pricing.units import discount

Contract = tuple[Payoff, float]

# A group of contracts stops growing here, so that memory stays small and Sobol points suffice.
_MOST_TIMES, _MOST_CONTRACTS = 1500, 1000
_SAME_TIME = 1e-12
_FEW_COLUMNS = 32


def in_groups(contracts: Sequence[Contract]) -> Iterator[list[int]]:
    """Yield the positions of contracts that can share paths; an exercisable one stays alone."""
    group: list[int] = []
    times = np.empty(0)
    for i in sorted(range(len(contracts)), key=lambda i: contracts[i][1]):
        payoff, maturity = contracts[i]
        if payoff.is_exercisable:
            yield [i]
            continue
        own = np.array([maturity]) if payoff.continuous else payoff.observation_times(maturity)
        merged = _distinct(np.append(times, own))
        if group and (len(merged) > max(_MOST_TIMES, len(times)) or len(group) == _MOST_CONTRACTS):
            yield group
            group, merged = [], own
        group.append(i)
        times = merged
    if group:
        yield group


def price_together(
    model: Model, contracts: Sequence[Contract], sampler: Sampler, progress: Callable[[float], None]
) -> list[PriceResult | None]:
    """Price contracts on one set of paths; None stands for one that fails on them."""
    outputs = outputs_for(*(payoff for payoff, _ in contracts))
    times, watched = shared_times(model, contracts, outputs.volatility)
    readers: dict[tuple[bytes, Outputs, bool], tuple[IntArray, list[int]]] = {}
    for i, (payoff, maturity) in enumerate(contracts):
        columns = columns_of(times, watched, payoff, maturity)
        key = columns.tobytes(), outputs_for(payoff), payoff.continuous
        readers.setdefault(key, (columns, []))[1].append(i)
    n_paths, done = sampler.n_paths * (1 if model.stepping.refinement == 1 else 2), 0

    def pay(batch: object, paths: Paths) -> FloatArray:
        nonlocal done
        paid = np.empty((len(contracts), len(paths.price)))
        # Continuous payoffs all read the start of one copy.
        grid = read_at(paths, outputs, watched) if len(watched) else paths
        for (_, read, is_continuous), (columns, positions) in readers.items():
            source, own = (grid, np.arange(len(columns))) if is_continuous else (paths, columns)
            seen = escrowed(read_at(source, read, own))
            for i in positions:
                try:
                    paid[i] = amounts([contracts[i][0]], seen)[:, 0]
                except ValueError:
                    paid[i] = np.nan
        done += len(paths.price)
        progress(done / n_paths)
        return paid.T

    result = sampler.average_amounts(pay, model, times, outputs)
    factors = discount(model, [maturity for _, maturity in contracts]).tolist()
    return [
        PriceResult.of(result, factor, i) if np.isfinite(result.mean[i]) else None
        for i, factor in enumerate(factors)
    ]


def shared_times(
    model: Model, contracts: Sequence[Contract], volatility: bool
) -> tuple[FloatArray, IntArray]:
    """Return the times to simulate, and the columns of the grid that continuous payoffs watch.

    That grid is at least as fine as each one's own. It leaves out the dates of other contracts,
    which could make it several times as long.
    """
    dates = [p.observation_times(maturity) for p, maturity in contracts if not p.continuous]
    grids = [p.observation_times(maturity) for p, maturity in contracts if p.continuous]
    lasts = np.array([grid[-1] for grid in grids])
    steps = lasts / [len(grid) - 1 for grid in grids]
    watched = np.zeros(len(grids[:1]))
    for start, end in pairwise(_distinct(np.append(0.0, lasts))):
        count = max(int(np.ceil((end - start) / steps[lasts >= end].min() - 1e-6)), 1)
        watched = np.append(watched, np.linspace(start, end, count + 1)[1:])
    if grids:
        watched = with_jumps(model, watched, volatility)
    times = _distinct(np.concatenate([watched, *dates]))
    return times, np.unique(_places_in(times, watched))


def _places_in(times: FloatArray, wanted: FloatArray) -> IntArray:
    """Return the column of each wanted time, which is among the `times` but for rounding."""
    return np.searchsorted(times, wanted * (1 - 2 * _SAME_TIME))


def columns_of(times: FloatArray, watched: IntArray, payoff: Payoff, maturity: float) -> IntArray:
    """Return those of the shared times that a contract reads."""
    columns = _places_in(times, payoff.observation_times(maturity))
    return watched[watched <= columns[-1]] if payoff.continuous else columns


def read_at(paths: Paths, read: Outputs, columns: IntArray) -> Paths:
    """Return the paths at some columns, without what only other contracts read."""
    fields: dict[str, Any] = dict(vars(paths))
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            is_read = value.ndim == 1 or name == "price" or getattr(read, name)
            fields[name] = take_columns(value, columns) if is_read else None
    return Paths(**fields)


def take_columns(array: FloatArray, columns: IntArray) -> FloatArray:
    """A few columns are quickest to work on column by column, and many row by row, or in place."""
    if array.ndim == 1:
        return array[columns]
    if len(columns) <= _FEW_COLUMNS:
        return array[:, columns]
    is_start = len(columns) == columns[-1] + 1
    return array[:, : len(columns)] if is_start else array.take(columns, axis=1)


def _distinct(times: FloatArray) -> FloatArray:
    """Sort, and merge the times that differ by rounding alone."""
    ordered = np.sort(times)
    return np.asarray(ordered[np.diff(ordered, prepend=-1.0) > _SAME_TIME * ordered])
