import itertools

import mpmath
import numpy as np
import pytest
import QuantLib as ql

from sigalg.market import black_price, black_vega, implied_vol

FORWARD = 4000.0
CASES = list(itertools.product([1 / 365, 7 / 365, 0.5, 10.0], [0.05, 0.2, 1.5]))


def strikes(maturity, vol, deviations):
    return FORWARD * np.exp(np.linspace(-deviations, deviations, 25) * vol * np.sqrt(maturity))


def kind(is_call):
    return ql.Option.Call if is_call else ql.Option.Put


@pytest.mark.parametrize(("maturity", "vol"), CASES)
@pytest.mark.parametrize("is_call", [True, False])
def test_price_and_vega_agree_with_quantlib(maturity, vol, is_call):
    strike, deviation = strikes(maturity, vol, 6), vol * np.sqrt(maturity)
    prices = [ql.blackFormula(kind(is_call), k, FORWARD, deviation) for k in strike]
    payoffs = [ql.PlainVanillaPayoff(kind(is_call), k) for k in strike]
    vegas = [ql.BlackCalculator(payoff, FORWARD, deviation).vega(maturity) for payoff in payoffs]
    ours = black_price(FORWARD, strike, maturity, vol, is_call)
    # QuantLib's normal distribution has an absolute error of one rounding.
    assert (np.abs(ours - prices) <= 1e-14 * np.maximum(strike, FORWARD)).all()
    assert black_vega(FORWARD, strike, maturity, vol) == pytest.approx(vegas, rel=1e-10, abs=0)


@pytest.mark.parametrize(("maturity", "vol"), CASES)
def test_implied_vol_agrees_with_quantlib(maturity, vol):
    strike, root = strikes(maturity, vol, 4), np.sqrt(maturity)
    for k in strike:
        option = kind(k >= FORWARD)
        price = 1.01 * ql.blackFormula(option, k, FORWARD, 0.9 * vol * root)
        if price < min(k, FORWARD):
            theirs = ql.blackFormulaImpliedStdDev(
                option, k, FORWARD, price, 1.0, 0.0, vol * root, 1e-14, 1000
            )
            ours = implied_vol(price, FORWARD, k, maturity, k >= FORWARD)
            assert ours == pytest.approx(theirs / root, rel=1e-8)


@pytest.mark.parametrize(("maturity", "vol"), CASES)
def test_thirty_deviations_out_agree_with_exact_arithmetic(maturity, vol):
    strike = strikes(maturity, vol, 30)
    with mpmath.workdps(50):
        s, exact = vol * mpmath.sqrt(maturity), []
        for k in strike:
            sign, d1 = 1 if k >= FORWARD else -1, mpmath.log(FORWARD / mpmath.mpf(k)) / s + s / 2
            value = FORWARD * mpmath.ncdf(sign * d1) - float(k) * mpmath.ncdf(sign * (d1 - s))
            exact.append(float(sign * value))
    is_call = strike >= FORWARD
    ours = black_price(FORWARD, strike, maturity, vol, is_call)
    assert ours == pytest.approx(exact, rel=1e-10, abs=0)
    assert implied_vol(exact, FORWARD, strike, maturity, is_call) == pytest.approx(vol, rel=1e-11)


def test_a_price_out_of_bounds_gives_nan_and_a_reason():
    price = [12.0, 9.0, 100.0, np.nan, 12.0, 10.0]
    vol, reason = implied_vol(price, 100, 90, [1, 1, 1, 1, 0, 1], True, return_reason=True)
    assert black_price(100, 90, 1, vol[0], True) == pytest.approx(12)
    assert np.isnan(vol[1:5]).all()
    assert vol[5] == 0
    assert reason[0] == reason[5] == ""
    for text, cause in zip(reason[1:5], ["intrinsic", "upper", "missing", "maturity"], strict=True):
        assert cause in text


def test_limits_and_shapes():
    assert black_price(100, [90, 100, 110], 0, 0.2, True).tolist() == [10, 0, 0]
    assert black_price(100, 110, 1, 500, [True, False]) == pytest.approx([100, 110])
    assert black_vega(100, [90, 100], 1, 0) == pytest.approx([0, 100 / np.sqrt(2 * np.pi)])
    assert np.isnan(black_price(100, [-1, 100], 1, [0.2, -0.2], True)).all()
    assert implied_vol(np.full((2, 1), 15), 100, [90, 100, 110], 1, False).shape == (2, 3)
    assert implied_vol([], 1, 1, 1, True).shape == (0,)


@pytest.mark.parametrize("flag", ["put", -1, [1, -1]])
def test_a_type_that_is_no_boolean_is_refused(flag):
    with pytest.raises(ValueError, match="is_call must be True"):
        black_price(100, 100, 1, 0.2, flag)
