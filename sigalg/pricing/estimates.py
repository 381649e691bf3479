"""Means and their standard errors, from batches of paths."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sigalg._typing import FloatArray

if TYPE_CHECKING:
    from sigalg.models import SigModel

_SEED_OFFSET = 2**40

# With 32, value ± 1.96 stderr covers 94% under Student's law; with 8 it would be 91%.
N_SCRAMBLES = 32


class Estimate(NamedTuple):
    """Arrays of shape (n_columns,); `variance` is that of one path."""

    mean: FloatArray
    stderr: FloatArray
    variance: FloatArray


def estimate(batches: Iterable[tuple[int, FloatArray]]) -> Estimate:
    """Average pairs of a scramble's number and values of shape (n_paths, n_columns)."""
    counts = np.zeros((N_SCRAMBLES, 1))
    centre = np.empty(0)
    for scramble, values in batches:
        if not np.isfinite(values).all():
            raise ValueError(
                "the payoff is NaN or infinite on some paths; the model's price can go below "
                "zero, so floor it before a logarithm, a root or a ratio"
            )
        if not counts.any():
            # Sums about a first guess of the mean keep the variance free of cancellation.
            centre = values.mean(axis=0)
            sums, squares = np.zeros((N_SCRAMBLES, len(centre))), np.zeros(len(centre))
        deviations = values - centre
        counts[scramble] += len(values)
        sums[scramble] += deviations.sum(axis=0)
        squares += np.einsum("ij,ij->j", deviations, deviations)
    means, n_paths = sums / counts, counts.sum()
    return Estimate(
        centre + means.mean(axis=0),
        means.std(axis=0, ddof=1) / np.sqrt(N_SCRAMBLES),
        np.maximum(squares - sums.sum(axis=0) ** 2 / n_paths, 0) / (n_paths - 1),
    )


def without_grid_bias(
    model: "SigModel", run: Callable[[int, int], Estimate], seed: int
) -> Estimate:
    """Call ``run(refine, seed)``, and for most processes again on a finer grid, to extrapolate.

    Sobol points make the standard error so small that the bias of a first-order scheme, or of
    fast mean reversion, would dwarf it.
    """
    from sigalg.simulation.schemes import GaussianScheme, scheme_for

    scheme, coarse = scheme_for(model.process, model.n_drivers), run(1, seed)
    is_second_order = isinstance(scheme, GaussianScheme)
    if is_second_order and not scheme.fastest_rate:
        return coarse
    # Either way the finer grid has a quarter of the bias.
    fine = run(2 if is_second_order else 4, seed + _SEED_OFFSET)
    stderr = np.hypot(4 * fine.stderr, coarse.stderr) / 3
    return Estimate((4 * fine.mean - coarse.mean) / 3, stderr, fine.variance)
