"""How many paths a fit and its re-pricing get."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sigalg._checks import check_memory
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.surface.parametrisation import Blocks
from sigalg.simulation.horizons import horizon_of
from sigalg.simulation.sample import bytes_per_path

_MAX_SMALL_PARAMETERS = 200
_AUTO_BYTES = 8e8  # more would store more paths, for less noise
_STEPPED_PATHS = 2**16  # for any process but Brownian motion, whose paths cost much less
_FEWEST_IN_A_SHARE = 2**13
_CHEAP_TO_STORE = 2**15  # for a small model on Brownian motion


class PathCounts(NamedTuple):
    """The paths whose features are stored, and those that correct their prices, if any do."""

    stored: int
    correcting: int = 0


class Budget:
    """`n_paths` is the user's number, or None to choose.

    A small model is cheap to simulate and each of its few quotes counts, so its paths go to the
    time scales whose strikes reach farthest.
    """

    def __init__(self, whole: Blocks, n_paths: int | None) -> None:
        self._whole, self._given = whole, n_paths
        self.is_small = whole.n_blocks * whole.n_words <= _MAX_SMALL_PARAMETERS
        self._is_direct = whole.is_direct

    def at_most(self, n_paths: int) -> PathCounts:
        return PathCounts(min(n_paths, self._given or n_paths))

    def for_fit(self, blocks: range, smiles: Sequence[Smile]) -> PathCounts:
        """The paths of the fine pass over these blocks; refuses what would not fit in memory."""
        whole = self._whole
        breaks = whole.slicing.breaks[whole.slices_of(blocks).start :]
        size = bytes_per_path(np.array([s.maturity for s in smiles]), breaks, whole.n_words)
        wanted = min(self._for_tails(smiles), 2**19 if self.is_small else 2**18)
        n_paths = self._given or (wanted if self._is_direct else _STEPPED_PATHS)
        stored = _share(n_paths, 4)
        if self.is_small and self._is_direct:
            stored = max(stored, min(n_paths, _CHEAP_TO_STORE))
        if not self._given:
            stored = min(stored, 2 ** max(11, int(np.log2(_AUTO_BYTES / size))))
        check_memory(
            size * stored + 64 * (len(blocks) * whole.n_words) ** 2,
            f"a fit of order {whole.template.order} on {n_paths:,} paths",
            "lower order or n_paths",
        )
        return self._corrected(stored, n_paths)

    def for_refit(self, cold: PathCounts) -> PathCounts:
        """The paths of a warm start, which moves less than a cold one."""
        n_paths = _share(max(cold), 2)
        return self._corrected(min(_share(n_paths, 4), cold.stored), n_paths)

    def for_range(self, smiles: Sequence[Smile]) -> int:
        """The paths of a problem that holds all blocks at once."""
        whole = self._whole
        times = np.array([smile.maturity for smile in smiles])
        size = bytes_per_path(times, whole.slicing.breaks, whole.n_words)
        n_paths = self.at_most(2**15 if self.is_small else 2**13).stored
        check_memory(
            # Each step of the two continuations keeps a Hessian and its factor.
            size * n_paths + 150 * (whole.n_blocks * whole.n_words) ** 2,
            f"a price range at order {whole.template.order}",
            "fit with a lower order or fewer slices",
        )
        return n_paths

    def _corrected(self, stored: int, n_paths: int) -> PathCounts:
        return PathCounts(stored, n_paths if stored < n_paths or not self._is_direct else 0)

    def for_pricing(self, smiles: Sequence[Smile]) -> tuple[int, dict[int, int]]:
        """The usual number of paths, and larger ones by horizon."""
        if self._given or not self._is_direct:
            return self._given or _STEPPED_PATHS, {}
        # Constant coefficients cannot fit the noise away, and their paths have the fewest steps.
        usual, more = 2**18 if self._whole.n_blocks == 1 else 2**17, dict[int, int]()
        horizons = horizon_of(np.array([smile.maturity for smile in smiles])).tolist()
        for horizon, smile in zip(horizons, smiles, strict=True):
            if self.is_small and (wanted := self._for_tails([smile])) > more.get(horizon, usual):
                more[horizon] = wanted
        return usual, more

    def _for_tails(self, smiles: Sequence[Smile]) -> int:
        """Enough paths for a thousand to end beyond the farthest strike.

        A small model with slices follows each quote's noise, and gets twice as many.
        """
        n_beyond = 2000 if self.is_small and self._whole.n_blocks > 1 else 1000
        farthest = min(max(smile.deviations.max() for smile in smiles), 5)
        return 1 << int(np.clip(np.ceil(np.log2(n_beyond / ndtr(-farthest))), 17, 20))


def _share(n_paths: int, divisor: int) -> int:
    return max(n_paths // divisor, min(n_paths, _FEWEST_IN_A_SHARE))
