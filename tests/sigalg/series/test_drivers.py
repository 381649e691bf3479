import numpy as np
import pandas as pd
import pytest

from sigalg.datasets import make_black_scholes_paths, make_heston_paths
from sigalg.series import diagnose_drivers, extract_drivers, spot_variance


@pytest.fixture(scope="module")
def heston():
    return make_heston_paths(400_000, return_factor=True, random_state=0)


def assert_proportional(first, second):
    np.testing.assert_allclose(first / np.linalg.norm(first), second / np.linalg.norm(second))


def test_spot_variance_is_a_trailing_rolling_mean():
    rng = np.random.default_rng(0)
    times, series = np.cumsum(rng.uniform(0.001, 0.01, 100)), np.cumsum(rng.normal(size=100))
    frame = pd.DataFrame({"squares": pd.Series(series).diff() ** 2, "dt": pd.Series(times).diff()})
    sums = frame.rolling(9).sum().bfill()
    np.testing.assert_allclose(spot_variance(times, series, 9), sums["squares"] / sums["dt"])


def test_high_frequency_data_gives_back_the_true_motions(heston):
    X, price, variance = heston
    drivers = extract_drivers(X[:, 0], price, variance, every=400)
    np.testing.assert_allclose(drivers.X, X[::400], atol=0.07)
    np.testing.assert_array_equal(drivers.y, price[::400])
    np.testing.assert_allclose(drivers.volatility, (price * np.sqrt(variance))[::400], rtol=0.12)
    assert drivers.correlation[0, 1] == pytest.approx(-0.5, abs=0.01)
    assert drivers.diagnose().looks_brownian


def test_the_change_of_measure_removes_the_market_price_of_risk(heston):
    X, price, variance = heston
    plain = extract_drivers(X[:, 0], price, variance)
    drifts = {"price_drift": lambda s, v: 0.1 * s, "proxy_drift": lambda s, v: 0.5 * (0.15 - v)}
    changed = extract_drivers(X[:, 0], price, variance, **drifts)
    risk = np.array([0.1 + 0 * variance, 0.5 * (0.15 - variance) / 0.25]) / np.sqrt(variance)
    np.testing.assert_allclose((plain.X - changed.X)[-1, 1:], risk.mean(axis=1), rtol=0.01)


def test_several_assets_give_correlated_or_independent_motions():
    X, prices = make_black_scholes_paths(
        50_000, volatility=[0.2] * 3, correlation=0.6, random_state=0
    )
    np.testing.assert_allclose(extract_drivers(X[:, 0], prices).correlation[0, 1:], 0.6, atol=0.02)
    np.testing.assert_allclose(extract_drivers(X[:, 0], prices, independent=True).X, X, atol=0.2)


def test_but_for_their_scale_the_motions_know_neither_the_future_nor_the_units():
    X, price = make_heston_paths(500, 2.0, random_state=0)
    whole = extract_drivers(X[:, 0], price)
    early = extract_drivers(X[:100, 0], 1000 * price[:100], window=whole.window)
    assert whole.window == 24
    assert_proportional(early.X[:, 1], whole.X[:100, 1])
    assert np.sum(np.diff(whole.X[:, 1]) ** 2) == pytest.approx(2.0)


def test_a_flat_stretch_holds_the_driver_and_the_variance():
    X, price = make_heston_paths(500, 2.0, random_state=0)
    halted = np.insert(price, 200, [price[199]] * 100)
    drivers = extract_drivers(np.arange(601) / 250, halted)
    resumed = np.delete(drivers.X[:, 1], np.s_[200:300])
    assert_proportional(resumed, extract_drivers(X[:, 0], price).X[:, 1])


@pytest.mark.parametrize(
    ("distort", "problem"),
    [
        (lambda z: 1.5 * z, "variance"),
        (lambda z: z + 0.2, "drift"),
        (lambda z: np.where(np.arange(len(z)) == 7, 15.0, z), "excess kurtosis"),
        (lambda z: 0.95 * z + 0.3 * np.roll(z, 1), "autocorrelation"),
        (lambda z: z * np.repeat([0.6, 1.28], len(z) // 2), "clustering"),
    ],
)
def test_the_diagnostic_names_each_departure(distort, problem):
    def diagnose(z):
        return diagnose_drivers(np.column_stack([np.arange(4000) / 100, np.cumsum(z) / 10]))

    normals = np.random.default_rng(0).standard_normal(4000)
    assert diagnose(normals).looks_brownian
    assert f"driver 1: {problem}" in str(diagnose(distort(normals)))


TIMES, WAVE = np.arange(50) / 252, 2 + np.sin(np.arange(50))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": np.ones(50)}, "flat for all but 0"),
        ({"prices": WAVE[1:]}, "one row for each of the 50 times"),
        ({"proxy": np.where(TIMES > 0.1, np.nan, WAVE)}, "proxy must not hold NaN.* row 26"),
        ({"window": 60}, "too few rows"),
        ({"every": 50}, "too few rows"),
        ({"proxy_drift": lambda s, v: 0}, "needs a proxy"),
        ({"price_drift": lambda s, v: s[:3]}, "price_drift must return"),
        ({"proxy": 2 * WAVE, "independent": True}, "redundant"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        extract_drivers(**{"times": TIMES, "prices": WAVE, **arguments})


def test_a_proxy_that_touches_zero_still_gives_its_motion():
    settings = {"v0": 0.02, "kappa": 0.8, "theta": 0.1, "sigma": 0.55, "return_factor": True}
    X, price, variance = make_heston_paths(400_000, 0.5, random_state=0, **settings)
    assert variance.min() < 1e-7
    assert (
        np.corrcoef(np.diff([extract_drivers(X[:, 0], price, variance).X[:, 2], X[:, 2]]))[0, 1]
        > 0.8
    )


def test_series_of_other_dates_and_a_drift_that_is_no_function_are_refused():
    days = pd.bdate_range("2024-01-01", periods=101)
    values = 100 + np.random.default_rng(0).normal(size=(2, 100)).cumsum(axis=1)
    price, later = pd.Series(values[0], days[:-1]), pd.Series(values[1], days[1:])
    with pytest.raises(ValueError, match="2024-01-01 in prices and of 2024-01-02 in proxy"):
        extract_drivers(price.index, price, later)
    with pytest.raises(ValueError, match=r"in times and of .* in prices"):
        extract_drivers(price.index, price[::-1])
    with pytest.raises(ValueError, match="function of"):
        extract_drivers(price.index, price, price_drift=0.05)
    closes = pd.Series(values[1], price.index + pd.Timedelta(hours=16))
    assert extract_drivers(price.index, price, closes).X.shape == (100, 3)
