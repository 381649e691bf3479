"""The law of the price at some strikes, refined until its estimated error is small.

Each level of a solver is finer than the last in every way: steps, grid or series, and the spacing
and reach of the frequencies. A row takes the first level that is close enough to the one before,
so its answer does not depend on the other rows.
"""

from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.black import black_vega, implied_vol
from sigalg.transforms.inversion import FrequencyGrid, Inverse, invert, longest_jump
from sigalg.transforms.solver import ComplexArray, Solver, Span

# Far out, a price's error is measured against this share of the vega at the money instead.
LEAST_VEGA = 0.05
# The frequencies' spacing at the first level and its factor to the next, and likewise the share of
# a deviation that the last node may leave out of a price.
_SPACING, _CLOSER = 0.34, 0.8
_REMAINDER, _SMALLER = 1e-5, 0.3
# The first frequencies reach this many over the deviation; most transforms have died by then.
_FIRST_REACH = 13.0
# No frequency reaches farther than this, in the same units.
_FARTHEST_REACH = 300.0
# Frequencies come in sets of this many, which cost a lattice no more than one does.
_NODES_PER_SET = 8
# Strikes farther out than this many deviations are priced there, which bounds their price.
_FARTHEST_STRIKE = 500.0


class Distribution(NamedTuple):
    """At unit forward, by row: the out-of-the-money option, the chance of ending at or below the
    strike, the log price's density there, and its slope. `errors` are their estimated sizes."""

    values: FloatArray
    errors: FloatArray


class Maturities:
    """Those of one span, at whose ends the log price has these `variances`."""

    def __init__(self, model: Model, solver: Solver, span: Span, variances: FloatArray) -> None:
        self._model, self._solver, self._span = model, solver, span
        if not 0 < variances[1] < np.inf:
            raise ValueError(
                f"the transform needs a variance that is positive and finite, got {variances[1]:g} "
                f"up to {span[1]:.3g} years of variance time; use the pricer 'monte_carlo'"
            )
        # The volatility may start at 0, so at least a fifth of the whole span's counts.
        first, last = variances.tolist()
        self._deviation = float(max(first, last * span[0] / span[1] / 25) ** 0.5)
        # Beyond a deviation of 1, the frequencies for the far tail serve the wings too.
        self._widest = max(2 * self._deviation, min(last, 1.0) ** 0.5)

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
            miss = relative_errors(
                Distribution(fine.values, errors), maturity[rows], moneyness[rows]
            )
            better = miss < misses[rows]
            law.values[:, rows[better]] = fine.values[:, better]
            law.errors[:, rows[better]], misses[rows[better]] = errors[:, better], miss[better]
            is_open = miss > tolerance
            rows, coarse = rows[is_open], Inverse(*(part[..., is_open] for part in fine))
            if not len(rows):
                break
        return law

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
            n_known = len(found[waiting[0]])
            needed = max(int(grid.place(np.array(reach / self._deviation))), n_known)
            n_nodes = _NODES_PER_SET * (needed // _NODES_PER_SET + 1)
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


def relative_errors(law: Distribution, maturity: FloatArray, moneyness: FloatArray) -> FloatArray:
    """Return the larger of the option's error in volatility and the chance's; inf for NaN."""
    vol = implied_vol(law.values[0], 1.0, moneyness, maturity, moneyness >= 1)
    least = LEAST_VEGA * np.sqrt(maturity / (2 * np.pi))
    in_vol = law.errors[0] / np.fmax(black_vega(1.0, moneyness, maturity, vol), least)
    larger = np.max([in_vol, *law.errors[1:2]], axis=0)
    return np.where(np.isnan(larger), np.inf, larger)
