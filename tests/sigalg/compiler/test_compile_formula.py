import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from sigalg import SigModel, get_process, word
from sigalg.compiler import compile_formula

rho, t, kappa, x, y = sp.symbols("rho t kappa x y")
BROWNIAN = get_process("brownian", correlation=rho)
REVERTING = get_process(
    "polynomial",
    state=[x, y],
    drift=[0, -kappa * y],
    covariance=[[1, rho], [rho, 1]],
    initial=[0, 0],
)
CASES = {
    "moment": (SigModel(BROWNIAN, 2), lambda model: model.central_moment(4, t)),
    "ratio": (SigModel(REVERTING, 2), lambda model: model.skewness(t)),
    "slices": (SigModel(BROWNIAN, 1, breaks=[1]), lambda model: model.moment(4, t)),
    "mixed": (SigModel(BROWNIAN, 2), lambda m: m.variance(t) + sp.sin(m.symbols[1] * t) ** 2),
}


@pytest.mark.parametrize(("model", "derive"), CASES.values(), ids=CASES)
def test_compiled_equals_symbolic(model, derive):
    formula = derive(model)
    compiled = compile_formula(formula, model.symbols, [t, rho, kappa])
    expected = sp.Tuple(formula, *(formula.diff(symbol) for symbol in model.symbols))
    oracle = sp.lambdify([*model.symbols, t, rho, kappa], expected, "math")

    @given(st.integers(0, 2**16))
    def check(seed):
        rng = np.random.default_rng(seed)
        coef, arguments = rng.normal(size=len(model.symbols)), rng.uniform(0.5, [2, 1, 3])
        value, *gradient = oracle(*coef, *arguments)
        assert compiled(coef, *arguments) == pytest.approx(value, rel=1e-9)
        np.testing.assert_allclose(compiled.gradient(coef, *arguments), gradient, 1e-9, 1e-12)

    check()


def test_coefficients_and_arguments_broadcast():
    compiled = pickle.loads(pickle.dumps(compile_formula(x**2 * y * t + 1, [x, y], t)))
    coef, times = np.array([[[1, 2]], [[3, 4]]]), np.array([1, 2, 3])
    np.testing.assert_array_equal(compiled(coef, times), [[3, 5, 7], [37, 73, 109]])
    assert compiled.gradient(coef, times).shape == (2, 3, 2)
    assert compiled(np.empty((0, 2)), 1).shape == (0,)


def test_matrices_elements_and_constants():
    matrix = compile_formula(sp.Matrix([[x, 1], [x * y, 0]]), [x, y])
    np.testing.assert_array_equal(matrix([2, 3]), [[2, 1], [6, 0]])
    np.testing.assert_array_equal(matrix.gradient([2, 3])[1, 0], [3, 2])
    np.testing.assert_array_equal(compile_formula(x * word(1) + word(), [x])([5]), [1, 5])
    np.testing.assert_array_equal(compile_formula(0, [x]).gradient(np.ones((2, 1))), [[0], [0]])
    assert compile_formula(sp.exp(t), arguments=[t])([], 0) == 1


def test_a_symbols_name_is_never_code():
    odd = sp.Symbol("not a name)")
    assert compile_formula(sp.sqrt(x + odd) * sp.exp(odd), [x], [odd])([4], 0) == 2


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="also holds t"):
        compile_formula(x * t, [x])
    with pytest.raises(ValueError, match="sympy expression"):
        compile_formula("x", [x])
    with pytest.raises(ValueError, match="undefined function"):
        compile_formula(sp.Function("f")(x), [x])
    with pytest.raises(ValueError, match="one entry per symbol"):
        compile_formula(x * y, [x, y])([1, 2, 3])
    with pytest.raises(ValueError, match=r"values of \[t\]"):
        compile_formula(x * t, [x], [t])([1])
