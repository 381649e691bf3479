import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from sigalg.datasets import make_heston_paths, make_heston_surface
from sigalg.estimators import SigJointCalibrator, SigPriceRegressor, SigSurfaceCalibrator

pytestmark = pytest.mark.filterwarnings("ignore:poor fit")  # the quick models are too small

HESTON = {"v0": 0.12, "sigma": 0.55}
X, Y = make_heston_surface([0.25, 1], np.linspace(0.7, 1.3, 9), kappa=0, theta=0, **HESTON)
DRIVERS, PRICES = make_heston_paths(91, 0.25, kappa=0.8, theta=0.1, random_state=1, **HESTON)


def fit(weight, prices=PRICES, n_paths=2**12, **parameters):
    return SigJointCalibrator(weight, n_paths=n_paths, **parameters).fit(X, Y, DRIVERS, prices)


def path_loss(fitted):
    return np.sum((fitted.predict_path(DRIVERS) - PRICES) ** 2)


def test_the_papers_example_fits_both_smiles_and_the_path():
    fitted = fit(0.9, n_paths=2**16)
    assert np.abs(fitted.predict(X) - Y).max() < 25e-4
    assert path_loss(fitted) / len(PRICES) < 1.5e-5


def test_the_ends_of_the_range_are_the_two_estimators():
    options = fit(1.0)
    alone = SigSurfaceCalibrator(3, None, process=options.process_, loss="vega", n_paths=2**12)
    np.testing.assert_allclose(options.model_.coef, alone.fit(X, Y).model_.coef, atol=1e-6)
    series = SigPriceRegressor(2, target="price", regressor=LinearRegression()).fit(DRIVERS, PRICES)
    np.testing.assert_allclose(fit(0.0, order=2).model_.coef, series.model_.coef, atol=1e-4)


@pytest.mark.parametrize("weight", [0.2, 0.9])
def test_constant_volatility_minimises_the_stated_loss(weight):
    # At order 1 both losses are quadratic in the one coefficient, to within 1e-3 at this maturity.
    quotes = np.array([[0.01, 1.0]] * 3)
    motion = DRIVERS[:, 1]
    fitted = SigJointCalibrator(weight, 1, n_paths=2**14)
    fitted.fit(quotes, [0.2] * 3, DRIVERS, 50 * (1 + 0.25 * motion))
    pulls = np.array([3 * weight, (1 - weight) * motion @ motion])
    assert fitted.model_.coef[0, 0] == pytest.approx(pulls @ [0.2, 0.25] / pulls.sum(), abs=5e-4)


def test_the_prices_units_scale_the_path_and_leave_the_model():
    unit, index = fit(0.9), fit(0.9, 4000 * PRICES)
    np.testing.assert_allclose(index.model_.coef, unit.model_.coef, atol=1e-6)
    np.testing.assert_allclose(index.predict_path(DRIVERS), 4000 * unit.predict_path(DRIVERS))


@pytest.mark.parametrize(
    ("parameters", "series", "message"),
    [
        ({"option_weight": 1.1}, (DRIVERS, PRICES), "from 0 to 1"),
        ({"target": "volatility"}, (DRIVERS, PRICES), "target must be"),
        ({}, (), "needs the series"),
        ({}, (DRIVERS[::-1], PRICES), "unsorted"),
        ({}, (DRIVERS, np.column_stack([PRICES, PRICES])), "one asset"),
        ({}, (DRIVERS, PRICES - 1), "above 0"),
    ],
)
def test_bad_input_is_named(parameters, series, message):
    with pytest.raises(ValueError, match=message):
        SigJointCalibrator(**parameters).fit(X, Y, *series)
