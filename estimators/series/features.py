"""Running signatures and Itô features of observed paths."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sigalg._checks import check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import words_up_to
from sigalg.compiler.linear import LinearMap, compile_elements
from sigalg.estimators.series.base import DriverPaths
from sigalg.processes import Process, covariation_letter, extended_ito_word
from sigalg.registry import get_process
from sigalg.series.drivers import realised_correlation
from sigalg.signatures import signature

_VALUES_PER_BATCH = 2**22
_BYTES_PER_WORD = 2000  # to derive and compile it


@dataclass(frozen=True, eq=False)
class ItoFeatures:
    """The integrals ∫ <word, signature> dX^k of a process, driver by driver, or sums of them."""

    linear_map: LinearMap
    needs_covariations: bool

    def combined(self, coef: FloatArray) -> "ItoFeatures":
        """The sums with the weights `coef`, of shape (n_sums, n_features)."""
        matrix = csr_array(coef @ self.linear_map.matrix)
        return ItoFeatures(LinearMap(self.linear_map.words, matrix), self.needs_covariations)

    def __call__(self, paths: DriverPaths) -> FloatArray:
        """Their running values, of shape (n_rows, n_features)."""
        parts = [
            self.linear_map(_extend(batch) if self.needs_covariations else batch, running=True)
            for batch in _batches(paths, len(self.linear_map.words))
        ]
        return _join(parts)


@lru_cache(maxsize=4)
def ito_features(process: Process, order: int, n_drivers: int) -> ItoFeatures:
    """Derive and compile the Itô features of the words shorter than `order`."""
    words = words_up_to(process.dimension + 1, order - 1)
    pairs = [(word, driver) for driver in range(1, n_drivers + 1) for word in words]
    if process.is_polynomial:
        return ItoFeatures(compile_elements(process.ito_word(*pair) for pair in pairs), False)
    extended = (extended_ito_word(*pair, process.dimension) for pair in pairs)
    return ItoFeatures(compile_elements(extended), True)


def running_signature(paths: DriverPaths, level: int) -> FloatArray:
    """Every word up to `level`, the empty one first, of shape (n_rows, n_words)."""
    words = words_up_to(paths.dimension + 1, level)
    return _join([signature(batch, words, running=True) for batch in _batches(paths, len(words))])


def check_size(paths: DriverPaths, order: Any) -> int:
    """Return the order, if the signatures of that level fit in memory."""
    level = check_count("order", order)
    n_words = (paths.dimension + 1) ** min(level, 64) * (paths.dimension + 1) // paths.dimension
    check_memory(
        min(n_words * (16 * len(paths.points) + _BYTES_PER_WORD), 10**30),
        f"order {order} on {len(paths.points):,} rows of {paths.dimension + 1} letters",
        "lower the order, or use fewer rows or columns",
    )
    return level


def choose_process(process: Process | str | None, paths: DriverPaths) -> Process:
    """The user's process, checked against the paths, or Brownian motions correlated like them."""
    if process is None:
        correlation = realised_correlation(paths.increments(paths.points[:, 1:]))
        return get_process("brownian", correlation=correlation.tolist())
    if isinstance(process, str):
        process = get_process(process)
    if not isinstance(process, Process):
        raise ValueError(f"process must be None, a name or a get_process result, got {process!r}")
    if process.free_symbols:
        raise ValueError(
            "paths are fitted with numbers for the process's parameters, got the symbols "
            f"{sorted(map(str, process.free_symbols))}; give them values with subs"
        )
    if process.dimension != paths.dimension:
        raise ValueError(
            f"X has the wrong number of columns: the process needs time and {process.dimension} "
            f"more, got time and {paths.dimension}; pass a process of that dimension, or none"
        )
    return process


def check_drivers(process: Process, n_drivers: Any) -> int:
    """Return the number of drivers, if the process has that many."""
    count = check_count("n_drivers", n_drivers)
    if count > process.dimension:
        raise ValueError(
            f"n_drivers must be at most the {process.dimension} columns after time, got {count}"
        )
    return count


def check_start(process: Process, paths: DriverPaths) -> None:
    """Itô words read the state as the process's start plus the increments, so these must agree."""
    if not process.is_polynomial:
        return
    read = process.covariance.free_symbols
    for k, (symbol, initial) in enumerate(zip(process.state, process.initial, strict=True), 1):
        firsts = paths.points[paths.starts, k]
        if symbol in read and (wrong := firsts[~np.isclose(firsts, float(initial))]).size:
            raise ValueError(
                f"the covariance of {process.name!r} depends on X^{k}, so every path must start "
                f"at its initial value {float(initial):g}, got {wrong[0]:g}; build the process "
                "with the path's start"
            )


def check_law(process: Process, paths: DriverPaths) -> None:
    """Check the paths' start, and warn of a column that is plainly not the process's."""
    check_start(process, paths)
    if not process.has_formulas or paths.n_steps < 50:
        return
    realised = paths.variance_rates()
    for k, expected in enumerate(process.covariance.diagonal()):
        if expected.is_number and expected and not 1 / 4 < realised[k] / float(expected) < 4:
            warnings.warn(
                f"X^{k + 1} has the variance {realised[k]:.3g} a year, but the process "
                f"{process.name!r} has {float(expected):.3g}, so the Itô features are off; give "
                "time in years, and drivers such as those of sigalg.series.extract_drivers",
                stacklevel=4,
            )


def _batches(paths: DriverPaths, n_words: int) -> list[FloatArray]:
    """Arrays of shape (n_paths, n_times, n_letters), each of bounded size or a single path."""
    lengths = paths.lengths
    if (lengths != lengths[0]).any():
        return [path[None] for path in np.split(paths.points, paths.starts[1:])]
    stacked = paths.points.reshape(len(lengths), lengths[0], -1)
    size = max(1, _VALUES_PER_BATCH // (int(lengths[0]) * n_words))
    return [stacked[first : first + size] for first in range(0, len(stacked), size)]


def _join(parts: list[FloatArray]) -> FloatArray:
    rows = [part.reshape(-1, part.shape[-1]) for part in parts]
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


def _extend(batch: FloatArray) -> FloatArray:
    """Append the realised covariations, for a process that has no formula for them."""
    dimension = batch.shape[2] - 1
    steps = np.diff(batch, axis=1)
    extended = np.zeros((*batch.shape[:2], covariation_letter(dimension, dimension, dimension) + 1))
    extended[..., : dimension + 1] = batch
    for i, j in combinations_with_replacement(range(1, dimension + 1), 2):
        letter = covariation_letter(dimension, i, j)
        extended[:, 1:, letter] = np.cumsum(steps[..., i] * steps[..., j], axis=1)
    return extended
