"""The characteristic function of the log price."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.transforms.inversion import jump_transform
from sigalg.transforms.prices import TOLERANCE, USELESS, check_tolerance
from sigalg.transforms.solver import ComplexArray, Solver, Span
from sigalg.transforms.solvers import solver_for

if TYPE_CHECKING:
    from sigalg.models import SigVolModel


def characteristic_function(
    model: "SigVolModel", u: ArrayLike, t: ArrayLike, *, tolerance: float = TOLERANCE
) -> Any:
    """Return E[exp(i u log(S_t / forward))], which is `Riccati`'s transform at i u.

    Parameters
    ----------
    model : SigVolModel
        See `has_transform`.
    u : complex or array-like
        With an imaginary part from -1 to 0. Other moments of the price may be infinite.
    t : float or array-like
        In calendar years. It broadcasts with `u`.
    tolerance : float, default 1e-4
        On the absolute error. An estimated error that stays above it gives a warning, and one
        above 0.01 a ValueError.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> black = SigVolModel(get_process("brownian"), order=1, coef=[0.2])
    >>> print(f"{characteristic_function(black, 5, 1.0):.4f}")
    0.6035-0.0606j
    """
    solver, tolerance = solver_for(model), check_tolerance(tolerance)
    frequency, times = np.broadcast_arrays(_numbers("u", u, complex), _numbers("t", t, float))
    shape, powers, times = times.shape, 1j * frequency.ravel(), times.ravel()
    if (times < 0).any():
        raise ValueError(f"t is a time in years from today, 0 or more, got {times.min():g}")
    if (outside := (powers.real < 0) | (powers.real > 1)).any():
        raise ValueError(
            "the imaginary part of u must be from -1 to 0, since other moments of the price may be "
            f"infinite, got {frequency.ravel()[outside][0]}; E[S**p] is at u = -1j * p"
        )

    values, errors = np.ones(len(times), dtype=complex), np.zeros(len(times))
    is_one = (times == 0) | (powers == 0) | ((powers == 1) & bool(model.is_martingale))
    solved = np.flatnonzero(~is_one)
    elapsed = model.variance_time(times)
    for span, places in solver.groups(elapsed[solved]):
        rows = solved[places]
        values[rows], errors[rows] = _refined(solver, span, elapsed[rows], powers[rows], tolerance)
    for event in model.events:
        values[times >= event.time] *= jump_transform([event], powers[times >= event.time])

    if (errors > tolerance).any():
        worst = errors.argmax()
        size = "unknown" if np.isinf(errors[worst]) else f"about {errors[worst]:.2g}"
        message = (
            f"the characteristic function's error is {size} at u = {frequency.ravel()[worst]:g} "
            f"and t = {times[worst]:g}, above the tolerance {tolerance:g}: {solver.cause}; average "
            "over the paths of model.simulate instead"
        )
        if errors[worst] > USELESS:
            raise ValueError(message)
        warnings.warn(message, stacklevel=3)
    return values.reshape(shape)[()]


def _numbers(name: str, value: ArrayLike, kind: type) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "iufO" + "c" * (kind is complex):
        raise ValueError(f"{name} must hold {kind.__name__} numbers, got {value!r:.200}")
    try:
        if np.isfinite(array := array.astype(kind)).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must hold finite numbers, got {value!r:.200}")


def _refined(
    solver: Solver, span: Span, times: FloatArray, powers: ComplexArray, tolerance: float
) -> tuple[ComplexArray, FloatArray]:
    """Each value at the first level that is good enough, or else at the best, and its error."""

    def solve(rows: Any, level: int) -> ComplexArray:
        (ends, i), (u, j) = (np.unique(x[rows], return_inverse=True) for x in (times, powers))
        with np.errstate(all="ignore"):
            return solver.solve(span, ends, u, level)[i, j]

    rows, errors = np.arange(len(times)), np.full(len(times), np.inf)
    values = (coarse := solve(rows, solver.first_level)).copy()
    for level in range(solver.first_level + 1, solver.n_levels):
        fine = solve(rows, level)
        # No neighbour is there to show that two levels merely cross, so the whole gap counts.
        gaps = np.abs(fine - coarse)
        better = gaps < errors[rows]
        values[rows[better]], errors[rows[better]] = fine[better], gaps[better]
        is_open = ~(gaps <= tolerance) & ~(np.isnan(fine) & np.isnan(coarse))
        rows, coarse = rows[is_open], fine[is_open]
        if not len(rows):
            break
    return values, errors
