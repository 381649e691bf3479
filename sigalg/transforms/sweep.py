"""One sweep through time of the weights E[(S_t / S_0)**u; Z_t at a node], for many u.

Their sum is the transform, so a sweep forward serves many maturities. With c the covariance of z₁
with the price's driver and η² its variance, let G = (c / η²) ∫ σ dz₁. A step h from z to z′
multiplies a weight by

    exp(h V(z) / 2 - u G(z)) × the chance of the step × exp(u G(z′) + h V(z′) / 2),

where V is the right side of the Riccati equation at ψ = -u G. That removes the term u σ c ∂₁, which
no explicit scheme survives where σ is huge. z₂ takes half a step before and half after. The scheme
is symmetric, and of order two.
"""

from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from sigalg._typing import FloatArray
from sigalg.signatures.lanes import empty_rows
from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.kernels import BLOCK, LEAST_EXPONENT, exponentiate
from sigalg.transforms.lattice import Lattice
from sigalg.transforms.solver import ComplexArray
from sigalg.transforms.transitions import Band, identity, transition_slope

# In radians a node: between the fastest wave that the nodes resolve and its alias.
_FASTEST_TURN = 1.1 * np.pi
_SAME_TIME = 1e-9


class Sweep:
    """The weights are blocks (n_nodes, 2, BLOCK) by index. A break drops `negligible` ones."""

    def __init__(
        self, equation: CompiledEquation, lattice: Lattice, u: ComplexArray, negligible: float
    ) -> None:
        self._equation, self._lattice, self._negligible = equation, lattice, negligible
        self._n_frequencies = len(u)
        self._u = np.pad(u, (0, -len(u) % BLOCK), "edge").reshape(-1, BLOCK)
        self._gain = lattice.leverage[0] / (lattice.variances[0] or 1.0)
        # V = source σ² - u (the drift of G). By block, [real or imaginary, field, frequency].
        source = np.polyval(equation.gaussian.source, self._u)
        source -= (self._u * self._gain) ** 2 * lattice.variances[0] / 2
        self._loadings = [np.array([z.real, z.imag]) for z in np.stack([source, self._u], axis=1)]

        self._move = lru_cache(maxsize=8)(lattice.step)
        self._n_nodes = n_nodes = lattice.shape[0] * lattice.shape[1]
        self._spare = empty_rows(n_nodes, 2, width=BLOCK)
        self._before, self._after = empty_rows(2, 2, n_nodes, width=BLOCK)
        # Only with a second noise, of which the price holds a share.
        self._push = _Push(lattice) if lattice.leverage[1] else None

    def run(self, nodes: FloatArray, times: FloatArray, n_steps: int) -> ComplexArray:
        """Return the transform at each time, with `n_steps` between two of the `nodes`.

        A time between nodes is reached by a shortened copy, so that it affects no other.
        """
        start = np.zeros((self._n_nodes, 2, BLOCK))
        start[np.ravel_multi_index(self._lattice.start, self._lattice.shape), 0] = 1
        weights = _copied(dict.fromkeys(range(len(self._u)), start))
        lag, reached, sums = 0.0, 0, []
        for time in times:
            last = int(np.searchsorted(nodes, time * (1 + _SAME_TIME))) - 1
            lag = self._advance(weights, lag, nodes[reached : last + 1], n_steps)
            reached, final = last, weights
            if time > nodes[last] * (1 + _SAME_TIME):
                final = _copied(weights)
                self._advance(final, lag, np.array([nodes[last], time]), n_steps)
            sums.append(self._total(final, time))
        return np.array(sums)

    def _advance(
        self, weights: dict[int, FloatArray], lag: float, nodes: FloatArray, n_steps: int
    ) -> float:
        """Take the legs between `nodes` in place. z₂ is behind by `lag`; return its new one."""
        equation, edges = self._equation, np.append(0, self._equation.breaks)
        slices = np.searchsorted(equation.breaks, (nodes[:-1] + nodes[1:]) / 2).tolist()
        steps = []
        for slice, (start, end) in zip(slices, pairwise(nodes.tolist()), strict=True):
            length = _rounded((end - start) / n_steps)
            middles = (start + length * (i + 0.5) for i in range(n_steps))
            steps += [(slice, time * self._lattice.reads_time, length) for time in middles]
        now = nodes[0]
        for (slice, time, length), alike in groupby(steps):
            if now < edges[slice] + length / 2:
                for index in [i for i, w in weights.items() if np.abs(w).sum() < self._negligible]:
                    del weights[index]
            polynomial = self._lattice.volatility(slice, time)
            self._repeat(weights, lag, polynomial, length, count := len(list(alike)))
            now, lag = now + count * length, 0.0 if self._push else length / 2
        return lag

    def _repeat(
        self,
        weights: dict[int, FloatArray],
        lag: float,
        polynomial: FloatArray,
        length: float,
        count: int,
    ) -> None:
        """Take `count` equal steps, a block at a time so that it stays in the cache."""
        lattice, spare, push = self._lattice, self._spare, self._push
        volatility, slope, integral = polynomial
        drift = lattice.drifts[0] * volatility + lattice.variances[0] * slope / 2
        fields = np.empty((2, *lattice.shape, 2))
        fields[..., 0] = volatility**2 * (length / 2)
        fields[..., 1] = self._gain * (np.array([-integral, integral]) - drift * (length / 2))
        highest = self._highest_power(volatility)
        chances, first = self._move(0, length), self._move(1, _rounded(lag + length / 2))
        later = first if push or count == 1 else self._move(1, length)

        for index, block in weights.items():
            u = self._u[index]
            is_near = highest <= u.real.max()
            for table, each in zip((self._before, self._after), fields, strict=True):
                np.matmul(each.reshape(-1, 2), self._loadings[index], out=table)
                if is_near.any():
                    is_dead = highest[is_near, None] <= u.real
                    table[0, is_near] = np.where(is_dead, LEAST_EXPONENT, table[0, is_near])
                exponentiate(table[0].ravel(), table[1].ravel())
            if push:
                push.prepare(np.outer(volatility * length / 2, u) * (highest[:, None] > u.real))
            for i in range(count):
                if push:
                    push.apply(block)
                (later if i else first).apply(block, self._before, spare)
                chances.apply(spare, self._after, block)
                if push:
                    push.apply(block, first)

    def _highest_power(self, volatility: FloatArray) -> FloatArray:
        """By node, the Re u from which its weight is dropped.

        Where u G climbs by more than 1 a node the price is as good as 0, and so it is beyond.
        With the price as numeraire, a factor that reaches the edge has exploded.
        """
        climb = np.abs(volatility) * abs(self._gain * self._lattice.spacings[0])
        climb[[0, -1]] = np.maximum(climb[[0, -1]], 1)
        middle = self._lattice.start[0]
        below, above = (np.maximum.accumulate(part) for part in (climb[middle::-1], climb[middle:]))
        return np.asarray(1 / np.maximum(np.vstack([below[:0:-1], above]).ravel(), 0.5))

    def _total(self, weights: dict[int, FloatArray], time: float) -> ComplexArray:
        """Add up the weights, but for where exp(u G) turns too fast for the nodes.

        There they would truly cancel, but a whole turn a node would look like none.
        """
        slice = int(np.searchsorted(self._equation.breaks, time * (1 - _SAME_TIME)))
        volatility = self._lattice.volatility(slice, time)[0]
        turn = np.square(
            volatility.ravel() * (self._gain * self._lattice.spacings[0] / _FASTEST_TURN)
        )
        sharpness = np.square(np.square(np.square(turn)))
        sums = np.zeros((len(self._u), 2, BLOCK))
        for index, block in weights.items():
            shares = np.outer(sharpness, -(self._u[index].imag ** 16))
            exponentiate(shares.ravel(), np.zeros(shares.size))
            sums[index] = np.einsum("nu,npu->pu", shares, block)
        return np.asarray(sums[:, 0] + 1j * sums[:, 1]).ravel()[: self._n_frequencies]


class _Push:
    """Half a step of u σ c₂ ∂₂, by its series: a faint second noise would make a G too steep."""

    def __init__(self, lattice: Lattice) -> None:
        self._leverage, n_nodes = lattice.leverage[1], lattice.shape[0] * lattice.shape[1]
        self._stay = identity(lattice.shape)
        self._slope = transition_slope(1, lattice.shape, lattice.spacings[1])
        self._ones, self._factors = np.zeros((2, 2, n_nodes, BLOCK))
        self._ones[0] = 1
        self._terms = empty_rows(3, n_nodes, 2, width=BLOCK)

    def prepare(self, exposures: ComplexArray) -> None:
        """Set u σ h / 2, of the shape (n_nodes, BLOCK)."""
        self._factors[:] = self._leverage * np.array([exposures.real, exposures.imag])

    def apply(self, block: FloatArray, move: Band | None = None) -> None:
        """Push a block in place, after a `move` if there is one."""
        first, second, third = self._terms
        if move:
            move.apply(block, self._ones, first)
            block[:] = first
        self._stay.apply(block, self._factors, first)
        self._slope.apply(first, self._factors, second)
        self._slope.apply(second, self._factors, third)
        self._slope.apply(first + second / 2 + third / 6, self._ones, first)
        block += first


def _copied(weights: dict[int, FloatArray]) -> dict[int, FloatArray]:
    """Copies whose rows do not straddle cache lines."""
    copies = {index: empty_rows(*block.shape[:2], width=BLOCK) for index, block in weights.items()}
    for index, copy in copies.items():
        copy[:] = weights[index]
    return copies


def _rounded(length: float) -> float:
    """Steps that differ by rounding share their tables."""
    return float(f"{length:.10e}")
