import numpy as np
import pytest

from sigalg.datasets import (
    make_black_scholes_paths,
    make_heston_paths,
    make_heston_surface,
    make_sabr_paths,
)
from sigalg.market.black import black_price

GENERATORS = [make_heston_paths, make_sabr_paths, make_black_scholes_paths]


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(len(sample))


@pytest.mark.parametrize("make", GENERATORS)
def test_a_seed_fixes_the_paths_and_n_paths_adds_an_axis(make):
    X, y = make(10, 0.5, spot=50, random_state=1)
    many_X, many_y = make(10, 0.5, spot=50, n_paths=3, random_state=1)
    np.testing.assert_allclose(many_X[0], X)
    np.testing.assert_allclose(many_y[0], y)
    np.testing.assert_allclose(X[:, 0], np.arange(11) / 20)
    assert np.all(y[0] == 50)
    assert not np.allclose(many_y[1], y)


@pytest.mark.parametrize(("make", "power"), [(make_heston_paths, 0.5), (make_sabr_paths, 1.0)])
def test_price_and_factor_are_integrals_of_the_drivers(make, power):
    X, price, factor = make(50_000, mu=0.3, return_factor=True, random_state=0)
    steps, volatility = np.diff(X[:, 1:], axis=0), factor[:-1] ** power
    np.testing.assert_allclose(
        1 + np.cumsum(price[:-1] * volatility * steps[:, 0]), price[1:], atol=2e-3
    )
    np.testing.assert_allclose(0.08 + np.cumsum(0.25 * volatility * steps[:, 1]), factor[1:])
    np.testing.assert_allclose(steps.T @ steps, [[1, -0.5], [-0.5, 1]], atol=0.02)


@pytest.mark.parametrize("make", [make_heston_paths, make_sabr_paths])
def test_means_follow_the_drifts(make):
    _, price, factor = make(1, 0.2, n_paths=2000, mu=1, kappa=5, return_factor=True, random_state=0)
    assert_mean(price[:, -1], np.exp(0.2))
    assert_mean(factor[:, -1], 0.15 - 0.07 * np.exp(-1))


def test_heston_paths_price_the_heston_surface_where_the_variance_touches_zero():
    parameters = {"v0": 0.04, "kappa": 1.0, "theta": 0.04, "sigma": 1.5, "rho": -0.8}
    _, price = make_heston_paths(1, 0.1, n_paths=10_000, mu=0, random_state=0, **parameters)
    (vol,) = make_heston_surface([0.1], [0.9], **parameters)[1]
    assert_mean(np.maximum(0.9 - price[:, -1], 0), black_price(1.0, 0.9, 0.1, vol, False))


def test_black_scholes_has_its_covariance_and_independent_drivers():
    X, y = make_black_scholes_paths(40_000, volatility=[0.1, 0.3], correlation=0.6, random_state=0)
    returns, steps = np.diff(np.log(y), axis=0), np.diff(X[:, 1:], axis=0)
    np.testing.assert_allclose(returns.T @ returns, [[0.01, 0.018], [0.018, 0.09]], rtol=0.03)
    np.testing.assert_allclose(steps.T @ steps, np.eye(2), atol=0.03)
    _, y = make_black_scholes_paths(1, n_paths=5000, mu=0.1, random_state=0)
    assert_mean(y[:, -1, 4], np.exp(0.1))


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (make_heston_paths, {"n_steps": 0}, "n_steps must be"),
        (make_heston_paths, {"n_paths": 10**12}, "GB of memory"),
        (make_sabr_paths, {"horizon": -1.0}, "horizon must be"),
        (make_sabr_paths, {"mu": np.nan}, "mu must be finite"),
        (make_black_scholes_paths, {"spot": [1, 2]}, "each of the 5"),
        (make_black_scholes_paths, {"correlation": -0.5}, "positive definite"),
    ],
)
def test_bad_arguments_are_named(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)
