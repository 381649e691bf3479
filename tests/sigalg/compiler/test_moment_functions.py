import iisignature
import numpy as np
import pytest
import sympy as sp

from sigalg import SigModel, get_process, word
from sigalg.algebra import Element, TooLargeError, words_up_to
from sigalg.compiler import compile_expectation, compile_formula, gram_function

t, x, y = sp.symbols("t x y")
BROWNIAN = get_process("brownian")
FACTOR = get_process(
    "polynomial",
    state=[x, y],
    drift=[0, 1 - 2 * y],
    covariance=[[y, -y / 2], [-y / 2, y]],
    initial=[0, 1],
)


@pytest.mark.parametrize(("process", "order", "n_drivers"), [(BROWNIAN, 2, 2), (FACTOR, 2, 1)])
def test_gram_matrix_is_the_expected_shuffle_of_ito_words(process, order, n_drivers):
    words = SigModel(process, order).words
    features = [process.ito_word(w, k + 1) for k in range(n_drivers) for w in words]
    expected = [[process.expected_signature(a.shuffle(b), 0.7) for a in features] for b in features]
    np.testing.assert_allclose(gram_function(process, order, n_drivers)(0.7), expected, atol=1e-14)


def test_gram_matrix_keeps_its_tiny_entries_and_its_cache():
    gram = gram_function(BROWNIAN, 5)
    day, clock = 1 / 365, SigModel(BROWNIAN, 5).words.index((0, 0, 0, 0))
    gram(day)[:] = 0
    assert gram(day)[clock, clock] == pytest.approx(day**9 / 9 / 24**2, rel=1e-12, abs=0)
    assert gram_function(get_process("brownian", correlation=-0.5), 5) is gram
    assert not gram(0).any()


def test_gram_matrix_refusals():
    with pytest.raises(TooLargeError):
        gram_function(BROWNIAN, 12)
    with pytest.raises(ValueError, match="holds x"):
        gram_function(get_process("brownian", correlation=x), 2)
    with pytest.raises(ValueError, match="martingale"):
        gram_function(FACTOR, 2, n_drivers=2)


@pytest.mark.parametrize("process", [BROWNIAN, FACTOR])
def test_values_and_gradients_equal_the_symbolic_ones(process):
    symbolic = SigModel(process, 2, breaks=[sp.S.Half])
    elements = [word(1, 1, 1), word(2, 0) + 3 * word(1, 1)]
    formula = compile_formula(
        [symbolic.expected_signature(e, 1) for e in elements], symbolic.symbols
    )
    rng = np.random.default_rng(0)
    for coef in (rng.normal(size=(2, 4)), np.array([[0, 0, 0, 0], [1.0, 0, 0, 0]])):
        function = compile_expectation(symbolic.replace(coef=coef), elements)
        np.testing.assert_allclose(function(1), formula(coef.ravel()), atol=1e-11)
        gradient = function.gradient(1).reshape(2, 8)
        np.testing.assert_allclose(gradient, formula.gradient(coef.ravel()), atol=1e-11)
        assert not function.gradient(0.5)[:, 1].any()


def test_gradient_through_many_steps_of_fast_mean_reversion():
    fast = get_process(
        "polynomial", state=[x, y], drift=[0, -200 * y], covariance=sp.eye(2), initial=[0, 1]
    )
    coef = np.array([0.2, 0.1, -0.1, 0.3])
    gradient = compile_expectation(SigModel(fast, 2, coef), [(2,)]).gradient(2)[0, 0]
    np.testing.assert_allclose(gradient, 2 * gram_function(fast, 2)(2) @ coef, rtol=1e-11)


@pytest.mark.parametrize(("process", "n_drivers"), [(BROWNIAN, 2), (FACTOR, 1)])
def test_conditional_values_and_hedges_equal_those_from_elements(process, n_drivers):
    coef = np.random.default_rng(1).normal(size=4 * n_drivers) / 3
    model = SigModel(process, 2, coef, n_drivers=n_drivers)
    payoff = word(1, 1) + word(1, 0)
    values = iisignature.sig(np.array([[0, 0, 0], [0.1, 0.3, -0.2], [0.4, -0.1, 0.3]]), 7)
    path = Element(dict(zip(words_up_to(3, 7), [1, *values], strict=True)))
    function = compile_expectation(model, [payoff])
    signatures = (
        [[float(model.signature_element(w).pair(path)) for w in function.price_words]],
        [[float(path.coefficient(w)) for w in function.words]],
    )
    value = process.conditional_expected_signature(model.signature_element(payoff), 0.6)
    assert function.conditional(0.4, 1, *signatures) == pytest.approx(float(value.pair(path)))

    def rate(bracket):
        return sum(c * path.coefficient(w[:-1]) for w, c in bracket.terms.items())

    price = model.signature_element((1,))
    ratio = rate(process.bracket(value, price)) / rate(process.bracket(price, price))
    assert function.hedge_ratio(0.4, 1, *signatures) == pytest.approx(float(ratio))


def test_conditional_value_across_slices():
    model = SigModel(BROWNIAN, 1, [[1], [2], [0]], breaks=[1, 2])
    function = compile_expectation(model, [2 * word(1, 1)])
    assert function.price_words == [(), (1,), (1, 1)]
    signatures = [[1, 3, 4.5]], np.ones((1, len(function.words)))
    assert function.conditional(0.5, 3, *signatures) == pytest.approx(9 + 0.5 + 4)
    assert function.hedge_ratio(2, 3, *signatures) == pytest.approx(6)
    with pytest.raises(ValueError, match="after the maturity"):
        function.conditional(2, 1, *signatures)
    with pytest.raises(ValueError, match="a column for each"):
        function.conditional(0, 1, [[1]], [[1]])


def test_symbols_are_refused():
    with pytest.raises(ValueError, match="give them values"):
        compile_expectation(SigModel(BROWNIAN, 2), [(1, 1)])


def test_a_bare_element_is_not_taken_for_a_list_of_them():
    with pytest.raises(ValueError, match="put it in brackets"):
        compile_expectation(SigModel(BROWNIAN, 2), word(1, 1))
