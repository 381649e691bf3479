"""The parameters of the price model that the optimiser moves, and the prior on them.

A block's parameters are its coefficients in a basis of words that is orthonormal over the paths
up to its end, in units of the market's forward volatility. So every parameter is of order one at
most, and equal parameters in two blocks mean the same smile on another time scale.
"""

import numpy as np
from scipy.linalg import solve_triangular

from sigalg._typing import FloatArray
from sigalg.compiler import gram_function
from sigalg.estimators.calibration.interfaces import Candidate, Parametrisation
from sigalg.estimators.surface.slices import Slicing
from sigalg.models import SigModel
from sigalg.simulation import simulate

# Bounds the basis where words are nearly dependent, as with a correlation of one. With a drift
# the difference of such words is mostly the error of the time steps, which a fit would exploit.
_GRAM_FLOOR, _STEPPED_GRAM_FLOOR = 1e-6, 1e-3

# The prior's weights at order 3. Less fits the stored paths closer, and fresh ones worse.
_SMOOTHNESS = 25.0
_RIDGE = 40.0
# Smiles of the last days are far steeper than others, so their ridge is this much weaker.
_LAST_DAYS, _LAST_DAYS_RIDGE = 3.5 / 365, 0.25


class Blocks:
    """The bases of all blocks. Their parameters have the shape (n_blocks, n_words)."""

    def __init__(self, template: SigModel, slicing: Slicing) -> None:
        self.template, self.slicing = template, slicing
        self.n_blocks, self.n_words = len(slicing.ends), len(template.words)
        self.is_direct = template.stepping.refinement == 1
        floor = _GRAM_FLOOR if self.is_direct else _STEPPED_GRAM_FLOOR
        times, time_of = np.unique(slicing.time_scale, return_inverse=True)
        bases = np.array([_whiten(gram, floor) for gram in _grams(template, times)])
        self.bases = bases[time_of] * slicing.multiple[:, None, None]
        # How much of the variance at its end a block makes.
        self.share = np.diff(slicing.ends, prepend=0) / slicing.ends

    def slices_of(self, blocks: range) -> slice:
        return slice(*np.searchsorted(self.slicing.block_of, [blocks.start, blocks.stop]))

    def coef(self, parameters: FloatArray, blocks: range) -> FloatArray:
        """The coefficients of the slices of `blocks`, from those blocks' parameters."""
        slices = self.slices_of(blocks)
        by_slice = parameters[self.slicing.block_of[slices] - blocks.start]
        coef: FloatArray = np.einsum("sij,sj->si", self.bases[slices], by_slice)
        return coef

    def model(self, parameters: FloatArray) -> SigModel:
        coef = self.coef(parameters, range(self.n_blocks))
        return self.template.replace(coef=coef, breaks=self.slicing.breaks)

    def cold_start(self) -> FloatArray:
        """A skewed smile. It leans on every letter, since ignoring one is a saddle point."""
        dimension = self.template.process.dimension
        parameters = np.zeros((self.n_blocks, self.n_words))
        parameters[:, 0] = 0.9
        if self.template.order > 1:
            parameters[:, 2] = -0.25
            parameters[:, 3 : dimension + 2] = 0.45 / np.sqrt(max(dimension - 1, 1))
        return parameters

    def warm_start(self, model: SigModel) -> FloatArray:
        """The parameters closest to an earlier model on a process of the same dimension."""
        ends = self.slicing.ends
        coef = np.zeros((model.n_slices, self.n_words))
        coef[:, : model.coef.shape[1]] = model.coef[:, : self.n_words] / model.spot
        last_slices = np.searchsorted(self.slicing.breaks, ends)
        earlier = coef[np.searchsorted(model.breaks, ends * (1 - 1e-9))]
        parameters = np.linalg.solve(self.bases[last_slices], earlier[..., None])[..., 0].astype(
            float
        )
        if not np.array_equal(model.breaks, self.slicing.breaks):
            # Events and weekends have moved: keep the shapes, and take the levels from today.
            sizes = np.linalg.norm(parameters, axis=1, keepdims=True)
            parameters *= np.median(sizes) / np.maximum(sizes, 1e-12)
        return parameters

    def prior(self, parameters: FloatArray, blocks: range) -> FloatArray:
        """The matrix of a quadratic form in the block before `blocks` and in `blocks`.

        It keeps the shape of the volatility from jumping between blocks, and long words small.
        A wilder model fits its own paths better and every other path worse.
        """
        n = self.n_words
        ridge = np.array([3.0 ** (len(word) - 1) if word else 0 for word in self.template.words])
        form = np.zeros((len(blocks) + 1, n, len(blocks) + 1, n))
        for i, block in enumerate(blocks, 1):
            weight = _LAST_DAYS_RIDGE if self.slicing.ends[block] < _LAST_DAYS else 1.0
            form[i, :, i] += np.diag(weight * _RIDGE * self.share[block] * ridge)
            if block > 0:
                shape = parameters[block - 1] + parameters[block]
                across = np.eye(n) - 0.9 * np.outer(shape, shape) / (shape @ shape + 1e-12)
                tie = across * (_SMOOTHNESS / max(self.share[block], 0.05))
                form[i - 1 : i + 1, :, i - 1 : i + 1] += np.einsum(
                    "ab,ij->aibj", [[1, -1], [-1, 1]], tie
                )
        return self._prior_strength() * form.reshape(n * len(form), -1)

    def _prior_strength(self) -> float:
        """The more freedom a model has, and the fewer paths, the more it can fit their noise."""
        if self.n_blocks == 1:
            return 0.1 if self.is_direct else 3.0
        return 20.0 if self.template.order > 3 else 1.0 if self.is_direct else 3.0


class Window(Parametrisation):
    """Moves a run of `blocks` from `parameters`, while the others stay as they are."""

    def __init__(self, whole: Blocks, parameters: FloatArray, blocks: range) -> None:
        self.whole, self.parameters, self.blocks = whole, parameters.copy(), blocks
        self.start = parameters[blocks].ravel()
        self.metric = np.repeat(whole.share[blocks], whole.n_words)
        self._form, self._before = (
            whole.prior(parameters, blocks),
            self.parameters[blocks.start - 1],
        )

    def __call__(self, x: FloatArray) -> Candidate:
        return _WindowCandidate(self, x)

    def prior(self, x: FloatArray) -> float:
        joined = np.append(self._before, x)
        return float(joined @ self._form @ joined)

    def linearise_prior(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        n = self.whole.n_words
        return self._form[n:] @ np.append(self._before, x), self._form[n:, n:]


class _WindowCandidate(Candidate):
    def __init__(self, window: Window, x: FloatArray) -> None:
        self.x, self._window, self._by_block = x, window, x.reshape(len(window.blocks), -1)
        self.coef = window.whole.coef(self._by_block, window.blocks)

    def chain(self, slopes: FloatArray, first: int = 0) -> FloatArray:
        whole, blocks = self._window.whole, self._window.blocks
        by_block = np.zeros((len(slopes), *self._by_block.shape))
        for i, own in enumerate(slopes.swapaxes(0, 1), whole.slices_of(blocks).start + first):
            by_block[:, whole.slicing.block_of[i] - blocks.start] += own @ whole.bases[i]
        return by_block.reshape(len(slopes), -1)

    def model(self) -> SigModel:
        parameters = self._window.parameters.copy()
        parameters[self._window.blocks] = self._by_block
        return self._window.whole.model(parameters)


def _grams(template: SigModel, times: FloatArray) -> FloatArray:
    """E[F Fᵀ] / t for the Itô features F: exact for a polynomial process, else sampled."""
    process = template.process
    if process.has_formulas and process.is_polynomial:
        gram = gram_function(process, template.order)
        return np.array([gram(time) / time for time in times])
    n_paths, blank = 2**12, template.replace(coef=np.zeros(len(template.words)))
    features = (
        batch.features.transpose(1, 0, 2)
        for batch in simulate(blank, times, n_paths=n_paths, n_scrambles=1, features=True)
    )
    return np.asarray(
        sum(f.transpose(0, 2, 1) @ f for f in features) / (n_paths * times[:, None, None])
    )


def _whiten(gram: FloatArray, floor: float) -> FloatArray:
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    factor = np.linalg.cholesky(gram / np.outer(sizes, sizes) + floor * np.eye(len(gram)))
    return np.asarray(solve_triangular(factor, np.diag(1 / sizes), lower=True).T)
