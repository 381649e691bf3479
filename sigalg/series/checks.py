"""Checks of observation times and of the values observed."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigalg._typing import FloatArray


def check_increasing(times: NDArray[Any], several_paths: str = "", first_row: int = 0) -> None:
    """Refuse unsorted or repeated times; `several_paths` ends the message about unsorted ones."""
    if (times[1:] > times[:-1]).all():
        return
    rule = "times must be strictly increasing, but they are"
    if (falls := np.flatnonzero(times[1:] < times[:-1])).size:
        row = falls[0] + 1
        raise ValueError(
            f"{rule} unsorted: {times[row]} at row {first_row + row} follows {times[row - 1]}; "
            f"sort the rows by time{several_paths}"
        )
    row = np.flatnonzero(times[1:] == times[:-1])[0] + 1
    raise ValueError(
        f"{rule} repeated: {times[row]} is at rows {first_row + row - 1} and {first_row + row}; "
        "keep one row for each time"
    )


def warn_unless_years(steps: FloatArray) -> None:
    """Warn of steps so long that the times probably count rows, days or seconds."""
    if steps.size and steps.min() >= 1:
        warnings.warn(
            f"time is in years, but its shortest step is {steps.min():g}; if it counts trading "
            "days, divide it by 252",
            stacklevel=3,
        )


def check_values(name: str, values: ArrayLike, n_rows: int) -> FloatArray:
    """Return finite observations of shape (n_rows,) or (n_rows, n_columns)."""
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2) or len(array) != n_rows or not array.size:
        raise ValueError(
            f"{name} must have one row for each of the {n_rows} times and one column for each "
            f"series, got the shape {array.shape}"
        )
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0, 0]
        raise ValueError(
            f"{name} must not hold NaN or infinity, got {array[row]} at row {row}; drop such rows"
        )
    return array


def check_enough_rows(n_rows: int, minimum: int, purpose: str) -> None:
    """Refuse a series that is too short for `purpose`."""
    if n_rows < minimum:
        raise ValueError(
            f"too few rows: {purpose} needs at least {minimum}, got n_samples = {n_rows}; "
            "give a longer series"
        )
