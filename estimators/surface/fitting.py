"""The order of work in a fit: a rough pass on few paths, then a fine one on many.

Each pass goes from short to long maturities, a window of blocks at a time. A window is fitted on
paths that carry the finished earlier blocks, so their errors do not pile up, and memory holds the
features of one window only. Where storing many paths is dear, the fine pass stores a share of
them and anchors its prices to those of all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.losses import Loss
from sigalg.estimators.calibration.optimiser import minimise
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.valley import Valley
from sigalg.estimators.surface.budget import Budget, Paths
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.estimators.surface.window import Fit, Penalty, Window
from sigalg.pricing.estimates import Estimate, without_grid_bias
from sigalg.simulation import vanilla_prices
from sigalg.simulation.horizons import rung_of
from sigalg.simulation.sample import FeatureSample


class _Stage(NamedTuple):
    fineness: float  # the share of the time steps
    prior: float
    trust: float
    damping: float
    tolerance: float
    stream: int


# A strong prior at first leads every seed into the same, smooth valley.
_ROUGH = _Stage(0.6, prior=10.0, trust=0.0, damping=1e4, tolerance=2e-2, stream=0)
_JOINT = _Stage(0.6, prior=1.0, trust=0.0, damping=3e3, tolerance=1e-2, stream=1)
_FINE = _Stage(1.0, prior=0.3, trust=30.0, damping=1e3, tolerance=2e-2, stream=2)
_ANCHORED = _Stage(1.0, prior=0.15, trust=20.0, damping=200.0, tolerance=0.1, stream=4)
_VALLEY = _ANCHORED._replace(fineness=0.5, trust=0.0, stream=5)
_ROUGH_PATHS, _JOINT_PATHS = 2**12, 2**14
# A warm start stays near yesterday's model, on fewer paths, unless it has to move beyond the reach.
_WARM, _WARM_REACH = _ANCHORED._replace(trust=2000.0, stream=3), 0.25
# An anchor that corrects volatilities by more than this share is taken again after the move.
_LARGE_CORRECTION, _MAX_ANCHORS = 0.01, 3
# Where prices are extrapolated, the bias that is left still shows, so an anchor's steps are finer.
_EXTRAPOLATED_FINENESS = 4 / 3

_MAX_WINDOW_BLOCKS = 10
# Pricers number their scrambles from 0, so a fit never sees the paths that re-price it.
_FIRST_STREAM = 2**20
_ANCHOR_SEEDS = 2**48


@dataclass
class Fitting:
    """One run. `p_norm` is (p, reweighting strength)."""

    coordinates: Coordinates
    smiles: Sequence[Smile]
    loss: Loss
    budget: Budget
    steps: int
    max_iter: int
    seed: int
    progress: Callable[[str, float], None]
    p_norm: tuple[float, float] | None = None
    penalty: Penalty | None = None
    n_iter: int = field(default=0, init=False)
    converged: bool = field(default=True, init=False)

    def run(self, start: FloatArray | None) -> FloatArray:
        """Return the parameters by block."""
        windows = self._windows()
        budgets = [self.budget.for_fit(blocks, self._smiles_in(blocks)) for blocks in windows]
        parameters = self._rough_pass(windows, budgets) if start is None else start.copy()
        for i, (blocks, paths) in enumerate(zip(windows, budgets, strict=True)):
            self.progress("fitting", 0.2 + 0.6 * i / len(windows))
            if start is None or not self._refit(parameters, blocks, self.budget.for_refit(paths)):
                stage = _FINE if self.budget.is_small else _ANCHORED
                self.converged &= self._solve(parameters, blocks, stage, paths)
        return parameters

    def valley(self, parameters: FloatArray) -> Valley[Fit]:
        """The problem of all blocks at once, around the result of `run`."""
        coordinates, blocks = self.coordinates, range(len(parameters))
        n_paths = self.budget.for_valley(self.smiles)
        window = self._window(parameters, blocks, _VALLEY, n_paths)
        place = np.argsort(np.concatenate([smile.rows for smile in self.smiles]))
        return Valley(
            window,
            window.start,
            lambda x: coordinates.coef(x.reshape(parameters.shape), blocks),
            lambda fit: fit.quote_vols[place],
        )

    def _refit(self, parameters: FloatArray, blocks: range, paths: Paths) -> bool:
        """Move a warm start in place; tell whether that was enough."""
        before = parameters[blocks].copy()
        converged = self._solve(parameters, blocks, _WARM, paths)
        moves = np.linalg.norm(parameters[blocks] - before, axis=1)
        mean_move = float(np.average(moves, weights=self.coordinates.share[blocks]))
        return converged and mean_move < _WARM_REACH

    def _rough_pass(self, windows: list[range], budgets: list[Paths]) -> FloatArray:
        parameters, budget = self.coordinates.cold_start(), self.budget
        for i, blocks in enumerate(windows):
            self.progress("rough fit", 0.2 * i / len(windows))
            if blocks.start:
                parameters[blocks.start :] = parameters[blocks.start - 1]
            n_paths = max(_ROUGH_PATHS, budgets[i].stored // 8)
            self._solve(parameters, blocks, _ROUGH, budget.at_most(n_paths))
        if budget.is_small or len(windows) == 1:
            # A small model has little slack: let the early blocks serve the late expiries too.
            self._solve(parameters, range(len(parameters)), _JOINT, budget.at_most(_JOINT_PATHS))
        return parameters

    def _solve(self, parameters: FloatArray, blocks: range, stage: _Stage, paths: Paths) -> bool:
        """Fit `blocks` in place; tell whether that converged."""
        window = self._window(parameters, blocks, stage, paths.stored)

        def solve(start: FloatArray) -> tuple[Fit, bool]:
            fit, n_iter, converged = minimise(
                window,
                start,
                damping=stage.damping,
                tolerance=stage.tolerance,
                max_iter=self.max_iter,
            )
            parameters[blocks] = fit.x.reshape(len(blocks), -1)
            self.n_iter += n_iter
            return fit, converged

        fit, converged = solve(window.start)
        if self.p_norm:
            for loss in window.loss.climb(fit.quote_vols, *self.p_norm):
                window.loss = loss
                fit, converged = solve(fit.x)
        for _ in range(_MAX_ANCHORS if paths.anchor else 0):
            correction = window.anchor(fit, partial(self._prices, parameters, paths.anchor))
            fit, converged = solve(fit.x)
            if correction < _LARGE_CORRECTION:
                break
        return converged

    def _window(self, parameters: FloatArray, blocks: range, stage: _Stage, n_paths: int) -> Window:
        coordinates, smiles = self.coordinates, self._smiles_in(blocks)
        sample = FeatureSample(
            coordinates.model(parameters),
            coordinates.slices_of(blocks).start,
            np.array([smile.maturity for smile in smiles]),
            [smile.knots for smile in smiles],
            n_paths=n_paths,
            seed=(self.seed, _FIRST_STREAM + stage.stream),
            steps=math.ceil(self.steps * stage.fineness),
        )
        prior = stage.prior * coordinates.prior(parameters, blocks)
        return Window(
            coordinates,
            parameters,
            blocks,
            smiles,
            sample,
            self.loss,
            prior,
            stage.trust,
            self.penalty,
        )

    def _prices(
        self, parameters: FloatArray, n_paths: int, maturity: FloatArray, strike: FloatArray
    ) -> FloatArray:
        """Prices on paths that are not stored, less the time step's bias as a pricer's are."""
        model = self.coordinates.model(parameters)
        price = partial(vanilla_prices, model, maturity, strike, n_paths=n_paths, n_scrambles=1)
        fineness = _EXTRAPOLATED_FINENESS if model.stepping.refinement > 1 else 1

        def run(refine: int, seed: int) -> Estimate:
            values, unknown = price(seed=seed, steps=refine * round(fineness * self.steps))
            return Estimate(values, unknown, unknown, unknown)

        return without_grid_bias(model, run, self.seed + _ANCHOR_SEEDS).mean

    def _smiles_in(self, blocks: range) -> list[Smile]:
        ends = np.append(0, self.coordinates.slicing.ends)
        return [s for s in self.smiles if ends[blocks.start] < s.maturity <= ends[blocks.stop]]

    def _windows(self) -> list[range]:
        """Runs of blocks that end on one horizon, each ending with a block that has quotes."""
        ends = self.coordinates.slicing.ends
        quoted = np.unique(np.searchsorted(ends, [smile.maturity for smile in self.smiles]))
        runs = np.split(quoted, np.flatnonzero(np.diff(rung_of(ends[quoted]))) + 1)
        parts = [
            part for run in runs for part in np.array_split(run, -(-len(run) // _MAX_WINDOW_BLOCKS))
        ]
        stops = [int(part[-1]) + 1 for part in parts]
        return list(map(range, [0, *stops], stops))
