"""A fit at full size to a generated chain with weekends, and how its smile then moves."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from sigalg import SigVolModel, get_process, read_quotes
from sigalg.estimators import SigVolCalibrator
from sigalg.market import implied_vol
from sigalg.payoffs import Call
from sigalg.pricing import greeks, hedge_ratio
from sigalg.simulation import vanilla_prices
from sigalg.transforms.prices import transform_prices

FRIDAY = pd.Timestamp("2024-03-08")
DAYS = np.array([3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 21, 31, 63, 91, 182])


@pytest.fixture(scope="module")
def truth():
    """A lognormal volatility with a second noise, whose weekend days count a fifth."""
    process = get_process("ornstein_uhlenbeck", speed=6, vol=2.4, driver_correlation=-0.8)
    powers, coef = [[0, n] for n in range(6)], 0.13 / np.array([1, 1, 2, 6, 24, 120])
    breaks = np.array([2, 7, 9, 14]) / 365
    clock = [0.26, 1.3, 0.26, 1.3, 1]
    return SigVolModel.from_polynomial(process, powers, [coef] * 5, breaks=breaks, clock=clock)


@pytest.fixture(scope="module")
def fit(truth):
    years = DAYS[:, None] / 365
    strikes = np.exp(np.sqrt(years) * np.linspace(-1.0, 0.25, 26))
    prices, _ = transform_prices(truth, years, strikes)
    vols = implied_vol(prices, 1.0, strikes, years, strikes >= 1)
    table = pd.DataFrame({"strike": 100 * strikes.ravel(), "bid_iv": vols.ravel() - 8e-4})
    table = table.assign(ask_iv=table.bid_iv + 16e-4, date=FRIDAY, forward=100.0)
    table["expiry"] = FRIDAY + pd.to_timedelta(DAYS.repeat(26), "D")
    return SigVolCalibrator().fit(read_quotes(table[prices.ravel() > 1e-5], rate=0))


def test_a_whole_chain_is_fitted_with_its_wings_and_its_last_days(fit, truth):
    report = fit.report_
    assert report.mean_error_bp < 3
    assert report.far_puts_error_bp < 40
    assert report.illiquid.share_inside_spread["short expiries"] > 0.85
    assert (report.warnings, len(report.events), fit.convergence_) == ((), 0, "converged")
    times = np.array([31, 91, 182]) / 365
    assert fit.model_.variance_swap(times) ** 0.5 == pytest.approx(
        truth.variance_swap(times) ** 0.5, abs=0.004
    )
    weekend, monday = np.diff(fit.model_.variance_time(np.array([0, 2, 3]) / 365)) * [0.5, 1]
    assert weekend / monday == pytest.approx(0.2, abs=0.06)


def test_over_the_weekend_the_smile_moves_by_the_ratio(fit):
    """By plain regression, with the model restarted on each of some simulated Mondays."""
    model, night, times = fit.model_.replace(market=None), 3 / 365, np.array([31, 91, 182]) / 365
    paths = model.simulate([night], 64, sampling="sobol")
    vols = []
    for state in paths.state[:, -1]:
        monday = model.restarted(1.0, np.array([[0, 0, 0, 0], [night, *state]]))
        prices, _ = vanilla_prices(monday, times - night, 1.0, n_paths=2**11, steps=6)
        vols.append(implied_vol(prices, 1.0, 1.0, times - night, True))
    slopes = [linregress(np.log(paths.price[:, -1]), each).slope for each in np.transpose(vols)]
    reach = 0.04 * np.sqrt(times)
    below, above = (fit.predict(np.column_stack([times, np.exp(s * reach)])) for s in (-1, 1))
    assert slopes / ((above - below) / (2 * reach)) == pytest.approx([1.4] * 3, abs=0.15)
    assert fit.report_.skew_stickiness.model.to_numpy() == pytest.approx(1.4, abs=0.15)


@pytest.mark.parametrize("days", [31, 91, 182])
def test_the_models_own_hedge_is_that_of_the_ratio(fit, days):
    model, call, time = fit.model_, Call(100), days / 365
    own, given = (greeks(model, call, time, n_paths=2**14, skew_stickiness=r) for r in (None, 1))
    at_once = hedge_ratio(model, call, time, model.simulate([0.0], 1), n_paths=2**14)[0, 0]
    ratios = (np.array([own.hedge_delta, at_once]) - own.delta) / (given.hedge_delta - own.delta)
    assert ratios == pytest.approx([1.4, 1.4], abs=0.15)


@pytest.mark.filterwarnings("ignore:poor fit")
def test_the_ratio_can_be_given_by_maturity(surface):
    measured = pd.DataFrame({"value": [0.9, 1.5], "stderr": 0.05}, index=[0.25, 0.45])
    calibrator = SigVolCalibrator(5, skew_stickiness=measured, n_paths=2**14)
    table = calibrator.fit(*surface).report_.skew_stickiness
    assert table.target.tolist() == pytest.approx([0.9, 0.9, 1.5])
    assert table.model.to_numpy() == pytest.approx(table.target, abs=0.25)


@pytest.mark.filterwarnings("ignore:poor fit")
def test_auto_leaves_the_ratio_free_without_a_clear_negative_skew(surface):
    X, _ = surface
    rising = 0.3 + 0.2 * np.log(X[:, 1])
    table = SigVolCalibrator(3, n_paths=2**12).fit(X, rising).report_.skew_stickiness
    assert len(table) == 3
    assert table.target.isna().all()


@pytest.mark.parametrize(
    ("setting", "message"),
    [("high", "'auto', None"), (140, "from 0 to 3"), ({30: 1.4}, "in years"), ({}, "no maturity")],
)
def test_a_bad_ratio_is_refused(surface, setting, message):
    with pytest.raises(ValueError, match=message):
        SigVolCalibrator(skew_stickiness=setting).fit(*surface)
