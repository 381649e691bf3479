"""The paper's surfaces: accuracy for five seeds, and speed against the paper's recipe."""

from functools import partial

import numpy as np

from benchmarks.common import has_data, isolated, show, timed
from benchmarks.peers import recipe_features, recipe_fit
from benchmarks.surfaces import fit_seeds, load_surface

CASES = {
    "paper_heston_1": (None, 2.5, 12),
    "paper_heston_2": (None, 2.5, 12),
    "paper_spx_2021-03-17": ("each", 4, 15),
}


def main() -> None:
    if not has_data():
        return
    # The three surfaces share their maturities, so the recipe's signatures are timed once.
    maturities = np.unique(load_surface("paper_heston_1").X[:, 0])
    preparation, features = timed(partial(recipe_features, maturities))
    for name, (slices, mean_target, max_target) in CASES.items():
        X, y, _ = load_surface(name)
        search, _ = timed(partial(recipe_fit, features, X, y, by_slice=slices == "each"))
        fits, megabytes = isolated(fit_seeds, name, 5, {"order": 3, "slices": slices})
        mean = max(fit.report_.mean_error_bp for _, fit in fits)
        largest = max(fit.report_.max_error_bp for _, fit in fits)
        met = mean <= mean_target and largest <= max_target
        show(
            f"{name}, worst of 5 seeds",
            f"{mean:.2f} / {largest:.1f} bp",
            f"<= {mean_target} / {max_target}",
            met,
        )
        ours, theirs = max(seconds for seconds, _ in fits), preparation + search
        measured = f"{theirs / ours:.0f}x ({ours:.2f} s; {preparation:.0f} + {search:.0f} s)"
        show("  slowest seed against the recipe", measured, ">= 150x", theirs >= 150 * ours)
        show("  peak memory", f"{megabytes:.0f} MB", "<= 1000 MB", megabytes <= 1000)
