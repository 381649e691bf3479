"""Means and their standard errors, from batches of paths."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model

_SEED_OFFSET = 2**40

# With 32, value ± 1.96 stderr covers 94% under Student's law; with 8 it would be 91%.
N_SCRAMBLES = 32


class Estimate(NamedTuple):
    """Arrays of shape (n_columns,), and the means of each scramble, (n_scrambles, n_columns).

    `variance` is that of one path. A column that is not finite on some path has NaN throughout.
    """

    mean: FloatArray
    stderr: FloatArray
    variance: FloatArray
    by_scramble: FloatArray

    def checked(self) -> "Estimate":
        """Refuse a column that was not finite."""
        if not np.isfinite(self.mean).all():
            raise ValueError(
                "the payoff is NaN or infinite on some paths; the model's price can go below "
                "zero, so floor it before a logarithm, a root or a ratio"
            )
        return self

    def mapped(self, function: Callable[[FloatArray], FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return a function of the means, which acts on rows, and its jackknife error."""
        n = len(self.by_scramble)
        values = function(np.vstack([self.mean, (n * self.mean - self.by_scramble) / (n - 1)]))
        return values[0], values[1:].std(axis=0) * np.sqrt(n - 1)


def estimate(batches: Iterable[tuple[int, FloatArray]], n_scrambles: int) -> Estimate:
    """Average pairs of a scramble's number and values of shape (n_paths, n_columns)."""
    counts = np.zeros((n_scrambles, 1))
    centre = np.empty(0)
    for scramble, values in batches:
        with np.errstate(invalid="ignore"):
            if not counts.any():
                # Sums about a first guess of the mean keep the variance free of cancellation.
                centre = values.mean(axis=0)
                sums, squares = np.zeros((n_scrambles, len(centre))), np.zeros(len(centre))
            deviations = values - centre
            counts[scramble] += len(values)
            sums[scramble] += deviations.sum(axis=0)
            squares += np.einsum("ij,ij->j", deviations, deviations)
    sums[:, ~np.isfinite(squares)] = np.nan
    means, n_paths = sums / counts, counts.sum()
    return Estimate(
        centre + means.mean(axis=0),
        means.std(axis=0) / np.sqrt(n_scrambles - 1 or np.nan),
        np.maximum(squares - sums.sum(axis=0) ** 2 / n_paths, 0) / (n_paths - 1 or np.nan),
        centre + means,
    )


def without_grid_bias(model: Model, run: Callable[[int, int], Estimate], seed: int) -> Estimate:
    """Call ``run(refine, seed)``, and for most processes again on a finer grid, to extrapolate.

    Sobol points make the standard error so small that the bias of a first-order scheme, or of
    fast mean reversion, would dwarf it.
    """
    coarse = run(1, seed)
    if (refinement := model.stepping.refinement) == 1:
        return coarse
    fine = run(refinement, seed + _SEED_OFFSET)  # it has a quarter of the bias
    return Estimate(
        (4 * fine.mean - coarse.mean) / 3,
        np.hypot(4 * fine.stderr, coarse.stderr) / 3,
        fine.variance,
        (4 * fine.by_scramble - coarse.by_scramble) / 3,
    )


class AmountRange:
    """The least and the most that each payoff has paid so far.

    A mean lies between them, but an extrapolation or a control variate can leave them, and so
    give a call a negative price.
    """

    def __init__(self) -> None:
        self._low, self._high = np.array(np.inf), np.array(-np.inf)

    def watch(self, amounts: FloatArray) -> FloatArray:
        """Note amounts of shape (n_paths, n_payoffs), and pass them on."""
        self._low = np.minimum(self._low, amounts.min(axis=0))
        self._high = np.maximum(self._high, amounts.max(axis=0))
        return amounts

    def confine(self, result: Estimate) -> Estimate:
        """Bring the means back into the range."""
        return result._replace(mean=np.clip(result.mean, self._low, self._high))
