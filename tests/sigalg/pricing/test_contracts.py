"""Cliquets, autocalls and VIX options against closed forms, and each pricer on each model."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from sigalg import SigPayoff
from sigalg.market import black_price
from sigalg.payoffs import Asian, Autocall, Call, Cliquet, VarianceSwap, VixCall, VixPut


def assert_close(result, truth, slack=0.0):
    assert abs(result.value - truth) <= 4 * result.stderr + slack
    assert result.stderr < 0.01 * abs(truth)


def test_a_cliquet_is_a_strip_of_call_spreads(black_scholes):
    floored, capped = black_price(np.exp(0.05 / 4), [0.98, 1.05], 0.25, 0.2, True)
    truth = np.exp(-0.05) * 4 * (floored - capped - 0.02)
    assert_close(black_scholes().price(Cliquet(4, 0.05, -0.02), 1, n_paths=2**13), truth)


@pytest.mark.parametrize("pricer", ["monte_carlo", "control_variate"])
def test_each_payment_of_an_autocall_is_discounted_from_its_own_date(black_scholes, pricer):
    rate, vol, times = 0.1, 0.2, np.array([1.0, 2.0])

    def both_below(level, drift):
        """The chance of being below the trigger at first, and below `level` at last."""
        law = multivariate_normal(drift * times, vol**2 * np.minimum.outer(times, times))
        return law.cdf(np.log([1.05, level]))

    drift = rate - vol**2 / 2
    alive = norm.cdf((np.log(1.05) - drift) / vol)
    never, breached = both_below(1.05, drift), both_below(0.8, drift)
    late = 1.16 * (alive - never) + never - breached
    truth = np.exp(-rate) * 1.08 * (1 - alive) + np.exp(-2 * rate) * late
    truth += both_below(0.8, drift + vol**2)
    result = black_scholes(rate=rate).price(Autocall(2, 105, 0.08, 80), 2, pricer, n_paths=2**13)
    assert_close(result, truth)


def test_vix_options_under_schobel_zhu(schobel_zhu):
    # By quadrature over the Gaussian factor, the call is 2.893 and the future 19.572.
    assert_close(schobel_zhu.price(VixCall(20), 0.25, n_paths=2**13), 2.893, 1e-3)
    assert_close(schobel_zhu.price(VixPut(20), 0.25, n_paths=2**13), 2.893 + 20 - 19.572, 1e-3)


def test_each_pricer_takes_the_volatility_model_or_says_why(schobel_zhu):
    call = black_price(1, 1, 1, 0.20111, True)
    plain, controlled = (
        schobel_zhu.price(Call(1), 1, pricer, n_paths=2**13)
        for pricer in ("monte_carlo", "control_variate")
    )
    assert_close(plain, call)
    assert_close(controlled, call)
    assert controlled.variance < plain.variance / 2
    assert_close(schobel_zhu.price(VarianceSwap(dates=32), 1, n_paths=2**13), 0.0452482, 2e-4)
    assert schobel_zhu.price(Asian(0.9, "forward"), 1, "exact").value == pytest.approx(0.1)
    with pytest.raises(ValueError, match=r"not linear in the signature.*monte_carlo"):
        schobel_zhu.price(SigPayoff.power(2), 1, "exact")
    with pytest.raises(ValueError, match=r"use model\.price"):
        SigPayoff.power(2).price(schobel_zhu, 1)
