import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import ElasticNet, HuberRegressor, Lasso, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.tree import DecisionTreeRegressor

from sigalg import SigModel, get_process, load, word
from sigalg.datasets import make_black_scholes_paths, make_heston_paths, make_sabr_paths
from sigalg.estimators.series import SigPriceRegressor, plot_replication, walk_forward
from sigalg.processes import Process
from sigalg.simulation import simulate

BROWNIAN = get_process("brownian")
X, Y = make_heston_paths(random_state=0)
NEW_X, NEW_Y = make_heston_paths(547, 0.5, n_paths=20, random_state=1)


def mse(predicted, actual):
    return np.mean((predicted - actual) ** 2)


def closed_form(X):
    """2 + ∫ (0.3 + 0.1 B + 0.05 B² / 2) dB, by Itô's formula."""
    t, b = X[:, 0], X[:, 1]
    area = np.append(0, np.cumsum((b[1:] + b[:-1]) / 2 * np.diff(t)))
    return 2 + 0.3 * b + 0.1 * (b**2 - t) / 2 + 0.05 * (b**3 / 3 - area) / 2


@pytest.mark.parametrize("target", ["increments", "price", "volatility"])
def test_each_target_recovers_exact_coefficients_at_uneven_times(target):
    rows = X[np.append(True, np.random.default_rng(0).random(1095) < 0.4)]
    volatility = 0.3 + 0.1 * rows[:, 1] + 0.025 * rows[:, 1] ** 2
    fitted = SigPriceRegressor(process=BROWNIAN, target=target, regressor=LinearRegression())
    fitted.fit(rows, closed_form(rows), volatility=volatility if target == "volatility" else None)
    expected = [{(): 0.3, (1,): 0.1, (1, 1): 0.05}.get(w, 0) for w in fitted.model_.words]
    np.testing.assert_allclose(fitted.model_.coef, [expected], atol=1e-8)
    np.testing.assert_allclose(fitted.predict(NEW_X[0]), closed_form(NEW_X[0]), atol=1e-8)


@pytest.mark.parametrize(("make", "limit"), [(make_heston_paths, 4e-5), (make_sabr_paths, 1.06e-6)])
@pytest.mark.parametrize("target", ["increments", "volatility"])
def test_new_paths_are_replicated_as_well_as_the_paper_asks(make, limit, target):
    new_X, new_y = make(547, 0.5, n_paths=20, random_state=1)
    fits = (
        SigPriceRegressor(target=target).fit(*path)
        for path in zip(*make(n_paths=5, random_state=0), strict=True)
    )
    assert np.median([mse(fit.predict(new_X), new_y) for fit in fits]) < limit


@pytest.mark.parametrize("target", ["increments", "price", "volatility"])
def test_the_default_penalty_ignores_the_prices_units(target):
    small, large = (SigPriceRegressor(target=target).fit(X, unit * Y) for unit in (1e-4, 1e4))
    np.testing.assert_allclose(large.coef_, 1e8 * small.coef_, rtol=1e-5)


@pytest.mark.parametrize("linear", [Ridge(1e-3), Lasso(1e-4), ElasticNet(1e-4), HuberRegressor()])
def test_any_linear_model_fits_several_assets(linear):
    X, y = make_black_scholes_paths(300, volatility=[0.1, 0.2], correlation=0.5, random_state=0)
    fitted = SigPriceRegressor(2, regressor=linear).fit(X, y)
    assert [model.n_drivers for model in fitted.model_] == [2, 2]
    assert mse(fitted.predict(X), y) < 2e-5
    assert linear.fit_intercept


def test_more_coefficients_than_rows_still_generalise():
    settings = {"volatility": [0.2, 0.25, 0.3], "spot": [1, 100, 1]}
    X, y = make_black_scholes_paths(200, random_state=0, **settings)
    new_X, new_y = make_black_scholes_paths(66, 1 / 3, n_paths=5, random_state=1, **settings)
    fitted = SigPriceRegressor(4, process=get_process("brownian", dimension=3)).fit(X, y)
    assert fitted.coef_.shape == (3, 255)
    assert mse(fitted.predict(new_X) / new_y, 1) < 1e-6


def test_the_volatility_target_gives_each_asset_its_own_driver():
    y = 1 + X[:, 1:] * [0.2, 0.4]
    fitted = SigPriceRegressor(2, target="volatility").fit(X, y)
    np.testing.assert_allclose(fitted.predict(NEW_X), 1 + NEW_X[..., 1:] * [0.2, 0.4], atol=1e-6)


def test_many_paths_as_an_array_or_as_groups_of_any_length():
    stacked = SigPriceRegressor().fit(NEW_X, NEW_Y)
    table, prices, groups = NEW_X.reshape(-1, 3), NEW_Y.ravel(), np.repeat(np.arange(20), 548)
    grouped = SigPriceRegressor().fit(table, prices, groups)
    np.testing.assert_allclose(grouped.coef_, stacked.coef_)
    ragged = grouped.predict(table[:-9], groups[:-9])
    np.testing.assert_allclose(ragged, stacked.predict(NEW_X).ravel()[:-9])
    assert stacked.score(NEW_X, NEW_Y) == pytest.approx(grouped.score(table, prices, groups=groups))
    assert stacked.score(NEW_X, NEW_Y) > 0.9999


def test_a_new_initial_price_shifts_the_path_or_scales_it():
    plain = SigPriceRegressor().fit(X, Y)
    np.testing.assert_allclose(plain.predict(NEW_X[0], spot=5), plain.predict(NEW_X[0]) + 4)
    spots = np.arange(1.0, 21.0)
    relative = SigPriceRegressor(relative=True).fit(NEW_X, NEW_Y * spots[:, None])
    expected = SigPriceRegressor().fit(NEW_X, NEW_Y).predict(NEW_X) * spots[:, None]
    np.testing.assert_allclose(relative.predict(NEW_X, spot=spots), expected)


def test_later_rows_continue_the_training_path():
    y = closed_form(X)
    exact = SigPriceRegressor(process=BROWNIAN, regressor=LinearRegression())
    exact.fit(X[:700], y[:700])
    np.testing.assert_allclose(exact.predict(X[700:]), y[700:])
    np.testing.assert_allclose(exact.predict(X[699:]), y[699:])
    np.testing.assert_allclose(exact.predict(X[700:], spot=9), y[700:] - y[700] + 9)
    np.testing.assert_allclose(exact.predict(X[700:], resume=False), closed_form(X[700:] - X[700]))
    np.testing.assert_allclose(exact.predict(NEW_X[0] + [5, 0, 0]), closed_form(NEW_X[0]))
    exact.set_params(time_step=1 / 1095).fit(X[:700, 1:], y[:700])
    np.testing.assert_allclose(exact.predict(X[700:, 1:]), y[700:])
    np.testing.assert_allclose(exact.predict(X[699:, 1:], resume=True), y[699:])


def test_time_ordered_cross_validation_prefers_stochastic_volatility():
    frame = pd.DataFrame(X, columns=["t", "B", "W"])
    search = GridSearchCV(SigPriceRegressor(), {"order": [1, 3]}, cv=TimeSeriesSplit(4))
    search.fit(frame, Y)
    assert search.best_params_ == {"order": 3}
    assert search.best_score_ > 0.99


def test_walking_forward_never_sees_the_prices_that_it_replicates():
    sizes = {"train_size": 500, "test_size": 300}
    predicted = walk_forward(SigPriceRegressor(), X, Y, **sizes)
    assert np.isnan(predicted[:500]).all()
    assert mse(predicted[500:], Y[500:]) < 1e-5
    hidden = np.where(np.arange(len(Y)) < 800, Y, 0.0)
    np.testing.assert_array_equal(walk_forward(SigPriceRegressor(), X, hidden, **sizes), predicted)


def test_the_model_has_formulas_and_saves(tmp_path):
    model = SigPriceRegressor().fit(X, 100 * Y).model_
    assert isinstance(model, SigModel)
    assert model.spot == 100
    assert float(model.variance(0.01)) == pytest.approx(100**2 * 0.08 * 0.01, rel=0.05)
    model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(load(tmp_path / "model.json").coef, model.coef)


class SampledBrownian(Process):
    name = "sampled"

    def __init__(self):
        super().__init__(initial=[0])

    def sample(self, times, normals):
        steps = normals * np.sqrt(np.diff(times))[:, None]
        return np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0), (0, 0)])


@pytest.mark.parametrize(
    "process",
    [
        SampledBrownian(),
        get_process("geometric_brownian", rate=0, vol=0.5, initial=1),
        get_process("ornstein_uhlenbeck", driver_correlation=-0.5),
        get_process("cir", driver_correlation=-0.5),
        get_process("jacobi", driver_correlation=-0.5),
    ],
    ids=lambda process: process.name,
)
def test_a_simulated_model_of_another_process_is_learnt_back(process):
    model = SigModel(process, 2, [0.2, 0.05, 0.1, -0.1][: process.dimension + 2])
    times, letters = np.linspace(0, 1, 1001), [word(k) for k in range(process.dimension + 1)]
    batch = next(simulate(model, times, n_paths=8, n_scrambles=1, elements=letters))
    paths = batch.elements[:8] + np.array([0, *process.initial], dtype=float)
    fitted = SigPriceRegressor(2, process=process).fit(paths, batch.price[:8])
    np.testing.assert_allclose(fitted.model_.coef, model.coef, atol=2e-3)


def replaced(array, row, value):
    array = array.copy()
    array[row] = value
    return array


@pytest.mark.parametrize(
    ("parameters", "data", "message"),
    [
        ({}, {"X": X[::-1]}, "unsorted"),
        ({}, {"X": replaced(X, 5, X[4])}, "repeated.*rows 4 and 5"),
        ({}, {"X": replaced(X, 7, np.nan)}, "X must not hold NaN.*row 7"),
        ({}, {"y": replaced(Y, 7, np.nan)}, "y must not hold NaN.*row 7"),
        ({}, {"y": Y[1:]}, "one row for each of the 1096"),
        ({}, {"X": X[:2], "y": Y[:2]}, "too few rows"),
        ({}, {"X": X[:, :1]}, "columns time"),
        ({}, {"X": pd.DataFrame({"t": pd.date_range("2020", periods=1096), "B": Y})}, "in years"),
        ({}, {"groups": np.arange(1096) % 2}, "adjacent"),
        ({}, {"X": NEW_X, "y": NEW_Y.T}, "axes"),
        ({}, {"volatility": Y}, "only by target='volatility'"),
        ({"process": BROWNIAN}, {"X": X[:, :2]}, "wrong number of columns"),
        ({"process": get_process("jacobi", driver_correlation=0.5)}, {}, "must start at"),
        ({"target": "volatility"}, {"volatility": 28 * Y}, "in the price's units"),
        ({"target": "volatility", "n_drivers": 2}, {}, "one driver for each asset"),
        ({"target": "returns"}, {}, "target must be"),
        ({"order": 0}, {}, "order must be"),
        ({"order": 40}, {}, "GB of memory"),
        ({"n_drivers": 3}, {}, "n_drivers must be"),
        ({"time_step": 0}, {}, "time_step must be"),
        ({"relative": True}, {"y": Y - 1}, "above 0"),
        ({"regressor": DecisionTreeRegressor()}, {}, "linear model"),
        ({"regressor": "lasso"}, {}, "linear model"),
    ],
)
def test_bad_training_input_is_named(parameters, data, message):
    with pytest.raises(ValueError, match=message):
        SigPriceRegressor(**parameters).fit(**{"X": X, "y": Y, **data})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[:, :2]}, "X has 2 features"),
        ({"X": X[::-1]}, "unsorted"),
        ({"X": X, "resume": True}, "after its end"),
        ({"X": NEW_X, "resume": True}, "one path"),
        ({"X": X, "spot": [1, 2]}, "spot must be"),
    ],
)
def test_bad_input_to_predict_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SigPriceRegressor().fit(X, Y).predict(**arguments)


def test_a_refused_fit_leaves_the_estimator_unfitted():
    estimator = SigPriceRegressor()
    with pytest.raises(ValueError, match="unsorted"):
        estimator.fit(X[::-1], Y)
    with pytest.raises(NotFittedError):
        estimator.predict(X)


def test_columns_that_are_not_the_process_get_a_warning():
    with pytest.warns(UserWarning, match="X\\^2 has the variance"):
        SigPriceRegressor().fit(X * [1, 1, 10], Y)
    with pytest.warns(UserWarning, match="time is in years"):
        SigPriceRegressor().fit(X[:30] * [2190, 1, 1], Y[:30])


def test_the_plot_shows_prices_and_residuals():
    from matplotlib.figure import Figure

    top, bottom = plot_replication(X[:, 0], Y, Y + 0.1, baseline=Y - 0.2, axes=Figure().subplots(2))
    np.testing.assert_allclose([line.get_ydata() for line in top.lines], [Y, Y + 0.1])
    assert [line.get_ydata()[5] for line in bottom.lines[:2]] == pytest.approx([-0.2, 0.1])


def test_rows_from_within_the_training_path_keep_their_past():
    fitted = SigPriceRegressor().fit(X, Y)
    whole = fitted.predict(X)[300:600]
    np.testing.assert_allclose(fitted.predict(X[300:600]), whole)
    np.testing.assert_allclose(fitted.predict(X[300:600], spot=9), whole - whole[0] + 9)
    assert fitted.predict(X[300:600], resume=False)[0] == Y[0]


def test_a_fold_cut_out_of_the_training_path_gets_a_warning():
    outer = np.r_[:300, 600 : len(X)]
    with pytest.warns(UserWarning, match="TimeSeriesSplit"):
        SigPriceRegressor().fit(X[outer], Y[outer]).predict(X[300:600])


def test_walking_forward_restarts_a_process_whose_covariance_depends_on_its_state():
    process = get_process("geometric_brownian", vol=0.3, initial=50)
    paths = SigModel(process, 2, [1, 0, 0.01], spot=50).simulate(np.linspace(0, 1, 901), n_paths=1)
    rows, prices = np.column_stack([paths.times, paths.state[0]]), paths.price[0]
    estimator = SigPriceRegressor(2, process=process)
    predicted = walk_forward(estimator, rows, prices, train_size=300, test_size=200)
    np.testing.assert_allclose(predicted[300:], prices[300:], rtol=2e-3)


@pytest.mark.parametrize("first_row", [0, 300, 700], ids=["new", "within", "resumed"])
def test_another_spot_scales_a_relative_path_wherever_it_begins(first_row):
    regressor = SigPriceRegressor(relative=True).fit(X[:700], Y[:700])
    path = regressor.predict(X[first_row:])
    assert regressor.predict(X[first_row:], spot=50) == pytest.approx(50 * path / path[0])


def test_the_volatility_target_warns_of_an_asset_that_its_driver_does_not_move():
    regressor = SigPriceRegressor(2, target="volatility")
    with pytest.warns(UserWarning, match="asset 1 .* the other way"):
        regressor.fit(X * [1, -1, 1], Y)
    with pytest.warns(UserWarning, match=r"asset 1 .* the other way"):
        regressor.fit(*make_black_scholes_paths(random_state=0))
