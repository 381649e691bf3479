"""Paths of a model, in batches of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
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
from sigalg.simulation.noise import Bridge, Noise, PseudoNoise, SobolNoise, blocks_per_chunk


@dataclass(frozen=True, eq=False)
class Batch:
    """Some paths of one scramble. What was not asked for has a last axis of length 0.

    Attributes
    ----------
    scramble : int
        Means over different scrambles are independent.
    price : ndarray of shape (n, n_times)
    volatility : ndarray of shape (n, n_times, n_drivers)
        The integrands of dS; at a break, those of the slice that ends there.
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
    times : array-like of shape (n_times,)
        Increasing; the first may be 0.
    n_paths, n_scrambles : int
        The paths are shared evenly among the scrambles. Powers of two suit Sobol points best.
    steps : int
        A time step at t is at most max(t, first positive time) / steps, all in variance time.
    sampling : {"sobol", "pseudo"}
    volatility, features, state, vix : bool
        Whether to fill these fields of each `Batch`.
    elements : sequence of Element
        Linear functions of the signature of (t, X) to record.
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
            f"a VIX needs a SigVolModel on a polynomial process, got {model!r}; fit or build one"
        )
    if features and not model.is_linear:
        raise ValueError(f"features need a price that is linear in coef, got {model!r}")
    stepping = model.stepping
    later = instants[instants > 0] if instants[-1] > 0 else np.ones(1)
    grid = calendar_grid(model, later, model.variance_time(later[0]), check_count("steps", steps))
    n_normals = (len(grid) - 1) * stepping.n_noises + len(model.events)
    outputs = Outputs(volatility, state, vix, features, tuple(elements))
    widths = outputs.widths(model)
    n_outputs = len(instants) * sum(widths.values())
    check_memory(200 * LANES * n_outputs, "these outputs", "ask for fewer times")
    engine = model.engine(grid, instants, outputs, np.float64)
    bridge = None
    if sampling == "sobol":
        event_times = model.variance_time([event.time for event in model.events])
        bridge = Bridge(model.variance_time(grid), stepping.n_noises, event_times)
    chunk = blocks_per_chunk(stepping, len(grid) - 1, n_outputs, np.float64) * LANES

    def split() -> Iterator[_Piece]:
        for scramble in range(n_scrambles):
            share = (n_paths + n_scrambles - 1 - scramble) // n_scrambles
            for run, start in enumerate(range(0, share, sobol.MAX_POINTS)):
                size, key = min(share - start, sobol.MAX_POINTS), (seed, scramble, run)
                noise: Noise = (
                    SobolNoise(bridge, size, key) if bridge else PseudoNoise(n_normals, key)
                )
                for first in range(0, size, chunk):
                    yield _Piece(scramble, noise, first, min(size - first, chunk))

    def run(pieces: list[_Piece]) -> list[Batch]:
        draws = [piece.noise.draw(piece.first // LANES, piece.n_blocks)[0] for piece in pieces]
        values = engine(draws[0] if len(draws) == 1 else np.concatenate(draws))
        values = values.transpose(2, 0, 3, 1).reshape(values.shape[2], -1, len(instants))
        batches, start = [], 0
        for piece in pieces:
            own = values[:, start : start + piece.n_paths].transpose(1, 2, 0)
            columns = np.split(own, np.cumsum(list(widths.values()))[:-1], axis=2)
            fields = dict(zip(widths, columns, strict=True))
            batches.append(
                Batch(piece.scramble, fields.pop("price")[..., 0] + model.spot, **fields)
            )
            start += piece.n_blocks * LANES
        return batches

    return chain.from_iterable(in_threads(run, _bundle(split(), chunk // LANES)))


class _Piece(NamedTuple):
    """Consecutive paths of one scramble."""

    scramble: int
    noise: Noise
    first: int
    n_paths: int

    @property
    def n_blocks(self) -> int:
        return 2 * -(-self.n_paths // (2 * LANES))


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
