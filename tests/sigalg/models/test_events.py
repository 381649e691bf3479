"""Dated jumps, against mixtures of Black's formula."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.special import ndtr

from sigalg import SigVolModel, get_process, word
from sigalg.models import Event
from sigalg.simulation import simulate, vanilla_prices

EARNINGS = Event(0.05, [1.08, 0.92], [0.5, 0.5])
RULING = Event(0.3, [0.7, 1.0, 1.1], [0.1, 0.6, 0.3])
BLACK = SigVolModel(get_process("brownian", dimension=1), 1, [0.3], events=[RULING, EARNINGS])
STRIKES = np.array([0.7, 0.95, 1.0, 1.04, 1.3])


def mixed_black(events, maturity, strikes):
    """Puts below 1 and calls from it up."""
    total, deviation, sign = 0, 0.3 * maturity**0.5, np.where(strikes < 1, -1, 1)
    laws = [zip(e.sizes, e.chances, strict=True) for e in events if e.time <= maturity]
    for outcome in product(*laws):
        forward, chance = np.prod([(1, 1), *outcome], axis=0)
        d = np.log(forward / strikes) / deviation + deviation / 2
        total += chance * sign * (forward * ndtr(sign * d) - strikes * ndtr(sign * (d - deviation)))
    return total


def gather(model, times, field="price", **options):
    return np.concatenate([getattr(batch, field) for batch in simulate(model, times, **options)])


@pytest.mark.parametrize("maturity", [0.04, 0.05, 0.5])
def test_vanillas_mix_over_the_jumps(maturity):
    prices, errors = vanilla_prices(BLACK, maturity, STRIKES, n_paths=2**17, n_scrambles=8)
    assert (np.abs(prices - mixed_black(BLACK.events, maturity, STRIKES)) < 4 * errors).all()
    assert errors.max() < 1e-5


def test_vanillas_draw_the_events_that_are_too_many_to_mix():
    events = [Event(0.1 * i, RULING.sizes, RULING.chances) for i in range(1, 8)]
    prices, _ = vanilla_prices(BLACK.replace(events=events), 0.65, STRIKES, n_paths=2**15)
    assert prices == pytest.approx(mixed_black(events, 0.65, STRIKES), abs=1e-4)


@pytest.mark.parametrize(("sampling", "tolerance"), [("sobol", 1e-4), ("pseudo", 3e-3)])
@pytest.mark.parametrize("volatility", [0.3 * word(), 0.3 * word() + 1e-9 * word(1, 0)])
def test_simulated_jumps(volatility, sampling, tolerance):
    model = BLACK.replace(volatility=volatility)
    paths = gather(model, [0.1, 0.5], n_paths=2**15, n_scrambles=1, sampling=sampling)
    for prices, maturity in zip(paths.T, [0.1, 0.5], strict=True):
        payoffs = np.maximum(np.where(STRIKES < 1, -1, 1) * (prices[:, None] - STRIKES), 0)
        expected = mixed_black(model.events, maturity, STRIKES)
        assert payoffs.mean(axis=0) == pytest.approx(expected, abs=tolerance)


def test_a_time_just_before_an_event_has_the_price_before_the_jump():
    times = [EARNINGS.just_before, EARNINGS.time]
    [batch] = simulate(BLACK, times, n_paths=512, n_scrambles=1, volatility=True)
    ratios = batch.price[:, 1] / batch.price[:, 0]
    assert set(ratios.round(4)) == {0.92, 1.08}
    assert batch.volatility[..., 0] == pytest.approx(0.3 * batch.price)


def test_the_variance_swap_pays_the_squared_log_jump():
    squared = (np.log(1.08) ** 2 + np.log(0.92) ** 2) / 2
    assert BLACK.variance_swap([0.04, 0.05, 0.2]) == pytest.approx(
        [0.09, 0.09 + squared / 0.05, 0.09 + squared / 0.2]
    )
    t = sp.Symbol("t", positive=True)
    formula = BLACK.with_breaks([0.1, 0.5]).variance_swap(t)
    for maturity in (0.04, 0.05, 0.2, 0.4, 1.0):
        assert formula.subs(t, maturity) == pytest.approx(BLACK.variance_swap(maturity))
    paths = gather(BLACK, np.linspace(0, 0.5, 101), n_paths=2**13)
    realised = (np.diff(np.log(paths)) ** 2).sum(axis=1).mean() / 0.5
    assert realised == pytest.approx(BLACK.variance_swap(0.5), rel=3e-3)
    assert BLACK.forward_variance(0.05) == pytest.approx(0.09)


def test_the_vix_is_the_strip_of_options():
    window, strikes = 30 / 365, np.exp(np.linspace(-1.5, 1, 4001))
    model = BLACK.replace(events=[Event(0.05, RULING.sizes, RULING.chances)])
    prices = mixed_black(model.events, window, strikes)
    strip = 100 * np.sqrt(2 / window * (prices / strikes).sum() * 2.5 / 4000)
    assert model.vix_future(0) == pytest.approx(strip, abs=1e-3)
    vix = gather(model, [0.01, 0.05], "vix", n_paths=8, vix=True)
    assert vix[0, :, 0] == pytest.approx([strip, 30], abs=1e-3)
    symbolic = model.replace(coef=[sp.Symbol("s")])
    squared = symbolic.vix_squared(0).coefficient(()).subs("s", 0.3)
    assert 100 * float(squared) ** 0.5 == pytest.approx(strip, abs=1e-3)
    with pytest.raises(ValueError, match=r"model with events.*number for the time"):
        model.vix_squared(sp.Symbol("t"))


def test_a_restart_keeps_the_events_to_come():
    def restarted(now):
        return BLACK.restarted(1.0, np.array([[0, 0], [now, 0.1]])).events

    assert [event.time for event in restarted(0.05)] == pytest.approx([0.25])
    assert len(restarted(EARNINGS.just_before)) == 2


def test_identity_and_printing():
    assert BLACK.events == (EARNINGS, RULING)
    assert BLACK != BLACK.in_variance_time() == BLACK.replace(events=None)
    assert hash(BLACK) == hash(BLACK.replace(events=[EARNINGS, RULING]))
    assert "At t = 0.05, S is multiplied by 1.08 (chance 0.5), 0.92 (chance 0.5)" in str(BLACK)
    assert "J_{0.3}" in BLACK.latex()
    assert EARNINGS.deviation == pytest.approx(np.log(1.08 / 0.92) / 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, [1], [1]), "time must be positive"),
        (("2024-01-25", [1], [1]), "number of years"),
        ((0.1, [0.08, -0.08], [0.5, 0.5]), "a fall of 8% is 0.92"),
        ((0.1, [1.1, 0.92], [0.5, 0.5]), "mean 1.01"),
        ((0.1, [1.1, 0.9], [50, 50]), "add up to 1"),
        ((0.1, [1.1, 0.9], [1]), "one chance for each size"),
        ((0.1, [1.1, np.nan], [0.5, 0.5]), "finite"),
    ],
)
def test_a_bad_event_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Event(*arguments)


def test_dates_are_not_events():
    with pytest.raises(ValueError, match=r"SigVolCalibrator\(events"):
        BLACK.replace(events=["2024-01-25"])


@pytest.mark.parametrize("volatility", [20 * word(), 20 * word() + word(1, 0)])
def test_a_price_never_underflows(volatility):
    paths = gather(BLACK.replace(volatility=volatility, spot=100), [1, 10], n_paths=256)
    assert 0 < paths.min() < 1e-10
    assert np.isfinite(paths[:, 1] / paths[:, 0]).all()
