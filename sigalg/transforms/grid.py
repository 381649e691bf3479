"""The transform of a polynomial in one or two Gaussian factors, on a grid.

Two sweeps with different numbers of steps extrapolate to order four in time. Unlike a truncated
Riccati equation, the equation that they solve is linear, so the transform's complex zeros do no
harm.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.signatures.runtime import in_threads
from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.lattice import Lattice
from sigalg.transforms.solver import ComplexArray, Solver, Span
from sigalg.transforms.sweep import Sweep


class _Level(NamedTuple):
    """Each sweep's steps in a leg, the lattice in deviations, and the weights to let go."""

    n_steps: tuple[int, int]
    spacings: tuple[float, float]
    radius: float
    negligible: float


# Each level has about a sixth of the error of the one before, and takes 2 to 3 times as long.
_LEVELS = (
    _Level((1, 2), (0.48, 0.36), 5.0, 1e-3),
    _Level((2, 3), (0.38, 0.28), 5.4, 1e-4),
    _Level((3, 5), (0.31, 0.23), 5.8, 1e-5),
    _Level((5, 8), (0.25, 0.19), 6.3, 1e-7),
    _Level((8, 13), (0.20, 0.15), 6.8, 1e-9),
)
# A leg is at most this share of the time so far, and this many reversions of the faster factor.
# The work falls as they rise, and the error grows with their fourth power.
_SHARE_OF_TIME, _REVERSIONS = 0.3, 0.55
# One factor is so cheap that its nodes and legs are this many times closer.
_ONE_FACTOR_FINENESS = 4
# So many take about a minute.
_MOST_REVERSIONS = 5000
# Maturities within this ratio share a lattice. A larger one repeats fewer of the early slices, but
# leaves its first maturities too few nodes. Just above a year, the usual tenors fall late.
_RATIO, _BASE = 4.0, 1.07
# After this many reversions of the slower factor, the law is near enough to its last for one
# lattice to serve all maturities up to the far horizon.
_SETTLED, _FAR = 0.3, _BASE * _RATIO**2
# Rougher levels make so many short calls that threads only fight over Python's lock.
_THREADED_FROM = 3
# This many share a sweep's matrices, and take at most 30 MB.
_FREQUENCIES_PER_SWEEP = 256


class GridSolver(Solver):
    """Solves the linear equation on a lattice."""

    n_levels = len(_LEVELS)
    # The roughest level is for a fit, which is checked again. It can understate the next's error.
    first_level = 1
    uses_threads = True
    # The levels' ratio suggests a fifth.
    error_share = 1 / 3
    cause = "this volatility varies too sharply for the grid of its factors"

    def __init__(self, equation: CompiledEquation) -> None:
        self._equation = equation
        self._fineness = _ONE_FACTOR_FINENESS if len(equation.variables) == 1 else 1
        rates = np.linalg.eigvals(equation.gaussian.slope)
        self._speed, slowest = float(np.abs(rates).max()), -rates.real.max()
        self._settled = _horizon(_SETTLED / slowest) if slowest * _FAR > _RATIO * _SETTLED else _FAR

    def spans(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        is_settled = (times > self._settled) & (times <= _FAR)
        ends = _horizon(times)
        return np.where(is_settled, self._settled, ends / _RATIO), np.where(is_settled, _FAR, ends)

    def solve(self, span: Span, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        settings, equation = _LEVELS[level], self._equation
        spacings = settings.spacings[0] / self._fineness, settings.spacings[1]
        lattice = Lattice(equation, span[1], spacings, settings.radius)
        nodes, (few, many), parts = self._nodes(span, times[-1]), settings.n_steps, []

        def run(some: ComplexArray, n_steps: int) -> ComplexArray:
            sweep = Sweep(equation, lattice, some, settings.negligible)
            with np.errstate(all="ignore"):  # What overflows is NaN, and reported as that.
                return sweep.run(nodes, times, n_steps)

        for some in np.array_split(u, -(-len(u) // _FREQUENCIES_PER_SWEEP)):
            each = in_threads if level >= _THREADED_FROM else map
            fine, coarse = each(partial(run, some), [many, few])
            parts.append((many**2 * fine - few**2 * coarse) / (many**2 - few**2))
        return np.hstack(parts)

    def _nodes(self, span: Span, last: float) -> FloatArray:
        """The ends of the legs, up to the time `last` at least. They hold the breaks."""
        if last * self._speed > _MOST_REVERSIONS:
            raise ValueError(
                f"the transform follows at most {_MOST_REVERSIONS:,} times of mean reversion, got "
                f"a speed of {self._speed:g} for {last:g} years; use the pricer 'monte_carlo'"
            )
        (first, horizon), breaks, nodes = span, self._equation.breaks, [0.0]
        for end in [*breaks[breaks < horizon], horizon]:
            while (now := nodes[-1]) < min(end, last):
                rate = max(1 / (_SHARE_OF_TIME * max(now, first)), self._speed / _REVERSIONS)
                n_legs = np.ceil((end - now) * rate * self._fineness - 1e-6)
                nodes.append(now + (end - now) / n_legs if n_legs > 1 else end)
        return np.array(nodes)


def _horizon(times: Any) -> Any:
    """The first horizon that is not before each time."""
    return _BASE * _RATIO ** np.ceil(np.log(times / _BASE) / np.log(_RATIO))
