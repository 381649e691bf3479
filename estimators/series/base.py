"""How the time-series estimators read paths, and when a path continues the training path."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.series.checks import check_increasing, check_values, warn_unless_years

Resume = bool | Literal["auto"]

_USUAL_COLUMNS = 4


@dataclass(frozen=True, eq=False)
class DriverPaths:
    """Paths of the drivers, one after another.

    Attributes
    ----------
    points : ndarray of shape (n_rows, 1 + dimension)
    starts : ndarray of shape (n_paths,)
        The first row of each path.
    shape : tuple of int
        The leading axes that the user gave: (n_rows,) or (n_paths, n_times).
    """

    points: FloatArray
    starts: IntArray
    shape: tuple[int, ...]

    @classmethod
    def single(cls, points: FloatArray) -> "DriverPaths":
        return cls(points, np.zeros(1, dtype=np.int64), (len(points),))

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1]) - 1

    @property
    def n_steps(self) -> int:
        return len(self.points) - len(self.starts)

    @property
    def lengths(self) -> IntArray:
        return np.diff(self.starts, append=len(self.points))

    @property
    def is_step(self) -> BoolArray:
        """For each pair of neighbouring rows, whether they are of one path."""
        within = np.ones(len(self.points) - 1, dtype=bool)
        within[self.starts[1:] - 1] = False
        return within

    def increments(self, values: FloatArray) -> FloatArray:
        """The change of `values`, one row for each step of each path."""
        changes = np.diff(values, axis=0)
        return changes if len(self.starts) == 1 else changes[self.is_step]

    def variance_rates(self) -> FloatArray:
        """The realised variance a year of each letter after time."""
        steps = self.increments(self.points)
        return np.asarray(np.einsum("ij,ij->j", steps, steps)[1:] / steps[:, 0].sum())

    def at_start(self, values: FloatArray) -> FloatArray:
        """For each row, `values` at the start of its path."""
        return np.repeat(values[self.starts], self.lengths, axis=0)

    def flatten(self, name: str, values: ArrayLike) -> FloatArray:
        """Check observations laid out like the paths, and give them one row for each point."""
        array = np.asarray(values, dtype=float)
        if len(self.shape) == 2:
            array = _merge_leading_axes(name, array, self.shape)
        return check_values(name, array, len(self.points))

    def unflatten(self, values: FloatArray) -> FloatArray:
        return values.reshape(*self.shape, *values.shape[1:])


class PathEstimator(BaseEstimator):
    """Base of the estimators whose rows are consecutive points of paths."""

    time_step: float | None
    _last_path: FloatArray

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_last_path")

    def _read(self, X: Any, groups: ArrayLike | None, reset: bool) -> DriverPaths:
        if reset:
            self.__dict__.pop("_last_path", None)  # Unfitted until this fit succeeds.
        else:
            check_is_fitted(self)
        X, shape, starts = _stack(X, groups)
        if any(getattr(dtype, "kind", "") in ("M", "m") for dtype in _column_types(X)):
            raise ValueError(
                "X must hold numbers, with time in years, got time stamps; convert them with "
                "sigalg.series.trading_time, or build X with sigalg.series.extract_drivers"
            )
        points = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite=False)
        check_values("X", points, len(points))
        if groups is not None:
            starts = _group_starts(groups, len(points))
        paths = DriverPaths(points, starts, shape or (len(points),))
        if self.time_step is not None:
            return DriverPaths(np.column_stack([self._clock(paths), points]), starts, paths.shape)
        _check_time_column(paths)
        return paths

    def _clock(self, paths: DriverPaths) -> FloatArray:
        if self.time_step is None or not 0 < self.time_step < np.inf:
            raise ValueError(f"time_step must be a number of years above 0, got {self.time_step!r}")
        rows = np.arange(len(paths.points), dtype=float)
        return self.time_step * (rows - paths.at_start(rows))

    def _remember(self, paths: DriverPaths) -> None:
        self._last_path = paths.points[paths.starts[-1] :].copy()

    def _resumes(self, paths: DriverPaths, resume: Resume) -> bool:
        """Decide whether `paths` is the sequel of the last training path."""
        if resume not in ("auto", True, False):
            raise ValueError(f"resume must be 'auto', True or False, got {resume!r}")
        first, last = paths.points[0], self._last_path[-1]
        is_single = len(paths.starts) == 1
        follows = self.time_step is not None or first[0] > last[0] or np.array_equal(first, last)
        if resume == "auto":
            return bool(is_single and follows and not self._restarts(first))
        if resume and not is_single:
            raise ValueError(f"resume=True takes one path, got {len(paths.starts)}")
        if resume and not follows:
            raise ValueError(
                f"to continue the training path, X must start after its end at time {last[0]:g}, "
                f"or repeat its last row, got the time {first[0]:g}; or use resume=False"
            )
        return bool(resume)

    def _from_within(
        self, paths: DriverPaths, resume: Resume, evaluate: Callable[[DriverPaths], FloatArray]
    ) -> FloatArray | None:
        """Evaluate a path that begins at an inner row of the last training path, after its past."""
        if resume != "auto" or len(paths.starts) > 1:
            return None
        first, times = paths.points[0], self._last_path[:, 0]
        if not times[0] < first[0] < times[-1] or self._restarts(first):
            return None
        row = int(np.searchsorted(times, first[0]))
        if not np.array_equal(self._last_path[row], first):
            warnings.warn(
                f"X begins at time {first[0]:g}, within the training path but not on it, so it is "
                "read as a new path; cross-validate with TimeSeriesSplit, or pass resume=False",
                stacklevel=3,
            )
            return None
        return evaluate(DriverPaths.single(np.vstack([self._last_path[:row], paths.points])))[row:]

    def _restarts(self, first: FloatArray) -> bool:
        return np.array_equal(first[1:], self._last_path[0, 1:]) or not first[1:].any()

    def _continued(
        self, paths: DriverPaths, evaluate: Callable[[DriverPaths], FloatArray]
    ) -> FloatArray:
        """Evaluate on the last training path and its sequel; keep that path's last row and on."""
        points = np.vstack([self._last_path, paths.points])
        if self.time_step is not None:
            last = self._last_path[-1]
            repeats = np.array_equal(paths.points[0, 1:], last[1:])
            points[len(self._last_path) :, 0] += last[0] + (0 if repeats else self.time_step)
        return evaluate(DriverPaths.single(points))[len(self._last_path) - 1 :]


def _column_types(X: Any) -> list[Any]:
    return list(X.dtypes) if hasattr(X, "columns") else [getattr(X, "dtype", None)]


def _stack(X: Any, groups: ArrayLike | None) -> tuple[Any, tuple[int, ...], IntArray]:
    """Bring an array or a list of paths to two axes; return also its leading shape and starts."""
    if isinstance(X, list | tuple) and X and np.ndim(X[0]) == 2:
        if len({np.shape(path) for path in X}) > 1:
            raise ValueError(
                "a list of paths must have one shape, got the shapes "
                f"{sorted({np.shape(path) for path in X})}; stack the rows and pass groups"
            )
        X = np.asarray(X)
    if getattr(X, "ndim", 2) != 3:
        return X, (), np.zeros(1, dtype=np.int64)
    if groups is not None:
        raise ValueError(f"groups labels the rows of a table, but X has three axes, {X.shape}")
    _check_axes(*X.shape)
    shape = X.shape[:2]
    return _merge_leading_axes("X", np.asarray(X), shape), shape, np.arange(shape[0]) * shape[1]


def _check_axes(n_paths: int, n_times: int, n_columns: int) -> None:
    """Time-series libraries put the channels before the times, which would be misread here."""
    if n_columns <= max(n_times, _USUAL_COLUMNS):
        return
    message = (
        f"X has the axes (n_paths, n_times, n_columns), so its shape {n_paths, n_times, n_columns} "
        f"means {n_columns} columns at {n_times} times; if it is (paths, channels, times), pass "
        "X.transpose(0, 2, 1), and otherwise stack the rows and pass groups"
    )
    if n_columns > max(2 * n_times, 3 * _USUAL_COLUMNS):
        raise ValueError(message)
    warnings.warn(message, stacklevel=5)


def _merge_leading_axes(name: str, array: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    if array.shape[:2] != shape:
        raise ValueError(
            f"{name} must start with the axes (n_paths, n_times) = {shape} of X, "
            f"got the shape {array.shape}"
        )
    return array.reshape(shape[0] * shape[1], *array.shape[2:])


def _group_starts(groups: ArrayLike, n_rows: int) -> IntArray:
    labels = np.asarray(groups)
    if labels.shape != (n_rows,):
        raise ValueError(f"groups must label each of the {n_rows} rows, got shape {labels.shape}")
    if np.any(labels != labels):
        raise ValueError("groups must label every row, got NaN")
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    if len(set(labels[starts].tolist())) < len(starts):
        raise ValueError(
            "the rows of one path must be adjacent, but a label of groups comes back after "
            "another; sort the rows by path, then by time"
        )
    return starts


def _check_time_column(paths: DriverPaths) -> None:
    if paths.dimension == 0:
        raise ValueError(
            "X must have the columns time, X^1, ..., got n_features = 1; add the time in years as "
            "the first column, or set time_step"
        )
    times = paths.points[:, 0]
    steps = paths.increments(times)
    if (steps <= 0).any():
        advice = " (the first column), and label several paths with groups"
        for start, path in zip(paths.starts, np.split(times, paths.starts[1:]), strict=True):
            check_increasing(path, advice, int(start))
    warn_unless_years(steps)
