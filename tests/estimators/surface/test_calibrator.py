import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, KFold

from sigalg import SigModel, get_pricer, get_process
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigSurfaceCalibrator
from sigalg.market.black import black_price, implied_vol

pytestmark = pytest.mark.filterwarnings("ignore:poor fit")  # the quick models are too small

X, y = make_heston_surface()
MATURITIES = np.unique(X[:, 0])


def quick(**options):
    return SigSurfaceCalibrator(**{"order": 2, "slices": None, "n_paths": 2**12, **options})


@pytest.fixture(scope="module")
def fitted():
    return SigSurfaceCalibrator(n_paths=2**15).fit(X, y)


def test_it_recovers_a_bachelier_volatility():
    deviation, distance = 0.25 * np.sqrt(X[:, 0]), np.abs(X[:, 1] - 1)
    prices = deviation * norm.pdf(distance / deviation) - distance * norm.sf(distance / deviation)
    vols = implied_vol(prices, 1, X[:, 1], X[:, 0], X[:, 1] >= 1)
    calibrator = quick(order=1, n_paths=2**14).fit(X, vols)
    assert calibrator.model_.coef.item() == pytest.approx(0.25, abs=1e-4)
    below = norm.cdf(-1 / (0.25 * np.sqrt(MATURITIES[-1])))
    assert calibrator.report_.share_below_zero == pytest.approx(below, abs=3e-4)


def test_the_report_is_the_prediction_and_its_error_is_honest(fitted):
    report = fitted.report_
    assert_array_equal(report.fitted_vol, fitted.predict(X))
    assert report.mean_error_bp == pytest.approx(1e4 * np.abs(report.fitted_vol - y).mean())
    assert report.mean_error_bp < 5
    assert fitted.score(X, y) > 0.999
    finer = fitted.pricer_.with_options(n_paths=2**18, random_state=9)
    truth = implied_vol(finer.price_vanillas(fitted.model_, *X.T)[0], 1, *X.T[::-1], X[:, 1] >= 1)
    noise = 1e4 * np.sqrt(np.mean((truth - report.fitted_vol) ** 2))
    assert 0.4 < noise / report.monte_carlo_error_bp < 2.5


def test_it_predicts_between_and_beyond_the_quotes(fitted):
    points, truth = make_heston_surface(
        maturities=[0.12, 0.35, 0.7, 2.4], moneyness=[0.87, 1.01, 1.12]
    )
    predicted = fitted.predict(points)
    assert_allclose(predicted, truth, atol=30e-4)
    assert_array_equal([fitted.predict(row[None])[0] for row in points[::5]], predicted[::5])


def test_strikes_out_of_reach_get_a_flat_smile_and_a_warning(fitted):
    with pytest.warns(UserWarning, match="3 of 4 options"):
        vols = fitted.predict([[0.02, 3], [0.02, 5], [0.02, 1], [2, 1e-4]])
    assert vols[0] == vols[1] != vols[2]
    assert ((vols > 0.1) & (vols < 3)).all()


@pytest.mark.parametrize(
    ("slices", "breaks"),
    [(None, []), ("each", MATURITIES[:-1]), ([0.01, 0.3, 0.31, 5], [0.01, 0.3, 0.31, 5])],
)
def test_slices_set_the_breaks(slices, breaks):
    calibrator = quick(order=3, slices=slices, n_paths=2**13).fit(X, y)
    assert_array_equal(calibrator.model_.breaks, breaks)
    assert calibrator.model_.coef.shape == (len(breaks) + 1, 13)
    assert calibrator.report_.mean_error_bp < 12


def test_auto_slices_learn_quiet_weekends():
    days = np.array([day for day in range(3, 32) if day % 7 not in (4, 5)])
    clock = np.cumsum(np.where(np.isin(np.arange(1, 32) % 7, (4, 5)), 0.2, 1))[days - 1]
    points = np.array([(day / 365, k) for day in days for k in (0.98, 1, 1.02)])
    vols = np.repeat(0.2 * np.sqrt(clock / days), 3)
    held_out = np.repeat(np.isin(days, (13, 17)), 3)  # a Monday and a Friday
    calibrator = quick(slices="auto", n_paths=2**13).fit(points[~held_out], vols[~held_out])
    assert_allclose(calibrator.predict(points[held_out]), vols[held_out], atol=12e-4)


@pytest.mark.parametrize(
    ("loss", "level"),
    [("vol", 0.2), ("vega", 0.21), ("spread", 0.24), ("p_norm", 0.22)],
)
def test_each_loss_finds_its_own_centre(loss, level):
    """Four quotes of one option: the median, the mean, the tightest quote and the mid-range."""
    vols, half = np.array([0.2, 0.2, 0.2, 0.24]), np.array([0.02, 0.02, 0.02, 0.001])
    calibrator = quick(order=1, loss=loss, p=100, reweight=0)
    calibrator.fit([[0.5, 1]] * 4, vols, bid=vols - half, ask=vols + half)
    assert calibrator.predict([[0.5, 1]])[0] == pytest.approx(level, abs=5e-4)


def test_reweighting_leans_on_the_quotes_that_a_first_fit_missed():
    vols = np.array([0.2, 0.2, 0.2, 0.24])
    calibrator = quick(order=1, loss="p_norm", p=2, reweight=500).fit([[0.5, 1]] * 4, vols)
    expected = np.average(vols, weights=1 + 500 * np.abs(vols - 0.21))
    assert calibrator.predict([[0.5, 1]])[0] == pytest.approx(expected, abs=3e-4)


def test_a_weight_of_zero_leaves_a_quote_out():
    weight, spoiled = np.ones(len(y)), y.copy()
    weight[::4], spoiled[::4] = 0, 0.9
    without = quick().fit(X[weight > 0], y[weight > 0])
    assert_array_equal(quick().fit(X, spoiled, 7 * weight).model_.coef, without.model_.coef)


def test_one_stale_quote_does_not_bend_the_fit(fitted):
    spoiled = y.copy()
    spoiled[45] += 0.2
    assert_allclose(clone(fitted).fit(X, spoiled).predict(X), fitted.predict(X), atol=10e-4)


def test_a_warm_start_needs_fewer_iterations(fitted):
    moved = X - [1 / 365, 0]
    warm = SigSurfaceCalibrator(n_paths=2**15, initial_model=fitted.model_).fit(moved, 1.02 * y)
    assert warm.n_iter_ < fitted.n_iter_
    assert warm.report_.mean_error_bp < 9


def test_a_start_of_another_order_and_spot_is_converted():
    start = SigModel(get_process("brownian", correlation=0.3), 2, [28, 0, -5, -10], spot=100)
    calibrator = quick(order=3, n_paths=2**14, initial_model=start).fit(X, y)
    assert calibrator.process_ == start.process
    assert calibrator.report_.mean_error_bp < 8


@pytest.mark.parametrize(
    ("dimension", "n_drivers", "message"),
    [(2, 2, "one driver, got 2"), (3, 1, "dimension 2, like the fit's, got 3")],
)
def test_a_start_of_another_shape_is_refused(dimension, n_drivers, message):
    process = get_process("brownian", dimension=dimension)
    start = SigModel(process, 1, [0.2] * n_drivers, n_drivers=n_drivers)
    with pytest.raises(ValueError, match=message):
        quick(process="brownian", initial_model=start).fit(X, y)


@pytest.mark.parametrize("correlation", [[[1]], [[1, 1], [1, 1]], np.eye(3)])
def test_any_brownian_motion_fits(correlation):
    calibrator = quick(process=get_process("brownian", correlation=correlation)).fit(X, y)
    assert calibrator.report_.mean_error_bp < quick(order=1).fit(X, y).report_.mean_error_bp


def test_the_search_is_free_of_the_time_steps_bias():
    factor = get_process("cir", speed=2, mean=0.04, initial=0.04, vol=0.8)
    process = get_process("product", factors=[get_process("brownian", dimension=1), factor])
    points = np.array([(1, k) for k in (0.96, 0.98, 1, 1.02, 1.04)])
    prices = get_pricer("monte_carlo", n_paths=2**14).price_vanillas(
        SigModel(process, 2, [0.04, 0, 0, 1]), *points.T
    )[0]
    vols = implied_vol(prices, 1, points[:, 1], 1, points[:, 1] >= 1)
    calibrator = quick(process=process, n_paths=2**15).fit(points, vols)
    assert calibrator.report_.mean_error_bp < 8


def test_options_that_expire_within_hours_are_fitted():
    maturity = np.repeat(np.array([0.5, 20.5, 27, 170]) / (24 * 365), 5)
    deviations = np.tile(np.linspace(-2, 2, 5), 4)
    points = np.column_stack([maturity, np.exp(0.2 * np.sqrt(maturity) * deviations)])
    vols = 0.2 - 0.01 * deviations + 0.002 * deviations**2
    assert SigSurfaceCalibrator(n_paths=2**14).fit(points, vols).report_.mean_error_bp < 6


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        quick(max_iter=1).fit(X, y)


def test_progress_runs_from_zero_to_one():
    fractions = []
    quick(slices="each").fit(X, y, progress=lambda _, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


def test_it_is_a_scikit_learn_estimator(fitted):
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X[:5]), fitted.predict(X[:5]))
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X)
    frame = pd.DataFrame(X, columns=["maturity", "moneyness"])
    search = GridSearchCV(quick(), {"order": [1, 2]}, cv=KFold(2, shuffle=True, random_state=0))
    assert search.fit(frame, pd.Series(y)).best_params_ == {"order": 2}
    assert search.best_estimator_.feature_names_in_.tolist() == ["maturity", "moneyness"]


def test_any_array_layout_and_row_order_works():
    expected = quick().fit(X, y).predict(X)
    frozen = X.copy()
    frozen.flags.writeable = False
    for form in (X.astype(np.float32), np.asfortranarray(X), np.repeat(X, 2, 1)[:, ::2], frozen):
        assert_allclose(quick().fit(form, y).predict(form), expected, atol=2e-5)
    assert_allclose(quick().fit(X[::-1], y[::-1]).predict(X), expected, atol=1e-7)
    whole = np.array([[1, 1], [2, 1]])
    assert_allclose(
        quick(slices="each").fit(whole, [0.2, 0.25]).predict(whole), [0.2, 0.25], atol=3e-3
    )


def test_one_seed_gives_one_result_on_any_number_of_threads():
    script = (
        "from sigalg.datasets import make_heston_surface as make;"
        "from sigalg.estimators import SigSurfaceCalibrator as C;"
        "c = C(order=2, slices=[0.5], n_paths=2**16, random_state=3).fit(*make());"
        "print(c.model_.coef.tolist(), c.report_.fitted_vol.tolist())"
    )
    variables = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    one, three = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | dict.fromkeys(variables, n)
        )
        for n in "13"
    )
    assert one == three
    assert not np.array_equal(*(quick(random_state=s).fit(X, y).model_.coef for s in (0, 1)))


def test_whole_years_are_not_taken_for_days():
    points = [[1, 1], [5, 1], [20, 1]]
    assert quick(slices="each").fit(points, [0.1] * 3).report_.max_error_bp < 30


def with_value(array, index, value):
    changed = array.copy()
    changed[index] = value
    return changed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"X": with_value(X, (3, 0), np.nan)}, "X contains NaN"),
        ({"y": with_value(y, 3, np.nan)}, "y contains NaN"),
        ({"X": X[:0], "y": y[:0]}, "0 sample"),
        ({"X": X[:1], "y": y[:1]}, "1 sample"),
        ({"y": 100 * y}, "divide percent by 100"),
        ({"y": with_value(y, 3, 0)}, "positive volatilities"),
        ({"X": X * [365, 1]}, "divide days by 365"),
        ({"X": [[7, 1], [14, 1]], "y": [0.2, 0.2]}, "divide days by 365"),
        ({"X": [[1, 1], [7, 1], [14, 1]], "y": [0.2] * 3}, "divide days by 365"),
        ({"X": X * [1, 4000]}, "divide absolute strikes"),
        ({"X": X * [1, 9]}, "divide absolute strikes"),
        ({"X": X - [0, 1]}, "logarithm"),
        ({"X": with_value(X, (3, 0), 0)}, "expired"),
        ({"X": X[:, ::-1]}, "swapped"),
        ({"X": pd.DataFrame(X[:, ::-1], columns=["moneyness", "maturity"])}, "swapped"),
        ({"X": X.T}, "axes are swapped"),
        ({"X": np.column_stack([X, y])}, "must have the columns"),
        ({"bid": y}, "ask is None"),
        ({"bid": y + 0.01, "ask": y}, "bid must not exceed ask"),
        ({"bid": 99 * y, "ask": 101 * y}, "divide percent by 100"),
        ({"sample_weight": -y}, "not negative"),
        ({"sample_weight": 0 * y}, "non-zero"),
    ],
)
def test_bad_quotes_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        quick().fit(**{"X": X, "y": y, **arguments})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 0}, "order must be"),
        ({"order": 12}, "would need .* GB"),
        ({"order": 10**6}, "would need .* GB"),
        ({"n_paths": 10**10}, "would need .* GB"),
        ({"slices": "all"}, "slices must be"),
        ({"slices": [0.5, 0.2]}, "increasing"),
        ({"slices": [30, 90]}, "divide days by 365"),
        ({"loss": "l1"}, "loss must be"),
        ({"loss": "spread"}, "pass bid and ask"),
        ({"loss": "p_norm", "p": 0.5}, "p must be"),
        ({"pricer": "exact"}, "exact"),
        ({"initial_model": "model.json"}, "sigalg.load"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        quick(**options).fit(X, y)


@pytest.mark.parametrize(
    ("name", "settings", "mean", "largest"),
    [
        ("paper_heston_1", {"order": 3, "slices": None}, 2.5, 12),
        ("paper_heston_2", {"order": 3, "slices": None}, 2.5, 12),
        ("paper_spx_2021-03-17", {"order": 3, "slices": "each"}, 4, 15),
    ],
)
def test_the_papers_surfaces(market_data, name, settings, mean, largest):
    """Its SPX surface is not public, so that one is a stand-in."""
    table = pd.read_csv(market_data / "surfaces" / f"{name}.csv")
    calibrator = SigSurfaceCalibrator(**settings).fit(
        table[["maturity", "moneyness"]], table.mid_vol
    )
    assert calibrator.report_.mean_error_bp <= mean
    assert calibrator.report_.max_error_bp <= largest


def test_a_real_chain_fits_inside_its_spread_without_calendar_arbitrage(market_data):
    table = pd.read_csv(market_data / "surfaces" / "spx_2023-02-15.csv")
    points = table[["maturity", "moneyness"]].to_numpy()
    calibrator = SigSurfaceCalibrator().fit(
        points, table.mid_vol, bid=table.bid_vol, ask=table.ask_vol
    )
    assert calibrator.report_.mean_error_bp <= 6
    assert not calibrator.report_.warnings
    assert calibrator.report_.share_inside_spread >= 0.6
    maturity, strike = np.meshgrid(np.arange(7, 60) / 365, [0.96, 1, 1.03])
    vol = calibrator.predict(np.column_stack([maturity.ravel(), strike.ravel()])).reshape(3, -1)
    assert (np.diff(black_price(1, strike, maturity, vol, True)) > -2e-5).all()
