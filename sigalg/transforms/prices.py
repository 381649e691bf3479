"""European prices from the transform, refined until their estimated error is small.

Each level of a solver is finer than the last in every way: steps, grid or series, and the spacing
and reach of the frequencies. A row takes the first level that is close enough to the one before,
so its answer does not depend on the other rows.
"""

import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray, IntArray
from sigalg.market.black import black_vega, implied_vol
from sigalg.transforms.inversion import FrequencyGrid, Inverse, invert, longest_jump
from sigalg.transforms.solver import ComplexArray, Solver, Span
from sigalg.transforms.solvers import check_kind, solver_for

if TYPE_CHECKING:
    from sigalg.models import SigVolModel

TOLERANCE = 1e-4
# An estimated error of a whole point of volatility is no price.
USELESS = 1e-2
# Far out, a price's error is measured against this share of the vega at the money instead.
_LEAST_VEGA = 0.05
# The frequencies' spacing at the first level and its factor to the next, and likewise the share of
# a deviation that the last node may leave out of a price.
_SPACING, _CLOSER = 0.34, 0.8
_REMAINDER, _SMALLER = 1e-5, 0.3
# The first frequencies reach this many over the deviation; most transforms have died by then.
_FIRST_REACH = 13.0
# Frequencies come in sets of this many, which cost a grid no more than one does.
_NODES_PER_SET = 8
# No frequency reaches farther than this, in the same units.
_FARTHEST_REACH = 300.0
# Strikes farther out than this many deviations are priced there, which bounds their price.
_FARTHEST_STRIKE = 500.0


class Distribution(NamedTuple):
    """At unit forward, by row: the out-of-the-money option, the chance of ending at or below the
    strike, the log price's density there, and its slope. `errors` are their estimated sizes."""

    values: FloatArray
    errors: FloatArray


def transform_prices(
    model: "SigVolModel",
    maturity: ArrayLike,
    strike: ArrayLike,
    *,
    tolerance: float | None = TOLERANCE,
) -> tuple[FloatArray, FloatArray]:
    """Return undiscounted puts below the spot and calls from it up, and their estimated errors.

    Parameters
    ----------
    model : SigVolModel
        Its market is ignored. See `has_transform`.
    maturity, strike : array-like
        They broadcast. Maturities are in calendar years.
    tolerance : float or None, default 1e-4
        In Black's volatility. An error that stays above it gives a warning, and one above 0.01 a
        ValueError. None takes the first level alone, unchecked, and gives NaN for the errors.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> model = SigVolModel(get_process("brownian"), order=2, coef=[0.2, 0, 0, 0.1])
    >>> transform_prices(model, 1.0, [0.9, 1.1])[0].round(5)
    array([0.04, 0.04])
    """
    maturities, strikes = np.broadcast_arrays(
        np.asarray(maturity, float), np.asarray(strike, float)
    )
    check_kind(model)
    options = maturities.ravel(), strikes.ravel() / model.spot
    if tolerance is None:
        values, errors = prices_at_level(model, *options, level=1, check=False)
    else:
        values, errors = distribution_at(model, *options, 1, tolerance)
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
    law, groups = _solve(model, solver, maturity, moneyness, n_rows, levels, tolerance)
    _judge(_misses(law, maturity, moneyness), maturity, moneyness, tolerance, solver.cause)
    if model.is_martingale is not True:
        for rows, group in groups:
            group.warn_of_lost_mean(maturity[rows][moneyness[rows] >= 1], tolerance)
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
    (values, errors), _ = _solve(model, solver, maturity, moneyness, 1, levels, USELESS)
    return values[0], errors[0]


def _solve(
    model: "SigVolModel",
    solver: Solver,
    maturity: FloatArray,
    moneyness: FloatArray,
    n_rows: int,
    levels: range,
    tolerance: float,
) -> tuple[Distribution, list[tuple[IntArray, "_Group"]]]:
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
        (priced[places], _Group(model, solver, span, curve.total_variance(np.array(span))))
        for span, places in solver.groups(model.variance_time(maturity[priced]))
    ]

    def refine(each: tuple[IntArray, _Group]) -> Distribution:
        rows, group = each
        return group.refined(maturity[rows], moneyness[rows], n_rows, levels, tolerance)

    for (rows, _), part in zip(groups, in_threads(refine, groups), strict=True):
        law.values[:, rows], law.errors[:, rows] = part
    law.values[0], law.values[1:2] = np.maximum(law.values[0], 0), law.values[1:2].clip(0, 1)
    return law, groups


class _Group:
    """The maturities of one span, at whose ends the log price has these `variances`."""

    def __init__(
        self, model: "SigVolModel", solver: Solver, span: Span, variances: FloatArray
    ) -> None:
        self._model, self._solver, self._span = model, solver, span
        if not 0 < variances[1] < np.inf:
            raise ValueError(
                f"the transform needs a variance that is positive and finite, got {variances[1]:g} "
                f"up to {span[1]:.3g} years of variance time; use the pricer 'monte_carlo'"
            )
        # The volatility may start at 0, and later hold rare paths that swamp its variance.
        self._deviation = float(max(variances[0], variances[1] * span[0] / span[1] / 25) ** 0.5)
        self._widest = max(2 * self._deviation, min(float(variances[1]), 1.0) ** 0.5)

    def refined(
        self,
        maturity: FloatArray,
        moneyness: FloatArray,
        n_rows: int,
        levels: range,
        tolerance: float,
    ) -> Distribution:
        """Return the law at the first level that is good enough, or else at the best."""
        farthest = _FARTHEST_STRIKE * self._deviation + longest_jump(self._model.events)
        logs = np.log(moneyness).clip(-farthest, farthest)
        coarse = self._inverse(maturity, logs, n_rows, levels[0])
        law = Distribution(coarse.values.copy(), np.full_like(coarse.values, np.nan))
        rows, misses = np.arange(len(logs)), np.full(len(logs), np.inf)
        for level in levels[1:]:
            fine = self._inverse(maturity[rows], logs[rows], n_rows, level)
            gaps = np.abs([fine.values - coarse.values, *(fine.beside - coarse.beside)])
            errors = self._solver.error_share * gaps.max(axis=0) + fine.remainder
            errors[0] += np.abs(fine.values[0]) * (np.abs(logs[rows]) == farthest)
            miss = _misses(Distribution(fine.values, errors), maturity[rows], moneyness[rows])
            better = miss < misses[rows]
            law.values[:, rows[better]] = fine.values[:, better]
            law.errors[:, rows[better]], misses[rows[better]] = errors[:, better], miss[better]
            is_open = miss > tolerance
            rows, coarse = rows[is_open], Inverse(*(part[..., is_open] for part in fine))
            if not len(rows):
                break
        return law

    def warn_of_lost_mean(self, calls: FloatArray, tolerance: float) -> None:
        """Calls come from puts by parity, which a strict local martingale breaks."""
        if not len(calls):
            return
        time, one = self._model.variance_time(calls.max(keepdims=True)), np.ones(1, dtype=complex)
        level = min(self._solver.first_level + 2, self._solver.n_levels - 1)
        lost = 1 - self._solver.solve(self._span, time, one, level).real.item()
        if lost > tolerance * _LEAST_VEGA * np.sqrt(calls.max()):
            warnings.warn(
                f"this price seems a strict local martingale: its mean at {calls.max():g} years is "
                f"up to {lost:.2g} of the forward short of it; calls are priced by put-call "
                "parity, so they exceed their mean payoff by as much. Use an odd degree whose "
                "leading term falls as the price rises",
                stacklevel=4,
            )

    def _inverse(self, maturity: FloatArray, logs: FloatArray, n_rows: int, level: int) -> Inverse:
        expiries, expiry_of = np.unique(maturity, return_inverse=True)
        spacing = _SPACING * _CLOSER ** (level - self._solver.first_level)
        grid = FrequencyGrid(self._deviation, self._widest, spacing)
        transforms = self._transforms(grid, self._model.variance_time(expiries), level)
        shifts = self._deviation * np.array(self._solver.beside)
        result = np.empty((2 + len(shifts), n_rows, len(logs)))
        for j, (expiry, transform) in enumerate(zip(expiries, transforms, strict=True)):
            events = [event for event in self._model.events if event.time <= expiry]
            rows = expiry_of == j
            each = invert(grid, transform, events, logs[rows], n_rows, shifts)
            result[..., rows] = [each.values, *each.beside, each.remainder]
        return Inverse(result[0], result[1:-1], result[-1])

    def _transforms(self, grid: FrequencyGrid, times: FloatArray, level: int) -> list[ComplexArray]:
        """Each time's transform, on as many nodes as it takes to die away."""
        reach, most = _FIRST_REACH, _FARTHEST_REACH * (1 + level / 5)
        found, waiting = [np.empty(0, dtype=complex)] * len(times), list(range(len(times)))
        while waiting:
            n_known, needed = (
                len(found[waiting[0]]),
                grid.place(np.array(reach / self._deviation)),
            )
            n_nodes = _NODES_PER_SET * max(
                int(needed) // _NODES_PER_SET + 1, n_known // _NODES_PER_SET + 1
            )
            u = 0.5 + 1j * grid.frequencies(n_nodes)[n_known:]
            with np.errstate(all="ignore"):
                more = self._solver.solve(self._span, times[waiting], u, level)
            for j, values in zip(list(waiting), more, strict=True):
                found[j] = np.append(found[j], values)
                left = grid.remainders(found[j])
                has_died = left.min() < _REMAINDER * _SMALLER ** (level - self._solver.first_level)
                if has_died or left.argmin() < n_known or reach >= most:
                    waiting.remove(j)
            reach = min(2 * reach, most)
        return found


def _misses(law: Distribution, maturity: FloatArray, moneyness: FloatArray) -> FloatArray:
    """The larger of the option's error in volatility and the chance's; inf for NaN."""
    vol = implied_vol(law.values[0], 1.0, moneyness, maturity, moneyness >= 1)
    least = _LEAST_VEGA * np.sqrt(maturity / (2 * np.pi))
    in_vol = law.errors[0] / np.fmax(black_vega(1.0, moneyness, maturity, vol), least)
    return np.nan_to_num(np.max([in_vol, *law.errors[1:2]], axis=0), nan=np.inf, posinf=np.inf)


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
