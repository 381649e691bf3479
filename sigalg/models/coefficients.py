"""Reading the coefficients and break times of a model."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from sigalg._typing import IntArray
from sigalg.algebra.scalars import as_scalar
from sigalg.algebra.words import Word, as_word
from sigalg.interface import Event
from sigalg.processes import Process

_HIGHEST_POWER = 32


def as_array(name: str, values: Any) -> NDArray[Any]:
    """Copy `values` to a read-only array: float64 if it came so, else of sympy expressions."""
    try:
        array = np.array(values, order="C")
    except ValueError:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length") from None
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, but it holds NaN or infinity")
    else:
        scalars = [as_scalar(f"each entry of {name}", value) for value in array.ravel().tolist()]
        if any(scalar.is_extended_real is False for scalar in scalars):
            raise ValueError(f"{name} must be real, got {values!r}")
        array = np.array(scalars, dtype=object).reshape(array.shape)
    return read_only(array)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def as_floats_if_numeric(array: NDArray[Any]) -> NDArray[Any]:
    """Return float64 unless the array holds a symbol."""
    if array.dtype == object and all(value.is_number for value in array.flat):
        return read_only(array.astype(np.float64))
    return read_only(array)


def as_breaks(breaks: Any) -> NDArray[Any]:
    """Return break times that are positive and increasing, as far as their symbols tell."""
    array = as_array("breaks", () if breaks is None else breaks)
    gaps = (later - earlier for earlier, later in pairwise([0, *array.flat]))
    if array.ndim != 1 or any(
        gap.is_positive is False if isinstance(gap, sp.Expr) else gap <= 0 for gap in gaps
    ):
        raise ValueError(
            f"breaks must be a list of positive, strictly increasing times, got {array.tolist()}"
        )
    return array


def as_clock(clock: Any, n_slices: int) -> NDArray[Any]:
    """Return a positive rate for each slice, as far as their symbols tell; None gives ones."""
    if clock is None:
        return read_only(np.full(n_slices, sp.S.One, dtype=object))
    rates = np.atleast_1d(as_array("clock", clock))
    if rates.shape != (n_slices,):
        raise ValueError(
            f"clock must have one rate for each of the {n_slices} slice(s), one more than there "
            f"are breaks, got the shape {rates.shape}"
        )
    if any(r.is_positive is False if isinstance(r, sp.Expr) else r <= 0 for r in rates):
        raise ValueError(
            f"the rates of clock must be positive, got {rates.tolist()!s:.200}; give a closed "
            "market a small one, such as 0.001"
        )
    return rates


def as_events(events: Any) -> tuple[Event, ...]:
    """Return events in the order of their times."""
    listed = list(events) if isinstance(events, Iterable) else [] if events is None else [events]
    if not all(isinstance(event, Event) for event in listed):
        raise ValueError(
            f"events must be a list of sigalg.models.Event(time, sizes, chances), got "
            f"{events!r:.200}; to fit jumps on given dates, use SigVolCalibrator(events=...)"
        )
    return tuple(sorted(listed, key=lambda event: event.time))


def as_coefficients(coef: Any, n_slices: int, n_columns: int, layout: str) -> NDArray[Any]:
    """Return an array of shape (n_slices, n_columns); `layout` says what a row holds."""
    array = as_array("coef", coef)
    if array.ndim not in (1, 2) or array.shape[-1] != n_columns:
        raise ValueError(
            f"coef must have {n_columns} entries for each slice ({layout}), got the shape "
            f"{array.shape}; check order and n_drivers"
        )
    array = array.reshape(-1, n_columns)
    if len(array) != n_slices:
        raise ValueError(
            f"coef must have one row more than there are breaks, got {len(array)} rows and "
            f"{n_slices - 1} breaks"
        )
    return array


def as_words(words: Any, process: Process) -> list[Word]:
    """Return a list of distinct words in the letters of the process."""
    checked = [as_word(w) for w in words] if isinstance(words, Iterable) else []
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"words must be a list of distinct words, got {words!r:.200}")
    process.check_element(max(checked, key=lambda w: max(w, default=0)))
    return checked


def as_powers(powers: Any, dimension: int) -> IntArray:
    """Return the exponents of distinct monomials, of shape (n_terms, dimension)."""
    array = np.array(powers)
    if array.dtype.kind not in "iu" or array.shape[1:] != (dimension,) or not array.size:
        raise ValueError(
            f"powers must be integers of shape (n_terms, {dimension}), with a column for each "
            f"coordinate of the process, got {array.dtype} of shape {array.shape}"
        )
    if array.min() < 0 or array.max() > _HIGHEST_POWER:
        raise ValueError(
            f"powers run from 0 to {_HIGHEST_POWER}, got {array.min()} to {array.max()}"
        )
    if len(np.unique(array, axis=0)) < len(array):
        raise ValueError("powers must list each monomial once; add up the repeated ones")
    return read_only(array.astype(np.int64))
