"""How a time step of a process becomes straight moves, and how words read the result.

A step is split as in Ninomiya and Victoir's scheme: half of the time and drift, each noise in
turn, the other half. For the generator V₀ + ½ Σ V_i², that is

    exp(h V₀ / 2) exp(ΔW¹ V₁) ... exp(ΔWⁿ Vₙ) exp(h V₀ / 2).

The noises' order alternates, which supplies the variance of the Lévy area. A single straight
segment for each step lacks it, and is of first order. This is of weak order two for a Gaussian
process; for any other the covariance is frozen over a step, which leaves order one.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import scipy

from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word, words_up_to
from sigalg.algebra.limits import check_size
from sigalg.compiler.linear import LinearMap, compile_elements
from sigalg.interface import Stepping
from sigalg.processes import Process, covariation_letter, extended_ito_word
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.simulation.dynamics import Dynamics, cholesky


class Move(NamedTuple):
    """Some letters change: time by half a step, the others by a step's consecutive inputs."""

    letters: tuple[int, ...]
    first_input: int = 0


class Scheme(ABC):
    """The moves of one step, and the inputs that they read."""

    before: Move
    noises: tuple[Move, ...]
    after: Move
    n_inputs: int
    n_noises: int
    fastest_rate = 0.0

    def __init__(self, process: Process) -> None:
        self.process = process

    @property
    def stepping(self) -> Stepping:
        return Stepping(self.n_noises, self.fastest_rate, refinement=4, is_compiled=False)

    def drifts(self, lengths: FloatArray) -> LinearMap | None:
        """How far `before` and `after` move their letters but time, step after step.

        None if that is among the inputs. Otherwise the kernel reads it off the signature.
        """
        return None

    @abstractmethod
    def driver_variation(self) -> tuple[float, int | None]:
        """Half of d[X¹]/dt, as a factor and the input of a step that it multiplies, if any."""

    @abstractmethod
    def inputs(self, grid: FloatArray, normals: FloatArray) -> FloatArray:
        """Turn normals (n_blocks, n_steps * n_noises, LANES) into (..., n_steps * n_inputs, ...).

        The tape multiplies an input by the step's length in `before` and `after`, and by its
        square root in a noise move.
        """

    def compile(self, elements: list[Element]) -> LinearMap:
        """Read elements of the signature of (t, X) from the letters that this scheme moves."""
        return compile_elements(elements)

    def ito_word(self, word: Element | Word, driver: int) -> Element:
        return self.process.ito_word(word, driver)


def _by_step(normals: FloatArray, n_steps: int) -> FloatArray:
    """(n_blocks, n_steps * n, LANES) as (n_steps, n, n_paths)."""
    return normals.transpose(1, 0, 2).reshape(n_steps, -1, len(normals) * LANES)


def _by_block(inputs: FloatArray, like: FloatArray) -> FloatArray:
    """The inverse of `_by_step`, with the dtype of `like`."""
    n_steps, n_inputs, n_paths = inputs.shape
    out = empty_rows(n_paths // LANES, n_steps * n_inputs, dtype=like.dtype)
    out[...] = inputs.reshape(n_steps * n_inputs, -1, LANES).transpose(1, 0, 2)
    return out


class GaussianScheme(Scheme):
    """Constant covariance and an affine drift: second order.

    It moves independent letters Y along the axes, with X = basis Y, and the words follow by
    linearity, so correlation costs nothing.
    """

    def __init__(self, process: Process, dynamics: Dynamics) -> None:
        super().__init__(process)
        self._dynamics = dynamics
        factor = dynamics.initial_loadings()
        self._noisy = np.flatnonzero(factor.diagonal())
        self._basis = factor + np.diag(factor.diagonal() == 0)
        inverse = np.linalg.inv(self._basis)
        drift = inverse @ np.hstack([dynamics.slope, dynamics.intercept])
        sizes = np.abs(drift).max(axis=1)
        drifting = np.flatnonzero(sizes > 1e-14 * sizes.max())  # but for the inverse's rounding
        self._to_letters = inverse[drifting]
        self.n_noises = self.n_inputs = max(1, len(self._noisy))
        self.noises = tuple(Move((int(k) + 1,), i) for i, k in enumerate(self._noisy))
        self.before = self.after = Move((0, *(drifting + 1).tolist()))

    @property
    def stepping(self) -> Stepping:
        return Stepping(self.n_noises, self.fastest_rate, 2 if self.fastest_rate else 1)

    def inputs(self, grid: FloatArray, normals: FloatArray) -> FloatArray:
        return normals

    def drifts(self, lengths: FloatArray) -> LinearMap | None:
        if not len(self._to_letters):
            return None
        size = len(self._basis)
        # (X, 1) from the empty word and the letters.
        affine = np.block([[self._dynamics.initial, self._basis], [np.eye(1, size + 1)]])
        rates = self._to_letters @ self._dynamics.half_flows(lengths) @ affine
        moves = rates * lengths[:, None, None]  # (n_lengths, n_drifting, size + 1)
        words = ((), *((i,) for i in range(1, size + 1)))
        return LinearMap(words, scipy.sparse.csr_array(moves.reshape(-1, size + 1)))

    def driver_variation(self) -> tuple[float, int | None]:
        return float(self.process.covariance[0, 0]) / 2, None

    def compile(self, elements: list[Element]) -> LinearMap:
        original = compile_elements(elements)
        # Each letter of (t, X) as a sum of (letter of (t, Y), weight); a word is their product.
        images = [[(0, 1.0)]]
        for row in self._basis:
            images.append([(int(k) + 1, row[k]) for k in np.flatnonzero(row)])
        size = sum(prod(len(images[letter]) for letter in word) for word in original.words)
        check_size(size / 10, "simulating these words", "use shorter words")
        columns: dict[Word, int] = {}
        weights, indices, starts = [], [], [0]
        for word in original.words:
            for choice in product(*(images[letter] for letter in word)):
                weights.append(prod(weight for _, weight in choice))
                indices.append(columns.setdefault(tuple(k for k, _ in choice), len(columns)))
            starts.append(len(weights))
        shape = len(original.words), len(columns)
        change = scipy.sparse.csr_array((weights, indices, starts), shape, dtype=float)
        return LinearMap(tuple(columns), original.matrix @ change)


class _BracketScheme(Scheme):
    """Carries the covariations as letters of their own, so the Itô words stay short."""

    def __init__(self, process: Process, n_drivers: int) -> None:
        super().__init__(process)
        dimension = process.dimension
        pairs = [(i, j) for i in range(n_drivers) for j in range(i, dimension)]
        self._pairs = tuple(np.array(pairs).T)
        self._brackets = tuple(covariation_letter(dimension, i + 1, j + 1) for i, j in pairs)

    def ito_word(self, word: Element | Word, driver: int) -> Element:
        return extended_ito_word(word, driver, self.process.dimension)

    def driver_variation(self) -> tuple[float, int | None]:
        place = self.before.letters.index(self._brackets[0])
        return 1.0, self.before.first_input + place - 1  # time has place 0, and no input


class DiffusionScheme(_BracketScheme):
    """Any drift, and a covariance that is frozen over each step: first order."""

    def __init__(self, process: Process, dynamics: Dynamics, n_drivers: int) -> None:
        super().__init__(process, n_drivers)
        self._dynamics = dynamics
        self.n_noises = dimension = process.dimension
        noises, self.n_inputs = [], 0
        for j in range(dimension):
            noises.append(Move(tuple(range(j + 1, dimension + 1)), self.n_inputs))
            self.n_inputs += dimension - j
        self.noises = tuple(noises)
        letters = (0, *(dynamics.drifting + 1).tolist(), *self._brackets)
        self.before = Move(letters, self.n_inputs)
        self.after = Move(letters, self.n_inputs + len(letters) - 1)
        self.n_inputs += 2 * (len(letters) - 1)

    def inputs(self, grid: FloatArray, normals: FloatArray) -> FloatArray:
        dynamics, lengths = self._dynamics, np.diff(grid)
        noise = _by_step(normals, len(lengths))
        inputs = np.empty((len(lengths), self.n_inputs, noise.shape[2]))
        state = np.repeat(dynamics.initial, noise.shape[2], axis=1)
        for step, half_drift in enumerate(dynamics.half_drifts(lengths)):
            early = half_drift(state)  # (dimension, n_paths), like the state
            state += lengths[step] * early
            factor = cholesky(dynamics.covariance(state))  # (coordinate, noise, n_paths)
            shocks = factor * noise[step]
            state += np.sqrt(lengths[step]) * shocks.sum(axis=1)
            late = half_drift(state)
            state += lengths[step] * late

            # Each half of the step takes half of the covariations, (n_pairs, n_paths).
            left, right = self._pairs
            brackets = (factor[left] * factor[right]).sum(axis=1) / 2
            columns = [shocks[j:, j] for j in range(self.n_noises)]
            rates = [early[dynamics.drifting], brackets, late[dynamics.drifting], brackets]
            np.concatenate(columns + rates, out=inputs[step])
        return _by_block(inputs, normals)


class SamplerScheme(_BracketScheme):
    """The process's own sampler, with realised covariations: first order."""

    def __init__(self, process: Process, n_drivers: int) -> None:
        super().__init__(process, n_drivers)
        self.n_noises = process.n_noises
        self.noises = (Move(tuple(range(1, process.dimension + 1))),)
        self.before = self.after = Move((0, *self._brackets), process.dimension)
        self.n_inputs = process.dimension + len(self._brackets)

    def inputs(self, grid: FloatArray, normals: FloatArray) -> FloatArray:
        process, noise = self.process, _by_step(normals, len(grid) - 1).transpose(2, 0, 1)
        paths = np.asarray(
            process.sample(grid.copy(), np.ascontiguousarray(noise, dtype=float)), dtype=float
        )
        expected = (len(noise), len(grid), process.dimension)
        if paths.shape != expected or not np.isfinite(paths).all():
            raise ValueError(
                f"the sampler of {process.name!r} must return finite paths of shape {expected}, "
                f"got {paths.shape if paths.shape != expected else 'NaN or infinite values'}"
            )
        increments = np.diff(paths, axis=1).transpose(1, 2, 0)  # (n_steps, dimension, n_paths)
        shocks = increments / np.sqrt(np.diff(grid))[:, None, None]
        left, right = self._pairs
        brackets = shocks[:, left] * shocks[:, right] / 2  # half for each half of the step
        return _by_block(np.concatenate([shocks, brackets], axis=1), normals)


def scheme_for(process: Process, n_drivers: int) -> Scheme:
    """The best scheme that a process allows."""
    # Processes that differ in their bounds alone are equal, but are stepped differently.
    return _scheme_for(process, n_drivers, process.checked_bounds())


@lru_cache(maxsize=32)
def _scheme_for(process: Process, n_drivers: int, _bounds: Hashable) -> Scheme:
    scheme: Scheme
    if process.has_sampler:
        scheme = SamplerScheme(process, n_drivers)
    elif process.is_gaussian:
        scheme = GaussianScheme(process, Dynamics(process))
    else:
        scheme = DiffusionScheme(process, Dynamics(process), n_drivers)
    if process.has_formulas:
        scheme.fastest_rate = Dynamics(process).fastest_rate
    return scheme


@lru_cache(maxsize=16)
def ito_features(scheme: Scheme, order: int, n_drivers: int) -> LinearMap:
    """The Itô integrals of the words shorter than `order`, driver by driver."""
    words = words_up_to(scheme.process.dimension + 1, order - 1)
    drivers = range(1, n_drivers + 1)
    return scheme.compile([scheme.ito_word(word, driver) for driver in drivers for word in words])
