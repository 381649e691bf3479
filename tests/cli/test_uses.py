"""What a fit may price, for errors that are put in by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sigalg import SigModel, SigVolModel, get_process
from sigalg.cli.uses import Assessment
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.verdict import judge
from sigalg.market import Market

MATURITY, DEVIATION = map(np.ravel, np.meshgrid(np.arange(1, 13) / 12, np.linspace(-2, 2, 21)))
VOL = np.full(len(MATURITY), 0.2)
LASTING = SimpleNamespace(starts=[0, 1], forward_skew=[0.06, 0.05])


def assess(error_bp, spread_bp=40, kind=SigVolModel, dynamics=LASTING, assumptions=(), **fields):
    moneyness, fitted = np.exp(0.2 * DEVIATION * np.sqrt(MATURITY)), VOL + 1e-4 * error_bp
    bid, ask = VOL - 0.5e-4 * spread_bp, VOL + 0.5e-4 * spread_bp
    quotes = Surface.checked(np.column_stack([MATURITY, moneyness]), VOL, None, bid, ask)
    report = {
        "warnings": judge(quotes, fitted, 0 * VOL, None, "raise the order"),
        "mean_error_bp": np.mean(np.abs(error_bp)),
        "share_inside_spread": np.mean((bid <= fitted) & (fitted <= ask)),
        "share_below_zero": 0.0,
        "far_puts_error_bp": 40.0,
        "skew_stickiness": ratios(1.35),
    }
    columns = {"maturity": MATURITY, "moneyness": moneyness, "mid_vol": VOL, "model_vol": fitted}
    table = pd.DataFrame(columns).assign(bid_vol=bid, ask_vol=ask)
    table["name"] = [f"month {12 * time:.0f}" for time in MATURITY]
    market = Market(100, assumptions=dict(assumptions))
    model = kind(get_process("brownian"), 1, [0.2], market=market)
    return Assessment(table, model, SimpleNamespace(**report | fields), dynamics)


def ratios(at_a_month):
    return pd.DataFrame({"model": [at_a_month, 1.4], "target": 1.4}, index=[1 / 12, 1])


def limits(fit):
    return {use.what: use.answer for use in fit.uses() if use.answer != "yes"}


def test_a_close_fit_may_price_everything():
    fit = assess(3)
    assert (fit.grade, limits(fit)) == ("good", {})
    assert fit.uses()[0].what == "calls and puts of month 1 to month 12"


@pytest.mark.parametrize(
    ("error_bp", "spread_bp", "finding"),
    [
        (60 * (np.abs(DEVIATION) < 0.5), 40, "at the money the mean error is 60 bp"),
        (15, 10, "outside the spread of 100% of the quotes"),
    ],
)
def test_a_fit_that_misses_the_money_or_tight_spreads_is_poor(error_bp, spread_bp, finding):
    fit = assess(error_bp, spread_bp)
    assert (fit.grade, limits(fit)) == ("poor", {"anything": "no"})
    assert finding in fit.report.warnings[0]


@pytest.mark.parametrize(
    ("size", "grade", "answer"), [(1300, "poor", "no"), (300, "fair", "with care")]
)
def test_four_bad_quotes_get_their_expiry_named(size, grade, answer):
    fit = assess(size * ((MATURITY == 0.25) & (DEVIATION > 1.3)))
    assert (fit.grade, limits(fit)) == (grade, {"options of month 3": answer})
    assert any("(91.2 days)" in text for text in fit.report.warnings) == (grade == "poor")


def test_a_missed_ratio_far_puts_and_an_assumed_rate_each_limit_their_use():
    missed = assess(3, skew_stickiness=ratios(0.9))
    assert (missed.grade, limits(missed)["the model's own hedge delta"]) == ("fair", "no")
    assert "is 0.90 to 1.40, and misses its target of 1.40" in missed.uses()[-1].why
    assert limits(assess(3, far_puts_error_bp=400)) == {"far puts and variance swaps": "no"}
    undiscounted = assess(3, assumptions={"rate": "no rate is known", "spot": "it is a guess"})
    assert limits(undiscounted) == {"any price beyond a few weeks": "with care"}
    assert undiscounted.uses()[-1].why == "no rate is known; give --rate"


def test_the_price_model_names_the_flag_for_what_it_cannot_price():
    fading = SimpleNamespace(starts=[0, 1], forward_skew=[0.06, 0.01])
    refused = [
        use for use in assess(3, kind=SigModel, dynamics=fading).uses() if use.answer == "no"
    ]
    assert len(refused) == 2
    assert all("--model volatility" in use.why for use in refused)
