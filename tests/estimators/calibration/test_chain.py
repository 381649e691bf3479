"""`fit(quotes)`, and what is left of an estimator after a fit that failed."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sigalg import read_quotes
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.market import black_price
from sigalg.payoffs import Call

pytestmark = pytest.mark.filterwarnings("ignore:poor fit")
CALIBRATORS = [SigSurfaceCalibrator(3, n_paths=2**15), SigVolCalibrator(3, n_paths=2**13)]
each_calibrator = pytest.mark.parametrize("calibrator", CALIBRATORS, ids=["price", "volatility"])


@pytest.fixture(scope="module")
def quotes():
    smiles = [
        make_heston_surface([years], np.exp(years**0.5 * np.linspace(-0.8, 0.3, 23)))
        for years in np.array([3, 45, 120]) / 365
    ]
    X, y = map(np.concatenate, zip(*smiles, strict=True))
    expiry = pd.Timestamp("2024-03-04") + pd.to_timedelta(np.round(365 * X[:, 0]), "D")
    forward = 50 * np.exp(0.04 * X[:, 0])
    table = {
        "date": "2024-03-04",
        "expiry": expiry,
        "strike": forward * X[:, 1],
        "forward": forward,
    }
    return read_quotes(pd.DataFrame(table | {"bid_iv": y - 0.002, "ask_iv": y + 0.002}), rate=0.04)


@each_calibrator
def test_a_whole_quotes_gives_a_model_in_money_and_a_report_on_the_liquid_ones(calibrator, quotes):
    fit, liquid = calibrator.fit(quotes), quotes.liquid()
    assert len(liquid.y) < len(quotes.y)
    assert fit.report_.fitted_vol == pytest.approx(fit.predict(liquid))
    assert fit.report_.share_inside_spread > 0.9
    assert (fit.model_.market, fit.convergence_) == (quotes.market, "converged")
    row = liquid.table.iloc[-12]
    black = row.discount * black_price(row.forward, row.strike, row.maturity, row.mid_vol, True)
    assert fit.model_.price(Call(row.strike), row.expiry).value == pytest.approx(black, rel=0.02)


@each_calibrator
def test_a_fit_that_raises_leaves_no_fit_behind(calibrator, quotes):
    X, y = quotes.liquid().X, quotes.liquid().y
    calibrator.fit(X, y)
    with pytest.raises(ValueError, match="leave out y, bid and ask"):
        calibrator.fit(quotes, quotes.y)
    with pytest.raises(NotFittedError):
        calibrator.predict(X)
    late = type(calibrator)(**calibrator.get_params() | {"max_iter": 1})
    with warnings.catch_warnings(action="error"), pytest.raises(ConvergenceWarning):
        late.fit(X, y)
    assert not [name for name in vars(late) if name.endswith("_")]


@pytest.mark.parametrize("kind", [SigSurfaceCalibrator, SigVolCalibrator])
def test_penny_wide_wings_do_not_pull_the_money_of_a_same_day_expiry(kind):
    strikes, years = np.arange(480.0, 511), 4 / 8760
    vols = 0.16 - 2 * np.log(strikes / 500)
    rows = []
    for is_call, letter in ((True, "C"), (False, "P")):
        floor = np.maximum((500 - strikes) * (1 if is_call else -1), 0) + 0.01
        bids = np.maximum(
            np.floor(100 * black_price(500, strikes, years, vols, is_call)) / 100, floor
        )
        for strike, bid in zip(strikes, bids, strict=True):
            rows.append(
                ("2025-03-07 12:00", f"XSP250307{letter}{1000 * strike:08.0f}", bid, bid + 0.01)
            )
    chain = read_quotes(pd.DataFrame(rows, columns=["time", "symbol", "bid", "ask"]), rate=0)
    money = chain.table.iloc[[np.abs(chain.X[:, 1] - 1).argmin()]]
    vol = kind(n_paths=2**15).fit(chain).predict(money[["maturity", "moneyness"]].to_numpy())
    assert money.bid_vol.item() < vol.item() < money.ask_vol.item()


def test_the_state_that_an_earlier_version_pickled_still_predicts_and_gives_a_range():
    X, y = make_heston_surface([0.25, 0.5], np.linspace(0.9, 1.1, 5))
    fit = SigVolCalibrator(3, n_paths=2**12).fit(X, y)
    modules = ["volatility.fitting", "volatility.targets", "surface.window"]
    stream = "csigalg.estimators.{}\n{}\n)\x81."
    search = [
        pickle.loads(stream.format(module, name).encode("latin-1"))
        for module, name in zip(modules, ["Fitting", "Targets", "Penalty"], strict=True)
    ]
    newer = ("_search", "_stickiness", "skew_stickiness", "events", "convergence_")
    state = {name: value for name, value in fit.__getstate__().items() if name not in newer}
    old = SigVolCalibrator.__new__(SigVolCalibrator)
    old.__setstate__(state | {"_fitting": search, "_seed": 0})
    assert np.array_equal(old.predict(X), fit.predict(X))
    found = old.price_range(Call(1.3), 0.5, n_paths=2**10)
    assert found.low < found.high


def test_targets_must_be_targets(quotes):
    with pytest.raises(ValueError, match="list of Target instances"):
        SigSurfaceCalibrator().fit(quotes, targets=["skew"])
