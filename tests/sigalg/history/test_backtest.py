"""The market's skew-stickiness ratio and the gains of hedges, on histories whose law is known."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.base import BaseEstimator

from sigalg import SigModel, get_process, read_quotes
from sigalg.datasets import make_history
from sigalg.history import backtest, read_history, realised_skew_stickiness


@pytest.fixture(scope="module")
def days():
    return read_history(make_history(n_days=70, skew_stickiness=1.6))


@pytest.fixture(scope="module")
def result(days):
    return backtest(days)


def listed(spots, vol, step=2):
    """Chains of two expiries and fixed strikes; `vol` is a function of the spot and the strike."""
    strikes, expiries = np.meshgrid(np.arange(90.0, 111, step), ["2024-04-19", "2024-09-20"])
    options = pd.DataFrame({"expiry": expiries.ravel(), "strike": strikes.ravel()})
    return [
        read_quotes(
            options.assign(vol=vol(spot, options.strike)), day, spot, rate=0, dividend_yield=0
        )
        for day, spot in zip(pd.bdate_range("2024-01-04", periods=len(spots)), spots, strict=True)
    ]


class Bachelier(BaseEstimator):
    """A calibrator whose model is a local volatility."""

    aims: ClassVar = []

    def __init__(self, skew_stickiness="auto", fails_on=None):
        self.skew_stickiness, self.fails_on = skew_stickiness, fails_on

    def fit(self, quotes):
        self.aims.append(self.skew_stickiness)
        if self.fails_on in (str(quotes.market.as_of), "all"):
            raise ValueError("no luck")
        market = quotes.market
        self.model_ = SigModel(get_process("brownian"), 1, [20 / market.spot], market=market)
        return self


def test_the_ratio_is_the_generators_within_its_error(days):
    table = realised_skew_stickiness(days)
    assert table.index.tolist() == pytest.approx([1 / 12, 0.25, 0.5, 1, 2])
    assert (abs(table.value - 1.6) < 2.5 * table.stderr).all()
    # The noise is 0.3 of the return's deviation, with a little more from the reversion.
    assert table.stderr.tolist() == pytest.approx([0.3 / np.sqrt(69)] * 5, rel=0.5)


def test_the_gains_are_those_of_the_definition():
    spots = [100, 101, 99.5]

    def vol(spot, strike):
        return 0.2 - 0.5 * np.log(strike / 100) - 0.25 * np.log(spot / 100)

    chains, sums = listed(spots, vol), np.zeros(3)
    for day, before, after in zip(chains, spots, spots[1:], strict=False):
        maturity, strike, now = (day.table[name] for name in ("maturity", "strike", "mid_vol"))
        d1 = np.log(before / strike) / (now * maturity**0.5) + now * maturity**0.5 / 2
        vega = norm.pdf(d1) * maturity**0.5 * (abs(norm.cdf(d1) - 0.5) <= 0.45)
        change, move = vol(after, strike) - now, np.log(after / before)
        sums += [((vega * (change - slope * move)) ** 2).sum() for slope in (0, -0.5, 0.5)]
    result = backtest(chains)
    assert result.errors.black.sum() == pytest.approx(sums[0])
    assert result.gain[["local_volatility", "sticky_moneyness"]].tolist() == pytest.approx([0, -8])
    assert result.errors.sticky_moneyness.sum() == pytest.approx(sums[2])
    assert result.gain[["learned", "hull_white"]].isna().all()
    assert str(result).splitlines()[-1].startswith("Too few days to conclude anything")


def test_the_rules_that_learn_win_and_the_result_says_so(result):
    table = result.table
    assert table.nights.tolist() == [64, 64, 69, 69]
    assert ((table.low < table.gain) & (table.gain < table.high)).all()
    # The error falls from 0.6² + 0.3² to 0.3².
    assert table.low["learned"] < 0.8 < table.high["learned"]
    assert result.conclusion.startswith("Better than Black's delta: learned, hull_white")
    assert "Worse: sticky_moneyness" in result.conclusion
    assert result.over_time.iloc[-1].tolist() == pytest.approx(result.gain.tolist())
    assert result.by_maturity.gain.unstack().shape == (5, 4)


def test_no_rule_sees_a_later_day(days, result):
    short = backtest(days[:12])
    pd.testing.assert_frame_equal(short.errors, result.errors.iloc[: len(short.errors)])
    earlier = realised_skew_stickiness(days[:11]).value
    assert short.learned.iloc[-1].tolist() == pytest.approx(earlier.tolist())
    recent = realised_skew_stickiness(days[4:11]).value
    assert backtest(days[:12], window=6).learned.iloc[-1].tolist() == pytest.approx(recent.tolist())


def test_a_true_model_removes_nearly_all_the_error_and_aims_at_what_was_learned():
    spots = [100, 101, 99.5, 100.5, 99, 98.2, 99.4, 100.2]
    chains = listed(spots, lambda spot, strike: 20 / np.sqrt(spot * strike))
    Bachelier.aims.clear()
    with pytest.warns(UserWarning, match="on 2024-01-05: the model's hedge is not scored: no luck"):
        result = backtest(chains, Bachelier(fails_on="2024-01-05"))
    assert result.gain["model"] > 0.99
    assert result.table.nights["model"] == 6
    assert Bachelier.aims[:5] == ["auto"] * 5
    assert Bachelier.aims[5].tolist() == pytest.approx([2, 2], abs=0.01)

    Bachelier.aims.clear()
    with pytest.raises(ValueError, match=r"no day could be fitted.*no luck"):
        backtest(chains, Bachelier(0.8, fails_on="all"))
    assert Bachelier.aims == [0.8] * 7


def test_a_split_a_gap_and_a_repeat_are_skipped(days):
    def halved(day):
        table = day.table.assign(strike=day.table.strike / 2, forward=day.table.forward / 2)
        return replace(day, table=table, market=replace(day.market, spot=day.market.spot / 2))

    with pytest.warns(UserWarning, match="skipped") as caught:
        result = backtest([days[1], days[0], days[1], halved(days[2]), halved(days[20])])
    assert result.table.nights.max() == 1
    for warning, text in zip(caught, ("repeats the day", "after a split", "apart"), strict=True):
        assert text in str(warning.message)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda days: backtest("days.csv"), "read files with read_history"),
        (lambda days: backtest(days[:1]), "at least 2 days, got 1"),
        (lambda days: backtest(days, Bachelier), "calibrator must be one such as"),
        (lambda days: realised_skew_stickiness(days[:3]), "needs 3 nights"),
        (lambda days: realised_skew_stickiness(days, [30, 90]), "in years"),
    ],
)
def test_bad_requests(days, call, message):
    with pytest.raises(ValueError, match=message):
        call(days)


def test_a_few_nights_that_outweigh_the_others_are_named():
    spots = [100, 101, 99.5, 100.5, 99, 100.2]

    def vol(spot, strike):
        return 20 / np.sqrt(spot * strike)

    sparse, dense = listed(spots[:3], vol), listed(spots, vol, step=0.1)
    with pytest.warns(UserWarning, match="2 of the 5 nights decide the gains"):
        backtest(sparse + dense[3:])
