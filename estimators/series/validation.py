"""Out-of-sample replication of one long series."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.processes import Process
from sigalg.registry import get_process
from sigalg.series.checks import check_enough_rows


def walk_forward(
    estimator: Any, X: ArrayLike, y: ArrayLike, *, train_size: int, test_size: int
) -> FloatArray:
    """Replicate each block of a series with a model that was fitted on the rows before it.

    Parameters
    ----------
    estimator : SigPriceRegressor
        It is cloned for each block, which it continues from the last price that it saw. Its
        process starts at the first row of each fit.
    X : array-like of shape (n_rows, 1 + d)
    y : array-like of shape (n_rows,) or (n_rows, n_assets)
    train_size, test_size : int
        Rows in each fit and in each block.

    Returns
    -------
    ndarray of the shape of `y`
        The out-of-sample prices; NaN in the first `train_size` rows.

    Examples
    --------
    >>> from sigalg.estimators import SigPriceRegressor
    >>> from sigalg.datasets import make_heston_paths
    >>> X, y = make_heston_paths(200, random_state=0)
    >>> replicated = walk_forward(SigPriceRegressor(2), X, y, train_size=100, test_size=50)
    >>> int(np.isnan(replicated).sum())
    100
    """
    points, prices = np.asarray(X), np.asarray(y, dtype=float)
    if points.ndim != 2 or prices.shape[:1] != points.shape[:1]:
        raise ValueError(
            "X must be one path, with a row for each row of y, got the shapes "
            f"{points.shape} and {prices.shape}"
        )
    check_count("train_size", train_size, minimum=3)
    check_count("test_size", test_size)
    check_enough_rows(len(points), train_size + 1, f"training on {train_size} rows, then testing,")
    predicted = np.full(prices.shape, np.nan)
    for start in range(train_size, len(points), test_size):
        train, test = slice(start - train_size, start), slice(start, start + test_size)
        fitted = _clone_from(estimator, points[train][0]).fit(points[train], prices[train])
        predicted[test] = fitted.predict(points[test], resume=True)
    return predicted


def _clone_from(estimator: Any, row: FloatArray) -> Any:
    """Clone the estimator for a path that begins at `row`, with its process started there."""
    fresh, process = clone(estimator), getattr(estimator, "process", None)
    if isinstance(process, str):
        process = get_process(process)
    if isinstance(process, Process) and process.is_polynomial and len(row) >= process.dimension:
        fresh.set_params(process=process.restarted(row[-process.dimension :].astype(float)))
    return fresh
