import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from sigalg import SigModel, SigVolModel, get_pricer, get_process, read_quotes
from sigalg.datasets import make_heston_surface, make_index_chains
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.estimators.calibration.gradient import price_gradient
from sigalg.estimators.calibration.ranges import _Checked, _passing
from sigalg.market import Market
from sigalg.market.black import black_vega, implied_vol
from sigalg.payoffs import American, Call, Cliquet, VarianceSwap, VixCall

X, y = make_heston_surface([0.25, 0.5], np.linspace(0.85, 1.15, 7))
CLIQUET = Cliquet(6, local_cap=0.02, local_floor=-0.02, global_floor=0)
COEF = np.array([[0.2, 0.02, -0.1, 0.05], [0.25, 0.02, -0.05, 0.1]])


@pytest.fixture(scope="module")
def fitted():
    return SigSurfaceCalibrator(slices="each", n_paths=2**15).fit(X, y)


@pytest.mark.parametrize(
    ("kind", "payoff"),
    [
        (SigModel, Cliquet(4, local_cap=0.05, local_floor=-0.1)),
        (SigModel, American(1.0, dates=4)),
        (SigVolModel, VarianceSwap(0.0, dates=48)),
        (SigVolModel, VixCall(20)),
    ],
)
def test_the_gradient_is_that_of_the_price(kind, payoff):
    model = kind(get_process("brownian"), 2, COEF, breaks=[0.2])
    gradient = price_gradient(model, payoff, 0.5, seed=0)
    for place in [(0, 0), (1, 2)]:
        step = np.zeros_like(COEF)
        step[place] = 0.02
        up, down = (
            model.replace(coef=COEF + sign * step).price(payoff, 0.5, n_paths=2**13).value
            for sign in (1, -1)
        )
        assert abs(gradient[place] - (up - down) / 0.04) < 0.06 * np.abs(gradient).max()


def test_an_exotics_range_is_wide_and_its_models_fit(fitted):
    found = pickle.loads(pickle.dumps(fitted)).price_range(CLIQUET, 0.5, n_paths=2**14)
    assert found.low < found.value < found.high
    assert found.high - found.low > 0.05 * found.value
    pricer = get_pricer("monte_carlo", n_paths=2**17, random_state=11)
    for model, value in ((found.low_model, found.low), (found.high_model, found.high)):
        again = pricer.price(model, CLIQUET, 0.5)
        assert again.value == pytest.approx(value, abs=4 * found.stderr)
        vols = implied_vol(pricer.price_vanillas(model, *X.T)[0], 1, *X.T[::-1], X[:, 1] >= 1)
        assert 1e4 * np.abs(vols - y).mean() < fitted.report_.mean_error_bp + 2


def test_a_quoted_vanillas_range_is_a_few_basis_points_in_the_users_units(fitted):
    market = Market(100.0, None, [0.5], [100.0], [1.0])
    found = fitted.price_range(Call(100), 0.5, market=market, n_paths=2**14)
    vega = black_vega(100, 100, 0.5, y[10])
    assert 1e-4 < (found.high - found.low) / vega < 12e-4
    assert found.high_model.market == market
    assert max(found.low_error_bp, found.high_error_bp) <= fitted.report_.mean_error_bp + 2


def test_vix_quotes_narrow_the_range_and_stay_fitted():
    index, vix = (read_quotes(table) for table in make_index_chains(horizon=0.3))
    calibrator = SigVolCalibrator(degree=5, n_paths=2**15)
    cliquet = Cliquet(3, local_cap=0.02, local_floor=-0.02, global_floor=0)
    alone = calibrator.fit(index.X, index.y).price_range(cliquet, 0.25, n_paths=2**13)
    joint = calibrator.fit(index.X, index.y, vix=vix).price_range(cliquet, 0.25, n_paths=2**13)
    assert 0 < joint.high - joint.low < alone.high - alone.low
    expiry, future = vix.table[["maturity", "forward"]].iloc[-1]
    fitted_miss = abs(calibrator.model_.vix_future(expiry) - future)
    for model in (joint.low_model, joint.high_model):
        assert abs(model.vix_future(expiry) - future) < fitted_miss + 0.025


def test_a_constant_has_no_range(fitted):
    found = fitted.price_range(lambda prices: 0 * prices[..., -1] + 1, 0.1, n_paths=256)
    assert (found.low, found.high, found.low_model) == (1, 1, fitted.model_)


def test_a_range_needs_a_fit_and_a_positive_tolerance(fitted):
    with pytest.raises(NotFittedError, match="needs the quotes"):
        SigSurfaceCalibrator().price_range(CLIQUET, 0.5)
    with pytest.raises(ValueError, match="tolerance_bp must be a positive"):
        fitted.price_range(CLIQUET, 0.5, tolerance_bp=0)


def test_a_fit_with_the_p_norm_has_a_range_on_both_sides():
    fit = SigVolCalibrator(3, n_paths=2**12, loss="p_norm").fit(X, y)
    found = fit.price_range(Cliquet(4, local_cap=0.03, global_floor=0), 0.5, n_paths=2**11)
    assert found.low < found.value < found.high


def test_a_side_on_which_no_model_passes_gets_a_warning():
    curve = SimpleNamespace(length=1.0, extend=lambda *_: None)
    fit = _Checked(0.0, 0.0, "the fit", y)
    with pytest.warns(UserWarning, match="too narrow; raise tolerance_bp"):
        assert not list(_passing(curve, fit, lambda _, way: _Checked(way, 1.1, "another", y)))
    *_, found = _passing(curve, fit, lambda _, way: _Checked(way, 1.1 * (way > 0.2), "another", y))
    assert 0.1 < found.distance <= 0.2
