import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from sigalg.calculus.monomials import Monomials
from sigalg.calculus.variance import Semigroup

RNG = np.random.default_rng(0)
INTERCEPT, SLOPE = np.array([0.3, -1.0]), np.array([[-20.0, 3.0], [-4.0, -1.0]])
COVARIANCE = np.array([[2.0, -0.5], [-0.5, 1.0]])


def test_the_gaussian_generator_is_itos_formula():
    monomials, x = Monomials.up_to(2, 4), sp.Matrix(sp.symbols("x y"))
    coef, point = RNG.standard_normal(len(monomials)), RNG.standard_normal((2, 1))
    p = sum(c * x[0] ** a * x[1] ** b for c, (a, b) in zip(coef, monomials.powers, strict=True))
    drift = sp.Matrix([p]).jacobian(x).dot(sp.Matrix(INTERCEPT) + SLOPE @ x)
    drift += (sp.hessian(p, x) @ COVARIANCE).trace() / 2
    generator = monomials.gaussian_generator(INTERCEPT, SLOPE, COVARIANCE)
    expected = float(drift.subs(dict(zip(x, point.ravel(), strict=True))))
    assert monomials.evaluate(generator @ coef, point) == pytest.approx([expected])


def test_products_and_shifts_agree_with_values():
    low, high = Monomials.up_to(3, 2), Monomials.up_to(3, 4)
    (left, right), x = RNG.standard_normal((2, 5, len(low))), RNG.standard_normal((3, 7))
    product = high.multiply(low.powers, left, right) @ high.values(x)
    np.testing.assert_allclose(product, (left @ low.values(x)) * (right @ low.values(x)))
    np.testing.assert_allclose(low.shifted(x[:, 0]) @ low.values(x), low.values(x + x[:, :1]))
    with pytest.raises(ValueError, match="lacks the monomial"):
        low.multiply(low.powers, left, right)


@pytest.mark.parametrize("degree", [3, 20], ids=["dense", "sparse"])
def test_the_semigroup_is_the_matrix_exponential(degree):
    monomials, horizons = Monomials.up_to(2, degree), np.array([0, 1e-7, 0.013, 2.5])
    generator = monomials.gaussian_generator(INTERCEPT, SLOPE, COVARIANCE / 10)
    coef, semigroup = RNG.standard_normal((4, len(monomials))), Semigroup(generator)
    ahead = np.array(
        [expm(h * generator.toarray()) @ c for h, c in zip(horizons, coef, strict=True)]
    )
    np.testing.assert_allclose(semigroup.expect(coef, horizons), ahead, atol=1e-9)
    # Dynkin's formula.
    integrals = semigroup.integrate(coef @ generator.T, horizons / 3, horizons)
    np.testing.assert_allclose(integrals, ahead - semigroup.expect(coef, horizons / 3), atol=1e-9)
