"""Paths of a model, in batches of bounded size.

    times → a grid → normals for its steps → the model's engine → a `Batch` of outputs.

The paths are split into independent scrambles, because Sobol points within one are not independent:
the spread of the scrambles' means is the only honest error. A scramble is cut into pieces that stay
in the processor's cache, and those run in threads.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import Element
from sigalg.interface import Model, Outputs
from sigalg.signatures.lanes import LANES
from sigalg.signatures.runtime import in_threads
from sigalg.simulation import sobol
from sigalg.simulation.grid import calendar_grid
from sigalg.simulation.limits import check_work
from sigalg.simulation.noise import (
    Bridge,
    Noise,
    PseudoNoise,
    Seed,
    SobolNoise,
    blocks_for,
    blocks_per_chunk,
)

# What one output of one path takes in all: a few blocks in each thread, and the payoff's copies.
_BYTES_PER_OUTPUT = 200


@dataclass(frozen=True, eq=False)
class Batch:
    """Some paths of one scramble. What was not asked for has a last axis of length 0.

    Attributes
    ----------
    scramble : int
        Means over different scrambles are independent.
    price : ndarray of shape (n, n_times)
    volatility : ndarray of shape (n, n_times, n_drivers)
        The integrands of dS, per calendar year; at a break, those of the slice that ends there.
    features : ndarray of shape (n, n_times, n_drivers * n_words)
        The Itô integrals from time 0 that the coefficients multiply.
    elements : ndarray of shape (n, n_times, n_elements)
    state : ndarray of shape (n, n_times, dimension)
    vix : ndarray of shape (n, n_times, 1)
        In points.
    """

    scramble: int
    price: FloatArray
    volatility: FloatArray
    features: FloatArray
    elements: FloatArray
    state: FloatArray = field(default_factory=lambda: np.empty(0))
    vix: FloatArray = field(default_factory=lambda: np.empty(0))


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    n_paths: int,
    n_scrambles: int = 8,
    seed: int = 0,
    steps: int = 16,
    sampling: str = "sobol",
    volatility: bool = False,
    features: bool = False,
    elements: Sequence[Element] = (),
    state: bool = False,
    vix: bool = False,
) -> Iterator[Batch]:
    """Simulate a model; memory does not grow with `n_paths`.

    The same seed, times and breaks give the same noise, whatever the coefficients, the outputs
    and the number of threads.

    Parameters
    ----------
    model : Model
    times : array-like of shape (n_times,)
        Increasing; the first may be 0.
    n_paths : int
        Powers of two suit Sobol points best. Paths times steps may be at most 10¹⁰.
    n_scrambles : int, default 8
        The paths are shared evenly among this many independent sets.
    seed : int, default 0
    steps : int, default 16
        A time step at t is at most max(t, first positive time) / steps, all in variance time.
    sampling : {"sobol", "pseudo"}, default "sobol"
    volatility, features, state, vix : bool, default False
        Whether to fill these fields of each `Batch`.
    elements : sequence of Element, default none
        Linear functions of the signature of (variance time, X) to record.

    Returns
    -------
    iterator of Batch
        A price holds the jumps up to its time; see `Event.just_before` for the price before one.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> model = SigVolModel(get_process("brownian", dimension=1), order=1, coef=[0.2])
    >>> prices = np.concatenate([b.price for b in simulate(model, [0.5, 1.0], n_paths=4096)])
    >>> np.log(prices).std(axis=0).round(2)
    array([0.14, 0.2 ])
    """
    instants = _check_times(times)
    n_paths = check_count("n_paths", n_paths)
    n_scrambles = min(check_count("n_scrambles", n_scrambles), n_paths)
    seed = check_count("seed", seed, minimum=0)
    if sampling not in ("sobol", "pseudo"):
        raise ValueError(f"sampling must be 'sobol' or 'pseudo', got {sampling!r}")
    model.check_numeric()
    if vix and not model.has_vix:
        raise ValueError(
            f"a VIX needs a volatility model on a polynomial process, got {model!r}; fit one"
        )
    if features and not model.is_linear:
        raise ValueError(f"features need a price that is linear in coef, got {model!r}")
    stepping = model.stepping
    later = instants[instants > 0] if instants[-1] > 0 else np.ones(1)
    grid = calendar_grid(model, later, model.variance_time(later[0]), check_count("steps", steps))
    n_steps = len(grid) - 1
    check_work(n_paths, n_steps)
    outputs = Outputs(volatility, state, vix, features, tuple(elements))
    widths = outputs.widths(model)
    n_outputs = len(instants) * sum(widths.values())
    check_memory(_BYTES_PER_OUTPUT * LANES * n_outputs, "these outputs", "ask for fewer times")
    engine = model.engine(grid, instants, outputs, np.float64)
    noise_of = _noises(model, grid, sampling)
    n_blocks = blocks_per_chunk(stepping, n_steps, n_outputs, np.float64)

    def run(pieces: list[_Piece]) -> list[Batch]:
        draws = [piece.noise.draw(piece.first // LANES, piece.n_blocks)[0] for piece in pieces]
        values = engine(draws[0] if len(draws) == 1 else np.concatenate(draws))
        return list(_batches(values, pieces, widths, model.spot))

    pieces = _pieces(n_paths, n_scrambles, n_blocks * LANES, seed, noise_of)
    return chain.from_iterable(in_threads(run, _bundle(pieces, n_blocks)))


def _noises(model: Model, grid: FloatArray, sampling: str) -> Callable[[Seed], Noise]:
    """The function from a seed to the normals that the model's engine takes on this grid."""
    n_noises = model.stepping.n_noises
    if sampling == "pseudo":
        return partial(PseudoNoise, (len(grid) - 1) * n_noises + len(model.events))
    event_times = model.variance_time([event.time for event in model.events])
    return partial(SobolNoise, Bridge(model.variance_time(grid), n_noises, event_times))


class _Piece(NamedTuple):
    """Consecutive paths of one scramble."""

    scramble: int
    noise: Noise
    first: int
    n_paths: int

    @property
    def n_blocks(self) -> int:
        return blocks_for(self.n_paths)


def _pieces(
    n_paths: int, n_scrambles: int, most: int, seed: int, noise_of: Callable[[Seed], Noise]
) -> Iterator[_Piece]:
    """Cut each scramble into runs of Sobol points, and those into pieces of up to `most`."""
    for scramble in range(n_scrambles):
        share = (n_paths + n_scrambles - 1 - scramble) // n_scrambles
        for run, start in enumerate(range(0, share, sobol.MAX_POINTS)):
            noise, size = noise_of((seed, scramble, run)), min(share - start, sobol.MAX_POINTS)
            for first in range(0, size, most):
                yield _Piece(scramble, noise, first, min(size - first, most))


def _batches(
    values: FloatArray, pieces: list[_Piece], widths: dict[str, int], spot: float
) -> Iterator[Batch]:
    """Split an engine's outputs, (n_blocks, n_times, n_columns, LANES), by piece and by field."""
    _, n_times, n_columns, _ = values.shape
    # One copy, after which each column of a path is contiguous in time.
    by_column = values.transpose(2, 0, 3, 1).reshape(n_columns, -1, n_times)
    by_path = by_column.transpose(1, 2, 0)  # (n_paths, n_times, n_columns)
    field_ends = np.cumsum(list(widths.values()))[:-1]
    start = 0
    for piece in pieces:
        columns = np.split(by_path[start : start + piece.n_paths], field_ends, axis=2)
        fields = dict(zip(widths, columns, strict=True))
        yield Batch(piece.scramble, spot + fields.pop("price")[..., 0], **fields)
        start += piece.n_blocks * LANES


def _bundle(pieces: Iterator[_Piece], n_blocks: int) -> Iterator[list[_Piece]]:
    """Run small scrambles together: a step in numpy costs as much for few paths as for many."""
    bundle: list[_Piece] = []
    for piece in pieces:
        if sum(each.n_blocks for each in bundle) + piece.n_blocks > n_blocks:
            yield bundle
            bundle = []
        bundle.append(piece)
    yield bundle


def _check_times(times: ArrayLike) -> FloatArray:
    instants = np.atleast_1d(np.asarray(times, dtype=float))
    if instants.ndim != 1 or not instants.size:
        raise ValueError(f"times must be a non-empty list of years, got the shape {instants.shape}")
    if not np.isfinite(instants).all() or instants[0] < 0 or (np.diff(instants) <= 0).any():
        raise ValueError(f"times must be finite, increasing and not negative, got {instants}")
    return instants
