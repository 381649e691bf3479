import numpy as np
import pytest
import sympy as sp

from sigalg import word
from sigalg.algebra import TooLargeError, path_signature
from sigalg.estimators import SigSurfaceCalibrator
from sigalg.models import SDE

s, v, s0, v0, t = sp.symbols("s v s0 v0 t", positive=True)
alpha, kappa, theta, xi, rho = sp.symbols("alpha kappa theta xi rho")


def heston(initial=(s0, v0), correlation=rho):
    diffusion = [[s * sp.sqrt(v), 0], [0, xi * sp.sqrt(v)]]
    return SDE([s, v], [0, kappa * (theta - v)], diffusion, initial, correlation)


def test_the_papers_sabr_coefficients():
    model = SDE([s, v], [0, 0], [[s * v, 0], [0, alpha * v]], [s0, v0]).signature_model(2)
    assert (model.spot, model.n_drivers) == (s0, 1)
    assert model.coef.tolist() == [
        [s0 * v0, -s0 * v0**3 / 2 - alpha**2 * s0 * v0 / 2, s0 * v0**2, alpha * s0 * v0]
    ]


def test_hestons_coefficients():
    root = sp.sqrt(v0)
    in_time = (
        -s0 * root * (v0 / 2 + rho * xi / 4) + s0 * (kappa * (theta - v0) - xi**2 / 4) / 2 / root
    )
    expected = s0 * root * word() + in_time * word(0) + s0 * v0 * word(1) + s0 * xi / 2 * word(2)
    assert heston().signature_model(2).volatility() == expected


def test_hestons_variance_is_matched_to_the_order_of_the_model():
    """For dS = sqrt(V) dW the variance is the integral of the mean of V."""
    diffusion = [[sp.sqrt(v), 0], [0, xi * sp.sqrt(v)]]
    sde = SDE([s, v], [0, kappa * (theta - v)], diffusion, [1, v0], rho)
    true = theta * t + (v0 - theta) * (1 - sp.exp(-kappa * t)) / kappa
    gap = sde.signature_model(5).variance(t) - true.series(t, 0, 4).removeO()
    assert min(sp.Poly(sp.expand(gap), t).monoms()) == (4,)


def test_the_expansion_solves_a_nilpotent_equation_along_any_path():
    """The area dZ = X dW2 with dX = dW1 + t dt tells the order of the letters."""
    sde = SDE([s, v], [0, t], [[0, v], [1, 0]], [0, 0], calculus="stratonovich", time=t)
    assert sde.expand(4) == word(1, 2) + word(0, 0, 2)


def test_geometric_brownian_motion_expands_to_its_exponential():
    expansion = SDE([s], [0], [[alpha * s]], [1]).expand(3)
    w, small = sp.symbols("w epsilon")
    value = expansion.pair(path_signature([[0, 0], [small * t, small * w]], 3))
    true = sp.exp(small * (alpha * w - alpha**2 * t / 2)).series(small, 0, 4).removeO()
    assert sp.expand(value - true) == 0


def test_stratonovich_and_ito_readings_give_one_model():
    ito = SDE([s], [0], [[s]], [1]).signature_model(3)
    stratonovich = SDE([s], [-s / 2], [[s]], [1], calculus="stratonovich").signature_model(3)
    assert ito.coef.tolist() == stratonovich.coef.tolist()


def test_the_expansion_starts_a_calibration():
    parameters = {kappa: 1.0, theta: 0.04, xi: 0.3}
    start = heston((100, 0.04), -0.5).signature_model(3).subs(parameters)
    X = np.array([[0.25, moneyness] for moneyness in (0.9, 0.95, 1, 1.05, 1.1)])
    # The leading terms of the model's smile, which the fit is to correct.
    y = 0.2 - 0.5 * 0.3 / (4 * 0.2) * np.log(X[:, 1])
    fit = SigSurfaceCalibrator(order=3, initial_model=start, n_paths=2**12).fit(X, y)
    assert np.abs(fit.predict(X) - y).max() < 0.003
    assert "sigma1 = 0." in str(fit.model_)


def test_what_cannot_be_expanded_is_refused():
    with pytest.raises(ValueError, match="Itô drift"):
        SDE([s], [s], [[s]], [1]).signature_model()
    with pytest.raises(ValueError, match="smooth at its initial state"):
        heston((1, 0)).signature_model()
    with pytest.raises(ValueError, match="each row of diffusion"):
        SDE([s, v], [0, 0], [[s, 0], [v]], [1, 1])
    with pytest.raises(TooLargeError):
        heston().signature_model(15)


def test_a_modulus_of_a_plain_symbol_is_expanded_away_from_zero():
    x, power = sp.Symbol("x"), sp.Rational(3, 4)
    model = SDE([x], [0], [[alpha * abs(x) ** power]], [1]).signature_model(3)
    assert model == SDE([s], [0], [[alpha * s**power]], [1]).signature_model(3)
    with pytest.raises(ValueError, match="smooth"):
        SDE([x], [0], [[1 + abs(x)]], [0]).signature_model(3)
