"""Speed and memory of the time-series regression."""

import time

import numpy as np

from benchmarks.common import isolated, show, timed
from sigalg import get_process
from sigalg.datasets import make_black_scholes_paths, make_heston_paths
from sigalg.estimators.series import SignatureTransformer, SigPriceRegressor
from sigalg.series import extract_drivers


def long_path(n_rows: int) -> tuple[float, float, float]:
    """Seconds for the default fit, the running signature and the extraction, once compiled."""
    X, y, variance = make_heston_paths(n_rows - 1, return_factor=True, random_state=0)
    SigPriceRegressor().fit(X[:: n_rows // 100], y[:: n_rows // 100])
    fit, _ = timed(lambda: SigPriceRegressor().fit(X, y), repeat=3)
    transform, _ = timed(lambda: SignatureTransformer().fit_transform(X), repeat=3)
    extract, _ = timed(lambda: extract_drivers(X[:, 0], y, variance), repeat=3)
    return fit, transform, extract


def five_assets() -> tuple[float, int]:
    """Seconds for the paper's largest fit, its Itô words derived from cold, and its size."""
    X, y = make_black_scholes_paths(random_state=0)
    start = time.perf_counter()
    fitted = SigPriceRegressor(6, process=get_process("brownian", dimension=5)).fit(X, y)
    return time.perf_counter() - start, fitted.coef_.shape[1]


def main() -> None:
    small, _ = isolated(long_path, 10**5)
    large, peak = isolated(long_path, 10**6)
    ratios = np.divide(large, small)
    show("order-3 fit, 10^6 rows", f"{large[0]:.2f} s", "<= 2 s", large[0] <= 2)
    show(
        "  its time over that of 10^5 rows",
        f"{ratios[0]:.1f}",
        "10, within 30%",
        7 <= ratios[0] <= 13,
    )
    show("running signature, level 3, 10^6 rows", f"{large[1]:.2f} s, {ratios[1]:.1f} x 10^5 rows")
    show("extraction of two drivers, 10^6 rows", f"{large[2]:.2f} s, {ratios[2]:.1f} x 10^5 rows")
    show("  peak memory of these three", f"{peak:.0f} MB")
    (seconds, size), peak = isolated(five_assets)
    show(
        f"five assets, order 6, {size:,} coefficients each",
        f"{seconds:.1f} s, {peak:.0f} MB",
        "<= 30 s, <= 2000 MB",
        seconds <= 30 and peak <= 2000,
    )


if __name__ == "__main__":
    main()
