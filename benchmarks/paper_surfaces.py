"""The paper's surfaces: accuracy over seeds, and speed against the paper's recipe.

The paper's SPX surface is not public; the one here is a stand-in, from its published model prices.
"""

from functools import partial

import numpy as np

from benchmarks.common import has_data, isolated, show, timed
from benchmarks.peers import recipe_features, recipe_fit
from benchmarks.surfaces import fit_seeds, load_surface

# The file, the slices, the number of seeds, and the targets for the mean and the largest error.
CASES = {
    "first Heston": ("paper_heston_1", None, 5, 2.5, 12),
    "second Heston": ("paper_heston_2", None, 5, 2.5, 12),
    "SPX stand-in": ("paper_spx_2021-03-17", "each", 40, 4, 15),
}
# The recipe's time is proportional to its million paths, so it is timed on a share of them.
RECIPE_PATHS, TIMED_PATHS = 10**6, 50_000


def main() -> None:
    if not has_data():
        return
    # The three surfaces share their maturities, so the recipe's signatures are timed once.
    maturities = np.unique(load_surface("paper_heston_1").X[:, 0])
    preparation, features = timed(partial(recipe_features, maturities, TIMED_PATHS))
    for title, (name, slices, n_seeds, mean_target, max_target) in CASES.items():
        X, y, _ = load_surface(name)
        search, _ = timed(partial(recipe_fit, features, X, y, by_slice=slices == "each"))
        fits, megabytes = isolated(fit_seeds, name, n_seeds, {"order": 3, "slices": slices})
        mean = max(fit.report_.mean_error_bp for _, fit in fits)
        largest = max(fit.report_.max_error_bp for _, fit in fits)
        show(
            f"{title}, worst of {n_seeds} seeds",
            f"{mean:.2f} / {largest:.1f} bp",
            f"<= {mean_target} / {max_target}",
            mean <= mean_target and largest <= max_target,
        )
        ours = np.median([seconds for seconds, _ in fits])
        theirs = (preparation + search) * RECIPE_PATHS / TIMED_PATHS
        measured = f"{theirs / ours:.0f}x ({ours:.2f} s; {theirs:.0f} s, scaled)"
        show("  median seed against the recipe", measured, ">= 150x", theirs >= 150 * ours)
        show("  peak memory", f"{megabytes:.0f} MB", "<= 1000 MB", megabytes <= 1000)
