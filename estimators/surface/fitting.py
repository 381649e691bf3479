"""The order of work in a fit: a rough pass on few paths, then a fine one on many.

Each pass goes from short to long maturities, a window of blocks at a time. A window is fitted on
paths that carry the finished earlier blocks, so their errors do not pile up, and memory holds the
features of one window only.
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
from sigalg.estimators.surface.budget import Budget
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.estimators.surface.window import Penalty, Window
from sigalg.simulation.horizons import rung_of
from sigalg.simulation.sample import FeatureSample


class _Stage(NamedTuple):
    n_paths: int
    fineness: float  # the share of the time steps
    prior: float
    trust: float
    damping: float
    tolerance: float
    stream: int


# A strong prior at first leads every seed into the same, smooth valley.
_ROUGH = _Stage(2**12, 0.6, prior=10.0, trust=0.0, damping=1e4, tolerance=2e-2, stream=0)
_JOINT = _Stage(2**13, 0.6, prior=1.0, trust=0.0, damping=3e3, tolerance=1e-2, stream=1)
_FINE = _Stage(2**18, 1.0, prior=0.3, trust=30.0, damping=1e3, tolerance=2e-2, stream=2)
_WARM = _FINE._replace(trust=1000.0, tolerance=0.1, stream=3)
_MIDDLE = _FINE._replace(trust=90.0, tolerance=0.1, stream=4)

_MAX_WINDOW_BLOCKS = 10
# Pricers number their scrambles from 0, so a fit never sees the paths that re-price it.
_FIRST_STREAM = 2**20
# A warm start is refitted on few paths only, unless its parameters have to move further.
_WARM_REACH = 0.25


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
        for i, (blocks, n_paths) in enumerate(zip(windows, budgets, strict=True)):
            self.progress("fitting", 0.2 + 0.6 * i / len(windows))
            few = max(n_paths // (8 if self.budget.is_small else 16), min(n_paths, _ROUGH.n_paths))
            fine = _FINE._replace(n_paths=n_paths)
            if start is not None and self._refit(parameters, blocks, few):
                continue
            if start is None and few > _ROUGH.n_paths and not self.budget.is_small:
                # A large model's iterations are dear, so most of them are done on few paths.
                self._solve(parameters, blocks, _MIDDLE._replace(n_paths=few))
                fine = fine._replace(tolerance=_MIDDLE.tolerance)
            self.converged &= self._solve(parameters, blocks, fine)
        return parameters

    def _refit(self, parameters: FloatArray, blocks: range, n_paths: int) -> bool:
        """Move a warm start in place; tell whether these few paths were enough."""
        before = parameters[blocks].copy()
        converged = self._solve(parameters, blocks, _WARM._replace(n_paths=n_paths))
        moves = np.linalg.norm(parameters[blocks] - before, axis=1)
        mean_move = float(np.average(moves, weights=self.coordinates.share[blocks]))
        return converged and mean_move < _WARM_REACH

    def _rough_pass(self, windows: list[range], budgets: list[int]) -> FloatArray:
        parameters = self.coordinates.cold_start()
        for i, blocks in enumerate(windows):
            self.progress("rough fit", 0.2 * i / len(windows))
            if blocks.start:
                parameters[blocks.start :] = parameters[blocks.start - 1]
            n_paths = max(_ROUGH.n_paths, budgets[i] // 32 if self.budget.is_small else 0)
            self._solve(parameters, blocks, _ROUGH._replace(n_paths=n_paths))
        if self.budget.is_small or len(windows) == 1:
            # A small model has little slack: let the early blocks serve the late expiries too.
            self._solve(parameters, range(len(parameters)), _JOINT)
        return parameters

    def _solve(self, parameters: FloatArray, blocks: range, stage: _Stage) -> bool:
        """Fit `blocks` in place; tell whether that converged."""
        coordinates, smiles = self.coordinates, self._smiles_in(blocks)
        sample = FeatureSample(
            coordinates.model(parameters),
            coordinates.slices_of(blocks).start,
            np.array([smile.maturity for smile in smiles]),
            [smile.knots for smile in smiles],
            n_paths=self.budget.at_most(stage.n_paths),
            seed=(self.seed, _FIRST_STREAM + stage.stream),
            steps=math.ceil(self.steps * stage.fineness),
        )
        prior = stage.prior * coordinates.prior(parameters, blocks)
        window = Window(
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
        solve = partial(
            minimise,
            window,
            damping=stage.damping,
            tolerance=stage.tolerance,
            max_iter=self.max_iter,
        )
        fit, n_iter, converged = solve(window.start)
        if self.p_norm:
            (p, strength), first, vols = self.p_norm, window.loss, fit.quote_vols
            # Newton's method needs a good start for a large power, so the power climbs.
            for power in np.geomspace(2, p, 2 + int(np.log(p / 2)))[1:]:
                window.loss = first.reweighted(vols, power, strength)
                fit, more, converged = solve(fit.x)
                n_iter += more
        parameters[blocks] = fit.x.reshape(len(blocks), -1)
        self.n_iter += n_iter
        return converged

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
