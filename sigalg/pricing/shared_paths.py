"""Many contracts on the same paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
    times = shared_times(model, contracts, outputs.volatility)
    readers: dict[tuple[bytes, Outputs], tuple[Any, list[int]]] = {}
    for i, (payoff, maturity) in enumerate(contracts):
        columns = columns_of(times, payoff, maturity)
        key = columns.tobytes(), outputs_for(payoff)
        readers.setdefault(key, (as_view(columns), []))[1].append(i)
    n_paths, done = sampler.n_paths * (1 if model.stepping.refinement == 1 else 2), 0

    def pay(batch: object, paths: Paths) -> FloatArray:
        nonlocal done
        paid = np.empty((len(contracts), len(paths.price)))
        for (_, read), (view, positions) in readers.items():
            seen = escrowed(only(read, paths).at(view))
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


def shared_times(model: Model, contracts: Sequence[Contract], volatility: bool) -> FloatArray:
    """Every date, and a grid that is at least as fine as that of each continuous payoff."""
    dates = [p.observation_times(maturity) for p, maturity in contracts if not p.continuous]
    grids = [p.observation_times(maturity) for p, maturity in contracts if p.continuous]
    ends = _distinct(np.array([0.0, *(grid[-1] for grid in grids)]))
    for start, end in pairwise(ends):
        step = min(grid[-1] / (len(grid) - 1) for grid in grids if grid[-1] >= end)
        count = max(int(np.ceil((end - start) / step - 1e-6)), 1)
        dates.append(with_jumps(model, np.linspace(start, end, count + 1), volatility))
    return _distinct(np.concatenate(dates))


def only(read: Outputs, paths: Paths) -> Paths:
    """Leave out what only other contracts read, so that it is not copied."""
    unread = [name for name in paths.arrays() if name != "price" and not getattr(read, name)]
    return replace(paths, **dict.fromkeys(unread)) if unread else paths  # type: ignore[arg-type]


def as_view(columns: IntArray) -> Any:
    """A long prefix is best left in place. A few columns are quicker to work on as a copy."""
    return slice(len(columns)) if _FEW_COLUMNS < len(columns) == columns[-1] + 1 else columns


def columns_of(times: FloatArray, payoff: Payoff, maturity: float) -> IntArray:
    """Return those of the shared times that a contract reads."""
    wanted = payoff.observation_times(maturity)
    columns = np.searchsorted(times, wanted * (1 - 2 * _SAME_TIME))
    return np.arange(columns[-1] + 1) if payoff.continuous else columns


def _distinct(times: FloatArray) -> FloatArray:
    """Sort, and merge the times that differ by rounding alone."""
    ordered = np.sort(times)
    return np.asarray(ordered[np.diff(ordered, prepend=-1.0) > _SAME_TIME * ordered])
