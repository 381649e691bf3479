"""The order of work in a fit: a rough pass on few paths, then a fine one on many.

Each pass goes from short to long maturities, a window of blocks at a time. A window is fitted on
paths that carry the finished earlier blocks, so their errors do not pile up, and memory holds the
features of one window only.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sigalg._checks import check_memory
from sigalg._typing import FloatArray
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.estimators.surface.losses import Loss
from sigalg.estimators.surface.optimiser import minimise
from sigalg.estimators.surface.smiles import Smile
from sigalg.estimators.surface.window import Penalty, Window
from sigalg.simulation.horizons import rung_of
from sigalg.simulation.sample import FeatureSample, bytes_per_path

_ROUGH_PATHS = 2**12
_JOINT_PATHS = 2**13
_FINE_PATHS = 2**17
_AUTO_BYTES = 1e9
_MAX_WINDOW_BLOCKS = 10
_MAX_JOINT_PARAMETERS = 200
_TRUST = 100.0
# Pricers number their scrambles from 0, so a fit never sees the paths that re-price it.
_FIRST_STREAM = 2**20
# A warm start is refitted on an eighth of the paths, unless its parameters have to move further.
_WARM_SHARE, _WARM_REACH = 8, 0.25


@dataclass
class Fitting:
    """One run. `n_paths` is None for automatic, and `p_norm` is (p, reweighting strength)."""

    coordinates: Coordinates
    smiles: Sequence[Smile]
    loss: Loss
    n_paths: int | None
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
        budgets = [self._fine_paths(blocks) for blocks in windows]
        parameters = self._rough_pass(windows) if start is None else start.copy()
        for i, (blocks, n_paths) in enumerate(zip(windows, budgets, strict=True)):
            self.progress("fitting", 0.2 + 0.6 * i / len(windows))
            if start is not None:
                few = max(n_paths // _WARM_SHARE, min(n_paths, _ROUGH_PATHS))
                converged = self._solve(parameters, blocks, few, 3, _TRUST * _WARM_SHARE)
                moves = np.linalg.norm(parameters[blocks] - start[blocks], axis=1)
                if (
                    converged
                    and np.average(moves, weights=self.coordinates.share[blocks]) < _WARM_REACH
                ):
                    continue
            self.converged &= self._solve(parameters, blocks, n_paths, 2, _TRUST)
        return parameters

    def _rough_pass(self, windows: list[range]) -> FloatArray:
        parameters = self.coordinates.cold_start()
        for i, blocks in enumerate(windows):
            self.progress("rough fit", 0.2 * i / len(windows))
            if blocks.start:
                parameters[blocks.start :] = parameters[blocks.start - 1]
            self._solve(parameters, blocks, _ROUGH_PATHS, 0)
        if parameters.size <= _MAX_JOINT_PARAMETERS or len(windows) == 1:
            # A small model has little slack: let the early blocks serve the late expiries too.
            self._solve(parameters, range(len(parameters)), _JOINT_PATHS, 1)
        return parameters

    def _solve(
        self, parameters: FloatArray, blocks: range, n_paths: int, stage: int, trust: float = 0.0
    ) -> bool:
        """Fit `blocks` in place; tell whether that converged."""
        coordinates, smiles = self.coordinates, self._smiles_in(blocks)
        sample = FeatureSample(
            coordinates.model(parameters),
            coordinates.slices_of(blocks).start,
            np.array([smile.maturity for smile in smiles]),
            [smile.knots for smile in smiles],
            n_paths=min(n_paths, self.n_paths or n_paths),
            seed=(self.seed, _FIRST_STREAM + stage),
            steps=self.steps if trust else -(-2 * self.steps // 3),
        )
        window = Window(
            coordinates, parameters, blocks, smiles, sample, self.loss, trust, self.penalty
        )
        options = {"damping": 1e3 if trust else 1e4, "tolerance": 2e-2 if trust else 5e-3}
        fit, n_iter, converged = minimise(window, window.start, max_iter=self.max_iter, **options)
        if self.p_norm:
            (p, strength), first, vols = self.p_norm, window.loss, fit.quote_vols
            # Newton's method needs a good start for a large power, so the power climbs.
            for power in np.geomspace(2, p, 2 + int(np.log(p / 2)))[1:]:
                window.loss = first.reweighted(vols, power, strength)
                fit, more, converged = minimise(window, fit.x, max_iter=self.max_iter, **options)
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

    def _fine_paths(self, blocks: range) -> int:
        coordinates = self.coordinates
        maturities = np.array([smile.maturity for smile in self._smiles_in(blocks)])
        breaks = coordinates.slicing.breaks[coordinates.slices_of(blocks).start :]
        size = bytes_per_path(maturities, breaks, coordinates.n_words)
        n_paths = self.n_paths or int(
            np.clip(2 ** np.floor(np.log2(_AUTO_BYTES / size)), 2**11, _FINE_PATHS)
        )
        check_memory(
            size * n_paths + 8 * 8 * (len(blocks) * coordinates.n_words) ** 2,
            f"a fit of order {coordinates.template.order} on {n_paths:,} paths",
            "lower order or n_paths",
        )
        return n_paths
