import numpy as np
import pytest
import QuantLib as ql

from sigalg.datasets import make_heston_surface


def quantlib_vol(days, strike, v0, kappa, theta, sigma, rho):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    # QuantLib wants kappa and theta above zero.
    process = ql.HestonProcess(flat, flat, spot, v0, kappa or 1e-10, theta or 1e-10, sigma, rho)
    side = ql.Option.Call if strike >= 1 else ql.Option.Put
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(today + days)
    )
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000))
    deviation = ql.blackFormulaImpliedStdDev(side, strike, 1.0, option.NPV(), 1.0, 0.0, 0.2, 1e-12)
    return deviation / np.sqrt(days / 365)


@pytest.mark.parametrize(
    "values",
    [
        (0.08, 0.1, 0.1, 0.4, -0.5),
        (0.12, 0.0, 0.0, 0.55, -0.5),
        (0.04, 3.0, 0.06, 1.5, -0.9),
        (0.09, 0.3, 0.2, 1.0, 0.8),
    ],
)
def test_volatilities_are_quantlibs(values):
    parameters = dict(zip(["v0", "kappa", "theta", "sigma", "rho"], values, strict=True))
    days, strikes = np.array([60, 365, 3650]), [0.8, 1.0, 1.15]
    _, y = make_heston_surface(days / 365, strikes, **parameters)
    expected = [quantlib_vol(int(n), strike, *values) for n in days for strike in strikes]
    np.testing.assert_allclose(y, expected, atol=1e-7)


def test_vanishing_vol_of_vol_gives_black():
    _, y = make_heston_surface([0.5], v0=0.04, theta=0.04, sigma=1e-8)
    np.testing.assert_allclose(y, 0.2, atol=1e-7)


def test_default_is_the_papers_first_surface(market_data):
    table = np.loadtxt(market_data / "surfaces" / "paper_heston_1.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.column_stack(make_heston_surface()), table, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"maturities": [0.0]}, "maturities must be"),
        ({"moneyness": []}, "moneyness must be"),
        ({"rho": -50}, "rho is a correlation"),
        ({"v0": np.nan}, "v0 must be"),
        ({"kappa": -1}, "kappa must be"),
        ({"maturities": [0.01], "moneyness": [2.0]}, "strikes nearer to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_heston_surface(**arguments)
