"""Fits to a stock at 30% that jumps, priced here as a mixture of Black's prices."""

import numpy as np
import pandas as pd
import pytest

from sigalg import read_quotes
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigVolCalibrator
from sigalg.estimators.calibration.smiles import group_smiles
from sigalg.estimators.volatility.events import find_events
from sigalg.market import black_price, implied_vol

DAYS = (7, 14, 21, 28, 56, 91)
QUICK = {"degree": 3, "n_paths": 2**16}


def stock(jump_days=(17,), sizes=(0.92, 1.08), chances=(0.5, 0.5), days=DAYS):
    rows = []
    for day in days:
        time, factors, weights = day / 365, np.ones(1), np.ones(1)
        for _ in (each for each in jump_days if each <= day):
            factors, weights = np.outer(factors, sizes).ravel(), np.outer(weights, chances).ravel()
        deviation = np.sqrt(0.09 * time + weights @ np.log(factors) ** 2)
        strikes = np.exp(deviation * np.linspace(-1.9, 1.9, 15))[:, None]
        prices = black_price(factors, strikes, time, 0.3, strikes >= 1) @ weights
        vols = implied_vol(prices, 1.0, strikes[:, 0], time, strikes[:, 0] >= 1)
        rows += [(time, strike, vol) for strike, vol in zip(strikes[:, 0], vols, strict=True)]
    table = np.array(rows)
    return table[:, :2], table[:, 2]


def as_quotes(X, y):
    today = pd.Timestamp("2024-01-05")
    expiry = today + pd.to_timedelta(np.round(365 * X[:, 0]), "D")
    table = {"date": today, "expiry": expiry, "spot": 100.0, "strike": 100 * X[:, 1], "iv": y}
    return read_quotes(pd.DataFrame(table), rate=0, dividend_yield=0)


def found_in(X, y):
    return [date.gap for date in find_events("auto", group_smiles(*X.T, y), None)[0]]


def test_a_dated_jump_comes_back_on_its_day_and_no_other():
    quotes = as_quotes(*stock())
    fit = SigVolCalibrator(events=["2024-01-22"], **QUICK).fit(quotes)
    [event] = fit.report_.events.itertuples()
    assert fit.report_.mean_error_bp < 15
    assert event.deviation == pytest.approx(np.log(1.08 / 0.92) / 2, rel=0.05)
    assert event.implied_move == pytest.approx(0.08, rel=0.05)
    assert (str(event.date), event.is_guess, fit.report_.notes) == ("2024-01-22", False, ())
    days = np.arange(1, 29) / 365
    daily = np.diff(fit.model_.variance_swap(days) * days, prepend=0)
    assert np.delete(daily, 16) == pytest.approx(0.09 / 365, rel=0.15)
    assert daily[16] == pytest.approx(0.0064 + 0.09 / 365, rel=0.1)
    low, middle, high = fit.predict([[21 / 365, k] for k in (0.85, 1.0, 1.17)])
    assert middle > max(low, high) + 0.02


def test_an_undated_jump_is_found_and_its_day_called_a_guess():
    with pytest.warns(UserWarning, match="between 14 and 21 days from now.* is a guess"):
        fit = SigVolCalibrator(**QUICK).fit(*stock(sizes=(0.88, 1.04), chances=(0.25, 0.75)))
    [event] = fit.report_.events.itertuples()
    assert 14 < 365 * event.maturity < 21
    assert event.deviation == pytest.approx(np.log(1.04 / 0.88) * 0.1875**0.5, rel=0.05)
    assert fit.report_.mean_error_bp < 15


def test_a_normal_jump_is_not_taken_for_a_wilder_diffusion():
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    chances, sizes = weights / weights.sum(), np.exp(0.08 * nodes - 0.08**2 / 2)
    fit = SigVolCalibrator(events=[16.7 / 365], **QUICK).fit(*stock(sizes=sizes, chances=chances))
    assert fit.report_.events.deviation.item() == pytest.approx(0.08, rel=0.05)


@pytest.mark.parametrize(
    ("jump_days", "gaps"),
    [((), []), ((3,), [(0, 7)]), ((40,), [(28, 56)]), ((10, 70), [(7, 14), (56, 91)])],
)
def test_each_gap_with_a_jump_is_found(jump_days, gaps):
    found = found_in(*stock(jump_days, days=(*DAYS, 119, 182)))
    assert np.reshape(found, (-1, 2)) * 365 == pytest.approx(np.reshape(gaps, (-1, 2)))


def test_no_event_is_found_in_steep_term_structures_or_one_bad_expiry():
    times, strikes = np.array(DAYS) / 365, [0.97, 1.0, 1.03]
    for v0, theta in [(0.64, 0.04), (0.01, 0.2)]:
        for scale in (1, 8):
            assert not found_in(
                *make_heston_surface(scale * times, strikes, v0=v0, theta=theta, kappa=6)
            )
    X, y = stock(())
    for error in (-0.08, 0.08):
        assert not found_in(X, y + error * (X[:, 0] == 21 / 365))


def test_no_event_is_found_in_an_indexs_chains(market_data):
    for path in (market_data / "surfaces").glob("*spx*.csv"):
        table = pd.read_csv(path)
        assert not found_in(table[["maturity", "moneyness"]].to_numpy(), table.mid_vol.to_numpy())


def test_events_that_no_quote_can_size_are_named():
    quotes = as_quotes(*stock())
    smiles = group_smiles(*quotes.X.T, quotes.y)
    for day, reason in [("2024-01-03", "is past"), ("2025-01-01", "after the last expiry")]:
        with pytest.warns(UserWarning, match=f"{day}.*{reason}"):
            assert not find_events([day], smiles, quotes.market)[0]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (["2024-01-22"], "day of the quotes is unknown"),
        ("earnings", "YYYY-MM-DD"),
        ([45], "in years"),
        (np.linspace(0.01, 0.2, 30), "at most 24 events"),
    ],
)
def test_bad_events_are_refused(events, message):
    with pytest.raises(ValueError, match=message):
        SigVolCalibrator(events=events).fit(*stock())
