"""From the transform φ at a few frequencies to the law of the price.

With u = ½ + iω and k the log strike over the forward, Lewis's formula is

    E[min(S, K)] = (1 / π) Re ∫₀^∞ exp((1 - u) k) φ(u) / (u (1 - u)) dω.

Heavy tails leave no other line to move to, and would force an even rule to take thousands of
frequencies. So φ is solved for at nodes that spread out, its difference from Black's transform
is interpolated, and only that is integrated finely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from sigalg._typing import FloatArray
from sigalg.interface import Event
from sigalg.transforms.solver import ComplexArray

_SPLINE_DEGREE = 7
# Gauss's rule on this many points is exact to rounding on a panel whose phase turns this far.
_POINTS, _WEIGHTS = leggauss(12)
_RADIANS_PER_PANEL = 8.0
# The strikes are taken in blocks of about this many entries.
_BLOCK = 2**15


@dataclass(frozen=True)
class FrequencyGrid:
    """Frequencies ω, `spacing` apart in asinh(2 ω) / 4 + asinh(widest ω) + deviation ω / 10.

    `deviation` and `widest` are the log price's at the first and last time served. The three terms
    resolve its far tail, its wings, and the steady turn of the phase that a sharp peak gives.
    """

    deviation: float
    widest: float
    spacing: float

    def place(self, frequency: FloatArray) -> FloatArray:
        """Return the node of each frequency, which need not be whole."""
        tail, wings = np.arcsinh(2 * frequency) / 4, np.arcsinh(self.widest * frequency)
        return np.asarray(tail + wings + self.deviation * frequency / 10) / self.spacing

    def frequencies(self, n_nodes: int) -> FloatArray:
        """Return the first ones, from 0."""
        return _frequencies(self, n_nodes)

    def remainders(self, values: ComplexArray) -> FloatArray:
        """Return the deviations of price lost by stopping at each node; inf from a NaN on."""
        sizes = np.abs(values)
        sizes[1:] = np.maximum(sizes[1:], sizes[:-1])
        scaled = np.pi * self.deviation * np.maximum(self.frequencies(len(values)), 0.5)
        return np.where(np.isfinite(sizes.cumsum()), sizes / scaled, np.inf)


@lru_cache(maxsize=64)
def _frequencies(grid: FrequencyGrid, n_nodes: int) -> FloatArray:
    """By bisection, below the frequency at which the last term alone reaches each node."""
    nodes = np.arange(n_nodes)
    low, width = np.zeros(n_nodes), 10 * nodes * grid.spacing / grid.deviation
    for _ in range(64):
        width = width / 2
        low += width * (grid.place(low + width) <= nodes)
    return low


def jump_transform(events: Sequence[Event], u: ComplexArray) -> ComplexArray:
    """Return E[J**u] for the product J of the events' jumps."""
    result = np.ones(u.shape, dtype=complex)
    for event in events:
        result *= np.exp(u[..., None] * np.log(event.sizes)) @ np.array(event.chances)
    return result


def longest_jump(events: Sequence[Event]) -> float:
    """Return the most that the events can move the log price."""
    return float(sum(np.abs(np.log(event.sizes)).max() for event in events))


class Inverse(NamedTuple):
    """By row: the out-of-the-money option, the distribution function, the log price's density
    and its slope. `beside` has those of `values` a little below and above each strike."""

    values: FloatArray
    beside: FloatArray
    remainder: FloatArray


def invert(
    grid: FrequencyGrid,
    transform: ComplexArray,
    events: Sequence[Event],
    log_strikes: FloatArray,
    n_rows: int,
    shifts: FloatArray,
) -> Inverse:
    """Invert a transform that is known on the first nodes; `shifts` are those of `beside`."""
    from scipy.interpolate import make_interp_spline

    # A transform that stops falling has reached the scheme's own noise, or diverged.
    n_nodes = int(grid.remainders(transform).argmin()) + 1
    if n_nodes <= _SPLINE_DEGREE or not transform[0].real > 0:
        failed = np.full((1 + len(shifts), n_rows, len(log_strikes)), np.nan)
        return Inverse(failed[0], failed[1:], failed[0])
    nodes, known = grid.frequencies(n_nodes), transform[:n_nodes]
    variance = max(-8 * np.log(known[0].real), 0.0)

    def black(u: ComplexArray) -> ComplexArray:
        return np.asarray(np.exp(variance * (u * u - u) / 2))

    excess = (known - black(0.5 + 1j * nodes)) / np.hypot(0.5, nodes)
    # Zeros beyond the last node keep the spline from swinging at its ends.
    excess = np.pad(excess, (0, _SPLINE_DEGREE))
    places = np.arange(1 - len(excess), len(excess))
    spline = make_interp_spline(places, np.append(excess[:0:-1].conj(), excess), _SPLINE_DEGREE)

    farthest = np.abs(log_strikes).max() + np.abs(shifts).max() + longest_jump(events)
    frequency, weights = _panels(nodes, farthest)
    u = 0.5 + 1j * frequency
    values = (black(u) + np.abs(u) * spline(grid.place(frequency))) * jump_transform(events, u)
    offsets = np.append(0, shifts)
    terms = (
        _kernels(u, n_rows) * (weights * values) * np.exp(-1j * offsets[:, None, None] * frequency)
    )
    blocks = np.array_split(log_strikes, -(-len(log_strikes) * len(u) // _BLOCK))
    sums = [_real_sums(terms, frequency, block) for block in blocks]

    roots = np.exp((log_strikes + offsets[:, None, None]) / 2)
    scales = roots ** np.array([1, -1, -1, -1])[:n_rows, None] / np.pi
    rows = np.concatenate(sums, axis=2) * scales
    rows[:, 0] += np.minimum(roots[:, 0] ** 2, 1)
    rows[:, 1:2] += 1
    last = np.abs(_kernels(0.5 + 1j * nodes[-1:], n_rows) * known[-1])
    return Inverse(rows[0], rows[1:], last * scales[0] * _decay_length(nodes, known))


def _real_sums(terms: ComplexArray, frequency: FloatArray, log_strikes: FloatArray) -> FloatArray:
    """Re Σ terms exp(-i frequency k), for each log strike k."""
    from sigalg.transforms.kernels import exponentiate

    sines = np.outer(frequency, log_strikes)
    cosines = np.zeros_like(sines)
    exponentiate(cosines.ravel(), sines.ravel())
    return np.asarray(terms.real.copy() @ cosines + terms.imag.copy() @ sines)


def _kernels(u: ComplexArray, n_rows: int) -> ComplexArray:
    return np.array([-1 / (u * (1 - u)), -1 / u, np.ones_like(u), -u][:n_rows])


def _decay_length(nodes: FloatArray, known: ComplexArray) -> float:
    """The frequencies over which the transform falls by e at the end, and at most all of them."""
    fall = np.log(np.abs(known[-4]) + 1e-300) - np.log(np.abs(known[-1]) + 1e-300)
    span = nodes[-1] - nodes[-4]
    return float(span / max(fall, span / nodes[-1]))


def _panels(nodes: FloatArray, farthest: float) -> tuple[FloatArray, FloatArray]:
    """Points and weights, on panels that end at the nodes, where the spline's pieces meet."""
    counts = np.ceil(np.diff(nodes) * farthest / _RADIANS_PER_PANEL + 1e-9).astype(np.int64)
    ends = np.append(0, counts.cumsum())
    edges = np.interp(np.arange(ends[-1] + 1), ends, nodes)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()
