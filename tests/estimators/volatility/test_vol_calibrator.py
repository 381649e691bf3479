import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

import sigalg
from sigalg import SigModel, SigVolModel, get_process
from sigalg.datasets import make_heston_surface
from sigalg.estimators import PoorFitWarning, SigVolCalibrator
from sigalg.market import implied_vol
from sigalg.payoffs import Call, Cliquet, VixCall
from sigalg.pricing import forward_skew

QUICK = {"degree": 3, "n_paths": 2**13, "steps": 6}
quiet = pytest.mark.filterwarnings("ignore:poor fit")


def test_one_model_fits_hestons_smiles_and_its_vix(joint, surface, vix):
    report = joint.report_
    assert report.mean_error_bp < 5
    assert report.fitted_vol == pytest.approx(joint.predict(surface[0]))
    assert joint.predict_vix(vix[["maturity", "moneyness"]]) == pytest.approx(vix.mid_vol, abs=0.02)
    assert report.vix.mean_error < 0.5
    assert report.vix.share_inside_spread == 1
    assert report.vix.max_future_error < 0.02
    assert report.warnings == ()
    assert joint.model_.is_martingale


def test_the_report_agrees_with_simulated_prices(joint):
    model, future = joint.model_, joint.model_.vix_future(0.3)
    assert future == pytest.approx(joint.report_.vix.model_futures[1], abs=0.005)
    call = model.price(VixCall(1.2 * future), 0.3).value
    vol = implied_vol(call, future, 1.2 * future, 0.3, True)
    assert vol == pytest.approx(joint.predict_vix([[0.3, 1.2]])[0], abs=0.005)
    vol = implied_vol(model.price(Call(1.02), 0.25).value, 1.0, 1.02, 0.25, True)
    assert vol == pytest.approx(joint.predict([[0.25, 1.02]])[0], abs=1e-3)


def test_a_warm_start_from_a_file_follows_the_quotes_in_fewer_steps(joint, surface, tmp_path):
    (X, y), path = surface, tmp_path / "yesterday.json"
    joint.model_.save(path)
    warm = SigVolCalibrator(initial_model=sigalg.load(path), n_paths=2**16)
    warm.set_params(forward_skew=None, skew_stickiness=None)
    warm.fit(X - [1 / 365, 0], 1.03 * y)
    assert warm.report_.mean_error_bp < 5
    assert warm.n_iter_ < joint.n_iter_ / 2
    assert warm.model_.process == joint.model_.process


def test_a_fit_survives_pickling_and_gives_a_price_range(joint):
    found = pickle.loads(pickle.dumps(joint)).price_range(Cliquet(4, local_cap=0.02), 0.45)
    assert found.low + 3 * found.stderr < found.value < found.high - 3 * found.stderr
    assert max(found.low_error_bp, found.high_error_bp) <= joint.report_.mean_error_bp + 2
    assert found.low_model.is_martingale
    assert found.high_model.is_martingale


@quiet
def test_the_forward_skew_follows_its_setting(surface):
    for ratio in (0.6, 1.0):
        model = SigVolCalibrator(forward_skew=ratio, **QUICK | {"degree": 5}).fit(*surface).model_
        # The second start lies beyond the last expiry.
        today, *later = forward_skew(model, [0, 0.25, 1], n_paths=2**14)
        assert np.array(later) / today == pytest.approx(ratio, abs=0.15)


@quiet
def test_real_vix_options_do_not_halve_the_forward_skew(market_data):
    spx, vix = (pd.read_csv(market_data / f"surfaces/{n}_2023-02-15.csv") for n in ("spx", "vix"))
    X, spread = spx[["maturity", "moneyness"]], {"bid": spx.bid_vol, "ask": spx.ask_vol}
    model = SigVolCalibrator().fit(X, spx.mid_vol, vix=vix, **spread).model_
    today, *later = forward_skew(model)
    assert min(later) > 0.62 * today


def test_a_flat_high_surface_is_fitted_flat():
    maturity, deviation = np.meshgrid([0.25, 1, 2], [-1.5, -0.7, 0, 0.7, 1.5])
    X = np.column_stack([maturity.ravel(), np.exp(0.8 * deviation * maturity**0.5).ravel()])
    fit = SigVolCalibrator(3, speeds=[2.0], n_paths=2**17).fit(X, np.full(15, 0.8))
    assert fit.report_.mean_error_bp < 5


@quiet
def test_the_vix_weight_trades_one_market_for_the_other(vix):
    # The two expiries fix the variance in this future's window.
    surface = make_heston_surface([0.1, 0.1 + 30 / 365], np.linspace(0.85, 1.08, 9), v0=0.04)
    cheaper = vix[vix.maturity == 0.1].assign(forward=12.0)
    low, high = (
        SigVolCalibrator(vix_weight=weight, **QUICK).fit(*surface, vix=cheaper).report_
        for weight in (1e-4, 10)
    )
    assert low.mean_error_bp < high.mean_error_bp / 2
    assert high.vix.max_future_error < low.vix.max_future_error / 2
    assert any("the two markets disagree" in sentence for sentence in low.warnings)


@quiet
@pytest.mark.parametrize("loss", ["vega", "spread", "p_norm"])
def test_every_loss_fits(surface, loss):
    X, y = surface
    fit = SigVolCalibrator(loss=loss, **QUICK).fit(X, y, bid=y - 0.003, ask=y + 0.003 * X[:, 1])
    assert fit.report_.mean_error_bp < 20


@quiet
def test_a_fitted_correlation_leaves_a_second_noise(surface):
    fit = SigVolCalibrator(correlation=0.8, **QUICK).fit(*surface)
    assert fit.model_.stepping.n_noises == 2
    assert fit.report_.mean_error_bp < 20
    again = SigVolCalibrator(initial_model=fit.model_, **QUICK).fit(*surface)
    assert np.array(again.process_.covariance, float) == pytest.approx(
        np.array(fit.process_.covariance, float)
    )


@quiet
def test_the_number_of_threads_does_not_matter(surface, on_threads):
    coefs = on_threads(lambda: SigVolCalibrator(**QUICK).fit(*surface).model_.coef)
    assert np.array_equal(*coefs)


def test_an_unfinished_or_poor_fit_says_so(surface):
    X, y = surface
    with pytest.warns(ConvergenceWarning), pytest.warns(PoorFitWarning, match="jump from strike"):
        SigVolCalibrator(max_iter=1, **QUICK).fit(X, y + 0.02 * (-1) ** np.arange(len(y)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: v.to_numpy(), "ndarray lacks maturity"),
        (lambda v: v.drop(columns="forward"), "lacks forward"),
        (lambda v: v[:0], "holds no quotes"),
        (lambda v: v.assign(forward=v.forward / 100), "multiply fractions by 100"),
        (lambda v: v.assign(forward=4100.0), "swap the two sets"),
        (lambda v: v.assign(forward=1.0, mid_vol=0.1), "look swapped"),
        (lambda v: v.assign(forward=5 * v.forward), "of one day"),
        (lambda v: v.assign(forward=v.forward * v.moneyness), "one future"),
        (lambda v: v.assign(moneyness=v.moneyness * v.forward), "divide the strikes"),
        (lambda v: v.assign(mid_vol=100 * v.mid_vol), "divide percent"),
        (lambda v: v.assign(maturity=365 * v.maturity), "divide days"),
        (lambda v: v.assign(mid_vol=v.mid_vol.where(v.moneyness < 1.4)), "in vix, mid_vol must be"),
        (lambda v: v.assign(bid_vol=v.ask_vol + 0.1), "must not exceed"),
    ],
)
def test_bad_vix_quotes_are_refused(surface, vix, change, message):
    with pytest.raises(ValueError, match=message):
        SigVolCalibrator().fit(*surface, vix=change(vix))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 4}, "degree must be odd"),
        ({"degree": 11}, "at most 9"),
        ({"speeds": (2, 2)}, "different numbers"),
        ({"speeds": (-1,)}, "a speed must be"),
        ({"correlation": -0.7}, "correlation must be"),
        ({"vix_weight": -1}, "vix_weight must be"),
        ({"forward_skew": "auto"}, "forward_skew must be"),
        ({"loss": "l1"}, "loss must be"),
        ({"n_paths": 10**12}, "GB of memory"),
        ({"initial_model": SigModel(get_process("brownian"), 1, [0.2])}, "SigVolCalibrator fitted"),
        (
            {"initial_model": SigVolModel.from_polynomial(get_process("brownian"), [[0, 1]], [1])},
            "SigVolCalibrator fitted",
        ),
    ],
)
def test_bad_settings_are_refused(surface, options, message):
    with pytest.raises(ValueError, match=message):
        SigVolCalibrator(**options).fit(*surface)


def test_spx_and_vix_of_one_day_fit_together(market_data):
    spx, vix = (pd.read_csv(market_data / f"surfaces/{n}_2019-12-20.csv") for n in ("spx", "vix"))
    # Its first half year takes a third of the time; the benchmarks fit all of it.
    spx, vix = spx[spx.maturity < 0.5], vix[vix.maturity < 0.4]
    report = SigVolCalibrator().fit(spx[["maturity", "moneyness"]], spx.mid_vol, vix=vix).report_
    assert report.mean_error_bp <= 6
    assert report.vix.mean_error <= 1.5
    assert report.vix.share_inside_spread >= 0.8
    assert report.vix.max_future_error <= 0.1
