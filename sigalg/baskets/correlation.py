"""The correlation of several assets: given, read from a file, or estimated from their prices."""

import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.baskets.closes import bare, closes_by_asset
from sigalg.market.curves import as_date
from sigalg.reading.cells.numerals import is_missing, read_number
from sigalg.reading.cells.sources import read_sheets
from sigalg.reading.options import Log, ReadOptions

# A matrix is positive definite from the first eigenvalue up. The one that is offered in its place
# has the second, which survives its rounding to `_DIGITS` for up to 200 assets.
_LEAST_EIGENVALUE, _OFFERED_EIGENVALUE, _DIGITS = 1e-8, 1e-4, 6
# With fewer returns, the estimate's error is above 0.1 for a correlation of 0.7.
_FEWEST_RETURNS = 20
_STALE_DAYS = 31
# A table is searched this far for the names of a matrix.
_MOST_ROWS = 1000


class NotPositiveDefiniteError(ValueError):
    """A correlation matrix that no prices can have. `nearest` is the nearest valid DataFrame."""

    def __init__(self, message: str, nearest: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


def estimate_correlation(
    prices: Any, names: Sequence[str], *, until: Any = None, window: int = 252
) -> pd.DataFrame:
    """Return the correlation of the log returns between the days on which all assets closed.

    Its standard error is about (1 - ρ²) / √window. It is a past correlation; the one that dealers
    price with is usually higher.

    Parameters
    ----------
    prices : path, DataFrame or mapping
        A column of closes for each asset, or a row for each asset and day, or a mapping from each
        name to its Series or price file.
    names : sequence of str
    until : date or str, optional
        The last day that counts. By default the last in `prices`.
    window : int, default 252
        The most returns that count, back from that day.

    Examples
    --------
    >>> moves = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 250)
    >>> days = pd.bdate_range("2023-01-02", periods=250)
    >>> closes = pd.DataFrame(100 * np.exp(0.01 * moves.cumsum(axis=0)), days, ["A", "B"])
    >>> round(float(estimate_correlation(closes, ["A", "B"]).loc["A", "B"]), 1)
    0.8
    """
    closes = closes_by_asset(prices, names)
    if lacking := [name for name in names if name not in closes]:
        raise ValueError(
            f"the prices have no closes of {', '.join(lacking)}; add a column for each"
        )
    last = None if until is None else as_date(until, "until")
    days = sorted(set.intersection(*(set(own) for own in closes.values())))
    days = [day for day in days if last is None or day <= last]
    days = days[-check_count("window", window, _FEWEST_RETURNS) - 1 :]
    if len(days) <= _FEWEST_RETURNS:
        raise ValueError(
            f"a correlation needs more than {_FEWEST_RETURNS} days on which all assets closed"
            f"{f', up to {last}' if last else ''}, got {len(days)}; give more, or a number"
        )
    if last is not None and (last - days[-1]).days > _STALE_DAYS:
        warnings.warn(
            f"the correlation is that of prices up to {days[-1]}, long before {last}; give later "
            "ones",
            stacklevel=2,
        )
    returns = np.diff(np.log([[closes[name][day] for day in days] for name in names]))
    if still := [name for name, row in zip(names, returns, strict=True) if not row.any()]:
        raise ValueError(f"the price of {still[0]} never moves, so it has no correlation; check it")
    return pd.DataFrame(np.atleast_2d(np.corrcoef(returns)), list(names), list(names))


def as_correlation(given: Any, names: Sequence[str], until: Any = None) -> pd.DataFrame:
    """Return a valid matrix by name, of any of the forms that `Basket` takes."""
    matrix = _as_matrix(given, names, until)
    for i, j in np.argwhere(~(np.abs(matrix) <= 1 + 1e-12))[:1]:
        remedy = "give it" if np.isnan(matrix[i, j]) else "divide a percentage by 100"
        raise ValueError(
            f"a correlation is from -1 to 1, got {matrix[i, j]:g} for {names[i]} and {names[j]}; "
            f"{remedy}"
        )
    if not (np.allclose(matrix, matrix.T, 0, 1e-9) and np.allclose(matrix.diagonal(), 1, 0, 1e-9)):
        raise ValueError(
            "a correlation matrix is symmetric, with 1 on its diagonal, got "
            f"{matrix.tolist()!s:.200}; divide a covariance by the volatilities"
        )
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < _LEAST_EIGENVALUE:
        nearest = nearest_correlation(matrix).round(_DIGITS)
        raise NotPositiveDefiniteError(
            f"a correlation matrix is positive definite, but this one has the eigenvalue "
            f"{lowest:.3g}; the nearest valid one, for {', '.join(names)}, differs by at most "
            f"{np.abs(nearest - matrix).max():.2g}, and is this error's `nearest`: "
            f"{nearest.tolist()!s:.1000}",
            pd.DataFrame(nearest, list(names), list(names)),
        )
    return pd.DataFrame(matrix, list(names), list(names))


def nearest_correlation(matrix: FloatArray) -> FloatArray:
    """Return the valid matrix with the least sum of squared changes.

    Higham (2002): project in turn onto the definite matrices and onto those of unit diagonal, with
    Dykstra's correction. Clipping the eigenvalues once gives a valid matrix, but not the nearest.
    """
    unit, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(10_000):
        values, vectors = np.linalg.eigh(start := unit - correction)
        definite = (vectors * np.maximum(values, _OFFERED_EIGENVALUE)) @ vectors.T
        unit, correction = (definite + definite.T) / 2, definite - start
        np.fill_diagonal(unit, 1)
        if np.abs(unit - definite).max() < 1e-10:
            break
    return unit


def _as_matrix(given: Any, names: Sequence[str], until: Any) -> FloatArray:
    size = len(names)
    if isinstance(given, Real) and not isinstance(given, bool):
        return np.where(np.eye(size), 1.0, float(given))
    if isinstance(given, Mapping) and all(isinstance(key, tuple) for key in given):
        return _of_pairs(given, names)
    if isinstance(given, str | os.PathLike | pd.DataFrame | Mapping):
        if not isinstance(given, Mapping) and (pairs := _labelled(given, names)) is not None:
            return _of_pairs(pairs, names)
        return np.asarray(estimate_correlation(given, names, until=until))
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size):
        raise ValueError(
            f"the correlation of {size} assets is a number, a {size} x {size} matrix, a mapping "
            f"from pairs of names, or a file of their prices, got {given!r:.200}"
        )
    return matrix


def _of_pairs(pairs: Mapping[Any, Any], names: Sequence[str]) -> FloatArray:
    """A pair that is given one way round stands for both; one that is not given is NaN."""
    known = {tuple(map(bare, pair)): value for pair, value in pairs.items()}
    matrix = np.diag([float(known.get((bare(name),) * 2, 1.0)) for name in names])
    for (i, first), (j, second) in combinations(enumerate(map(bare, names)), 2):
        matrix[i, j] = known.get((first, second), known.get((second, first), np.nan))
        matrix[j, i] = known.get((second, first), matrix[i, j])
    return matrix


def _labelled(source: Any, names: Sequence[str]) -> dict[tuple[str, str], float] | None:
    """The cells of a table whose rows and columns are both named after the assets, if it is one."""
    wanted = list(map(bare, names))
    for sheet in read_sheets(source, ReadOptions(), Log()):
        named = np.isin(np.vectorize(bare, otypes=[str])(sheet.cells[:_MOST_ROWS]), wanted)
        if not named.size:
            continue
        # The header and the column of labels are those with the most names.
        top, side = named.sum(axis=1).argmax(), named.sum(axis=0).argmax()
        if min(named[top].sum(), named[top + 1 :, side].sum()) >= min(len(wanted), 2):
            return {
                (row[side], column): read_number(cell, "," if "," in cell else ".")
                for row in sheet.cells[top + 1 :]
                for column, cell in zip(sheet.cells[top], row, strict=True)
                if not is_missing(cell)
            }
    return None
