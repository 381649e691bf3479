import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

from sigalg.datasets import make_heston_surface
from sigalg.estimators import PoorFitWarning, SigSurfaceCalibrator
from sigalg.estimators.calibration.blas import set_blas_threads

X, y = make_heston_surface()


def quick(**options):
    return SigSurfaceCalibrator(**{"order": 3, "slices": "each", "n_paths": 2**12, **options})


def complaints(calibrator, *data, **spread):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = calibrator.fit(*data, **spread).report_
    assert report.warnings == tuple(str(w.message) for w in caught if w.category is PoorFitWarning)
    return " | ".join(report.warnings)


def test_a_good_fit_is_not_called_poor():
    assert not complaints(quick(n_paths=2**14), X, y, bid=y - 1e-4, ask=y + 1e-4)


def test_errors_are_judged_by_the_spreads_where_there_are_any():
    stiff = quick(order=1, slices=None)
    assert "too stiff" in complaints(stiff, X, y)
    assert "20 bp apart" in complaints(stiff, X, y, bid=y - 0.001, ask=y + 0.001)
    assert not complaints(stiff, X, y, bid=y - 0.05, ask=y + 0.05)


def test_a_volatile_stock_is_sent_to_the_volatility_model():
    text = complaints(quick(order=1), X, np.full(len(y), 0.9))
    assert "below zero" in text
    assert text.count("SigVolCalibrator") == 2


def test_stale_quotes_are_named_unless_they_have_no_weight():
    is_stale = np.arange(len(y)) % 3 == 0
    assert "stale" in complaints(quick(), X, y + 0.03 * is_stale)
    assert not complaints(quick(n_paths=2**14), X, y + 0.03 * is_stale, ~is_stale)


def test_one_missed_expiry_is_named_though_the_mean_is_small():
    points = np.array([(t, k) for t in np.arange(1, 21) / 20 for k in (0.99, 1, 1.01)])
    vols = np.where(points[:, 0] == 0.4, 0.17, 0.2)
    text = complaints(quick(order=1), points, vols)
    assert "1 of the expiries (146 days)" in text
    assert "arbitrage" in text


@pytest.mark.filterwarnings("ignore:poor fit")
def test_overlapping_fits_give_blas_its_threads_back(request):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first_began, second_began, during = threading.Event(), threading.Event(), set()

    def hold_first(*_):
        first_began.set()
        second_began.wait(60)

    def outlast_first(stage, _):
        second_began.set()
        first.result(60)
        during.update(blas_threads() if stage != "done" else ())

    request.addfinalizer(partial(set_blas_threads, threadpool_info()))
    set_blas_threads(2)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(quick(order=1).fit, X, y, progress=hold_first)
        first_began.wait(60)
        quick(order=1).fit(X, y, progress=outlast_first)
        assert (during, blas_threads()) == ({1}, {2})


@pytest.mark.filterwarnings("ignore:poor fit")
def test_many_maturities_are_predicted_within_the_memory_limit(monkeypatch):
    fitted = quick(order=1, slices=None, n_paths=256).fit(X, y)
    points = np.column_stack([np.linspace(0.1, 2, 2000), np.ones(2000)])
    monkeypatch.setenv("SIGALG_MEMORY_GB", "0.008")
    tracemalloc.start()
    vols = fitted.predict(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6
    assert_array_equal(vols[::500], fitted.predict(points[::500]))
    with pytest.raises(ValueError, match="fewer rows"):
        fitted.predict(np.tile(points, (50, 1)))
