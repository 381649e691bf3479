"""European prices from the transform, and what is said when their error is large."""

import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray, IntArray
from sigalg.transforms.refinement import LEAST_VEGA, Distribution, Maturities, relative_errors
from sigalg.transforms.solver import Solver
from sigalg.transforms.solvers import check_kind, solver_for

if TYPE_CHECKING:
    from sigalg.models import SigVolModel

TOLERANCE = 1e-4
# An estimated error of a whole point of volatility is no price.
USELESS = 1e-2


def transform_prices(
    model: "SigVolModel",
    maturity: ArrayLike,
    strike: ArrayLike,
    *,
    tolerance: float = TOLERANCE,
) -> tuple[FloatArray, FloatArray]:
    """Return undiscounted puts below the spot and calls from it up, and their estimated errors.

    Parameters
    ----------
    model : SigVolModel
        Its market is ignored. See `has_transform`.
    maturity, strike : array-like
        They broadcast. Maturities are in calendar years.
    tolerance : float, default 1e-4
        In Black's volatility. An error that stays above it gives a warning, and one above 0.01 a
        ValueError.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> model = SigVolModel(get_process("brownian"), order=2, coef=[0.2, 0, 0, 0.1])
    >>> transform_prices(model, 1.0, [0.9, 1.1])[0].round(5)
    array([0.04112, 0.03995])
    """
    maturities, strikes = np.broadcast_arrays(
        np.asarray(maturity, float), np.asarray(strike, float)
    )
    check_kind(model)
    years, moneyness = maturities.ravel(), strikes.ravel() / model.spot
    values, errors = distribution_at(model, years, moneyness, 1, tolerance)
    warn_of_lost_mean(model, years[moneyness >= 1], tolerance)
    return model.spot * values.reshape(strikes.shape), model.spot * errors.reshape(strikes.shape)


def check_tolerance(tolerance: Any) -> float:
    """Return a tolerance as a float, if it is one that can be met and is of use."""
    if not isinstance(tolerance, Real) or not 1e-8 <= float(tolerance) <= USELESS:
        raise ValueError(
            f"tolerance must be a number from 1e-08 to {USELESS:g}, got {tolerance!r}; one basis "
            "point is 1e-4"
        )
    return float(tolerance)


def distribution_at(
    model: "SigVolModel",
    maturity: FloatArray,
    moneyness: FloatArray,
    n_rows: int,
    tolerance: float,
) -> Distribution:
    """Return the first `n_rows` of the law at each maturity and strike over the forward.

    The tolerance holds for the option and, if it is asked for, for the chance.
    """
    solver, tolerance = solver_for(model), check_tolerance(tolerance)
    levels = range(solver.first_level, solver.n_levels)
    law = _solve(model, solver, maturity, moneyness, n_rows, levels, tolerance)
    _judge(relative_errors(law, maturity, moneyness), maturity, moneyness, tolerance, solver.cause)
    return law


def prices_at_level(
    model: "SigVolModel", maturity: FloatArray, moneyness: FloatArray, level: int, check: bool
) -> tuple[FloatArray, FloatArray]:
    """Return `transform_prices` at unit spot for a fixed effort, for a caller that judges them.

    A fit's first steps can do with level 0, and its last with 1. With `check`, the errors are
    estimated from the level below; otherwise they are NaN. Nothing warns, and a failure is NaN.
    """
    solver = solver_for(model)
    level = min(level, solver.n_levels - 1)
    levels = range(max(level - check, 0), level + 1)
    values, errors = _solve(model, solver, maturity, moneyness, 1, levels, USELESS)
    return values[0], errors[0]


def _solve(
    model: "SigVolModel",
    solver: Solver,
    maturity: FloatArray,
    moneyness: FloatArray,
    n_rows: int,
    levels: range,
    tolerance: float,
) -> Distribution:
    from sigalg.signatures.runtime import in_threads

    if (bad := ~(np.isfinite(maturity) & (maturity > 0) & np.isfinite(moneyness))).any():
        raise ValueError(
            "maturities must be positive and strikes finite, got the maturity "
            f"{maturity[bad][0]} with a strike of {moneyness[bad][0]} times the forward"
        )
    # The price is positive, so at any other strike everything is 0.
    law, priced = Distribution(*np.zeros((2, n_rows, len(maturity)))), np.flatnonzero(moneyness > 0)
    curve = model.in_variance_time().variance_curve
    groups = [
        (priced[places], Maturities(model, solver, span, curve.total_variance(np.array(span))))
        for span, places in solver.groups(model.variance_time(maturity[priced]))
    ]

    def refine(each: tuple[IntArray, Maturities]) -> Distribution:
        rows, group = each
        return group.refined(maturity[rows], moneyness[rows], n_rows, levels, tolerance)

    parts = map(refine, groups) if solver.uses_threads else in_threads(refine, groups)
    for (rows, _), part in zip(groups, parts, strict=True):
        law.values[:, rows], law.errors[:, rows] = part
    law.values[0], law.values[1:2] = np.maximum(law.values[0], 0), law.values[1:2].clip(0, 1)
    return law


def warn_of_lost_mean(model: "SigVolModel", calls: FloatArray, tolerance: float) -> None:
    """Warn if parity, by which calls of these maturities are priced, does not hold."""
    if not len(calls) or model.is_martingale:
        return
    solver, maturity = solver_for(model), calls.max(keepdims=True)
    [(span, _)] = solver.groups(time := model.variance_time(maturity))
    level = min(solver.first_level + 2, solver.n_levels - 1)
    lost = 1 - solver.solve(span, time, np.ones(1, dtype=complex), level).real.item()
    if lost > tolerance * LEAST_VEGA * np.sqrt(maturity[0]):
        warnings.warn(
            f"this price seems a strict local martingale: its mean at {maturity[0]:g} years is up "
            f"to {lost:.2g} of the forward short of it; calls are priced by put-call parity, so "
            "they exceed their mean payoff by as much. Use an odd degree whose leading term falls "
            "as the price rises",
            stacklevel=3,
        )


def _judge(
    misses: FloatArray, maturity: FloatArray, moneyness: FloatArray, tolerance: float, cause: str
) -> None:
    """Warn of errors above the tolerance, and refuse useless ones."""
    if not (n_bad := int((misses > tolerance).sum())):
        return
    worst = misses.argmax()
    size = "unknown" if np.isinf(misses[worst]) else f"about {1e4 * misses[worst]:.2g} bp"
    message = (
        f"the transform's error is {size} at {maturity[worst]:g} years and a moneyness of "
        f"{moneyness[worst]:g}, and above the tolerance of {1e4 * tolerance:g} bp for {n_bad} of "
        f"{len(misses)} options: {cause}; use the pricer 'monte_carlo'"
    )
    if misses[worst] > USELESS:
        raise ValueError(message)
    warnings.warn(message, stacklevel=5)
