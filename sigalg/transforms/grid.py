"""The transform of a polynomial in one or two Gaussian factors, by one sweep through time.

For each u, the weights E[(S_t / S_0)**u; Z_t at a node] move forward, and their sum is the
transform, so one sweep serves many maturities. With c the covariance of z₁ with the price's driver
and η² its variance, let G = (c / η²) ∫ σ dz₁. A step h from z to z′ multiplies a weight by

    exp(h V(z) / 2 - u G(z)) × the chance of the step × exp(u G(z′) + h V(z′) / 2),

where V is the right side of the Riccati equation at ψ = -u G. That removes the term u σ c ∂₁, which
no explicit scheme survives where σ is huge. z₂ takes half a step before and half after. The scheme
is symmetric, so two numbers of steps extrapolate to order four. Unlike a truncated Riccati
equation, this one is linear, and the transform's complex zeros do it no harm.
"""

from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sigalg._typing import BoolArray, FloatArray
from sigalg.signatures.lanes import empty_rows
from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.grid_kernel import BLOCK, exponentiate
from sigalg.transforms.lattice import Lattice
from sigalg.transforms.solver import ComplexArray, Solver
from sigalg.transforms.transitions import transition_slope


class _Level(NamedTuple):
    """The two numbers of steps in a leg, and the lattice, in standard deviations."""

    n_steps: tuple[int, int]
    spacings: tuple[float, float]
    radius: float


# Each level has about a sixth of the error of the one before, and takes 2 or 3 times as long.
_LEVELS = (
    _Level((1, 2), (0.38, 0.28), 5.4),
    _Level((2, 3), (0.31, 0.23), 5.8),
    _Level((3, 5), (0.25, 0.19), 6.3),
    _Level((5, 8), (0.20, 0.15), 6.8),
)
# A leg is at most this share of the time so far, and this many times of mean reversion.
_SHARE_OF_TIME, _REVERSIONS = 1 / 3, 0.35
_MOST_LEGS = 20_000
# Maturities within this ratio share a lattice. A larger one repeats fewer of the early slices, but
# leaves its first maturities too few nodes. Just above a year, the usual tenors fall late.
_RATIO, _BASE = 4.0, 1.07
# This many share a sweep's matrices, and take at most 30 MB.
_FREQUENCIES_PER_SWEEP = 256
# In radians a node: between the fastest wave that the nodes resolve and its alias.
_FASTEST_TURN = 1.1 * np.pi
_SAME_TIME = 1e-9


class GridSolver(Solver):
    """Solves the linear equation on a lattice."""

    n_levels, ratio = len(_LEVELS), _RATIO
    # That ratio suggests a fifth.
    error_share = 1 / 3
    cause = "this volatility varies too sharply for the grid of its factors"

    def __init__(self, equation: CompiledEquation) -> None:
        self._equation, self._gaussian = equation, equation.gaussian()
        self._speed = float(np.abs(np.linalg.eigvals(self._gaussian.slope)).max())

    def horizons(self, times: FloatArray) -> FloatArray:
        return np.asarray(_BASE * _RATIO ** np.ceil(np.log(times / _BASE) / np.log(_RATIO)))

    def solve(self, horizon: float, times: FloatArray, u: ComplexArray, level: int) -> ComplexArray:
        (few, many), spacings, radius = _LEVELS[level]
        lattice = Lattice(self._gaussian, self._equation.powers, horizon, spacings, radius)
        nodes, parts = self._nodes(horizon, times[-1]), []
        for first in range(0, len(u), _FREQUENCIES_PER_SWEEP):
            some = u[first : first + _FREQUENCIES_PER_SWEEP]
            blocks = np.resize(some, (-(-len(some) // BLOCK), BLOCK))
            sweep = _Sweep(
                self._equation, lattice, blocks, np.polyval(self._gaussian.source, blocks)
            )
            coarse, fine = (sweep.run(nodes, times, n)[:, : len(some)] for n in (few, many))
            parts.append((many**2 * fine - few**2 * coarse) / (many**2 - few**2))
        return np.hstack(parts)

    def _nodes(self, horizon: float, last: float) -> FloatArray:
        """The ends of the legs, up to the time `last` at least. They hold the breaks."""
        if last * self._speed > _REVERSIONS * _MOST_LEGS:
            raise ValueError(
                f"the transform follows at most {_REVERSIONS * _MOST_LEGS:,.0f} times of mean "
                f"reversion, got a speed of {self._speed:g} for {last:g} years; use the pricer "
                "'monte_carlo'"
            )
        breaks, nodes = self._equation.breaks, [0.0]
        for end in [*breaks[breaks < horizon], horizon]:
            while (now := nodes[-1]) < min(end, last):
                longest = _SHARE_OF_TIME * max(now, horizon / _RATIO)
                n_legs = np.ceil((end - now) * max(1 / longest, self._speed / _REVERSIONS) - 1e-6)
                nodes.append(now + (end - now) / n_legs if n_legs > 1 else end)
        return np.array(nodes)


class _Sweep:
    """Moves the weights, of the shape (n_blocks, n₁, n₂, BLOCK), through time."""

    def __init__(
        self, equation: CompiledEquation, lattice: Lattice, u: ComplexArray, source: ComplexArray
    ) -> None:
        self._equation, self._lattice, self._u = equation, lattice, u
        self._shape = n_first, n_second = len(lattice.axes[0]), len(lattice.axes[1])
        self._gain = lattice.leverage[0] / (lattice.variances[0] or 1.0)
        # V = this σ² - u (the drift of G).
        self._source = source - (u * self._gain) ** 2 * lattice.variances[0] / 2
        self._move = lru_cache(maxsize=8)(lattice.step)
        self._slope = transition_slope(1, (n_first, n_second), lattice.spacings[1])
        self._spare, self._before, self._after = self._blocks(3)

    def run(self, nodes: FloatArray, times: FloatArray, n_steps: int) -> ComplexArray:
        """Return the transform at each time. A shortened copy of a leg reaches one inside it."""
        weights = self._blocks(len(self._u))
        weights[:, *self._lattice.start] = 1
        lag, reached, sums = 0.0, 0, []
        for time in times:
            last = int(np.searchsorted(nodes, time * (1 + _SAME_TIME))) - 1
            lag = self._advance(weights, lag, nodes[reached : last + 1], n_steps)
            reached, final = last, weights
            if time > nodes[last] * (1 + _SAME_TIME):
                final = weights.copy()
                self._advance(final, lag, np.array([nodes[last], time]), n_steps)
            sums.append(self._total(final, time))
        return np.array(sums)

    def _total(self, weights: ComplexArray, time: float) -> ComplexArray:
        """Add up the weights, but for where exp(u G) turns too fast for the nodes.

        There they would truly cancel, but a whole turn a node would look like none.
        """
        slice = int(np.searchsorted(self._equation.breaks, time * (1 - _SAME_TIME)))
        volatility = self._lattice.polynomial(self._equation.volatility(slice, time))[0]
        climb = self._gain * volatility.ravel() * self._lattice.spacings[0]
        sharpness = (climb / _FASTEST_TURN)[:, None] ** 16 * self._u.imag[:, None] ** 16
        shares = np.exp(-np.minimum(sharpness, 50))
        return np.einsum("bnu,bnu->bu", shares, weights.reshape(shares.shape)).ravel()

    def _blocks(self, count: int) -> ComplexArray:
        blocks = empty_rows(count, *self._shape, width=2 * BLOCK).view(complex)
        blocks[:] = 0
        return blocks

    def _advance(self, weights: ComplexArray, lag: float, nodes: FloatArray, n_steps: int) -> float:
        """Take the legs between `nodes` in place. z₂ is behind by `lag`; return its new one."""
        steps = [
            (
                int(np.searchsorted(self._equation.breaks, (start + end) / 2)),
                (start + (end - start) * (i + 0.5) / n_steps) * self._equation.reads_time,
                _rounded((end - start) / n_steps),
            )
            for start, end in pairwise(nodes.tolist())
            for i in range(n_steps)
        ]
        for (slice, time, length), alike in groupby(steps):
            polynomial = self._lattice.polynomial(self._equation.volatility(slice, time))
            lag = self._repeat(weights, lag, polynomial, length, len(list(alike)))
        return lag

    def _repeat(
        self, weights: ComplexArray, lag: float, polynomial: FloatArray, length: float, count: int
    ) -> float:
        """Take `count` equal steps, a block at a time so that it stays in the cache."""
        lattice, spare, (volatility, slope, integral) = self._lattice, self._spare, polynomial
        drift = lattice.drifts[0] * volatility + lattice.variances[0] * slope / 2
        fields = [
            np.stack(
                [volatility**2 * length / 2, self._gain * (gauge - drift * length / 2)], axis=2
            )
            for gauge in (-integral, integral)
        ]
        climb = np.abs(self._gain * volatility) * lattice.spacings[0]
        highest_power = 1 / np.maximum(_running_peak(climb, lattice.start[0]), 1)
        # The second noise's share of the price's leaves no half steps of z₂ side by side to merge.
        is_pushed = bool(lattice.leverage[1])
        chances, first = self._move(0, length), self._move(1, _rounded(lag + length / 2))
        later = first if is_pushed else self._move(1, length)

        for block, u, source in zip(weights, self._u, self._source, strict=True):
            dead = _dead(highest_power, u)
            for table, each in zip((self._before, self._after), fields, strict=True):
                factors = np.array([source, u]).view(float)
                np.matmul(
                    each.reshape(-1, 2), factors, out=table.view(float).reshape(-1, 2 * BLOCK)
                )
                exponentiate(table.view(float).ravel())
                table[dead] = 0
            if is_pushed:
                push = volatility[..., None] * (u * lattice.leverage[1] * length / 2)
                push[dead] = 0
            for i in range(count):
                if is_pushed:
                    self._push(block, push)
                (later if i else first).apply(block, spare)
                spare *= self._before
                chances.apply(spare, block)
                block *= self._after
                if is_pushed:
                    first.apply(block, spare)
                    block[:] = spare
                    self._push(block, push)
        return 0.0 if is_pushed else length / 2

    def _push(self, block: ComplexArray, push: ComplexArray) -> None:
        """Half a step of u σ c₂ ∂₂, by its series: a faint second noise would make G too steep."""
        term = block
        for order in (1, 2, 3):
            self._slope.apply(term * push, self._spare)
            term = self._spare
            term *= 1 / order
            block += term


def _rounded(length: float) -> float:
    """Steps that differ by rounding share their tables."""
    return float(f"{length:.10e}")


def _dead(highest_power: FloatArray, u: ComplexArray) -> BoolArray:
    """Where a weight is dropped: G climbs by more than 1 / Re u a node, so the price is near 0."""
    if (u.real == 0.5).all():
        return highest_power < 0.5
    dead = highest_power[..., None] < u.real
    # With the price as numeraire, a factor that reaches the edge has exploded.
    dead[[0, -1]] |= u.real == 1
    return dead


def _running_peak(values: FloatArray, start: int) -> FloatArray:
    """The largest value between row `start` and each row."""
    below, above = (np.maximum.accumulate(part) for part in (values[start::-1], values[start:]))
    return np.vstack([below[:0:-1], above])
