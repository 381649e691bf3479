from itertools import combinations

import iisignature
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sigalg.algebra import (
    Element,
    half_shuffle,
    path_signature,
    shuffle,
    shuffle_polynomial,
    word,
    words_up_to,
)
from sigalg.algebra.lyndon import lyndon_factors, lyndon_polynomial

p, q = sp.symbols("p q")
NUMBERS = st.fractions(-3, 3, max_denominator=4).map(sp.Rational)
SCALARS = NUMBERS | st.sampled_from([p, 2 * q, p - q, p * q / 3, sp.sqrt(1 - p**2), 1 / q])
SEEDS = st.integers(0, 2**16)


def words(shortest=0, longest=3):
    return st.lists(st.integers(0, 2), min_size=shortest, max_size=longest).map(tuple)


def elements(shortest=0, longest=2, scalars=SCALARS):
    return st.dictionaries(words(shortest, longest), scalars, min_size=1, max_size=3).map(Element)


def signature(path, level):
    values = [1.0, *iisignature.sig(path, level)]
    return Element(dict(zip(words_up_to(3, level), values, strict=True)))


def random_path(seed):
    return np.random.default_rng(seed).normal(size=(5, 3))


@given(words(0, 6), words(0, 5))
def test_shuffle_lists_every_interleaving(left, right):
    size = len(left) + len(right)
    expected = Element()
    for places in combinations(range(size), len(left)):
        first, second = iter(left), iter(right)
        expected += word(*(next(first if i in places else second) for i in range(size)))
    assert word(*left).shuffle(word(*right)) == expected


@given(elements(), elements(), elements())
def test_shuffle_is_commutative_and_associative(a, b, c):
    assert a.shuffle(b) == b.shuffle(a)
    assert a.shuffle(b).shuffle(c) == a.shuffle(b.shuffle(c)) == shuffle(a, b, c)


@given(elements(1), elements(1), elements(1))
def test_zinbiel_identity(a, b, c):
    expected = a.half_shuffle(b).half_shuffle(c) + b.half_shuffle(a).half_shuffle(c)
    assert a.half_shuffle(b.half_shuffle(c)) == expected
    assert a.half_shuffle(b.half_shuffle(c)) == a.shuffle(b).half_shuffle(c)


@given(elements(1), elements(1))
def test_shuffle_is_the_sum_of_the_half_shuffles(a, b):
    assert a.shuffle(b) == a.half_shuffle(b) + b.half_shuffle(a)


@pytest.mark.parametrize("product", [Element.shuffle, Element.half_shuffle, Element.concat])
@given(elements(), elements(), elements(), SCALARS, SCALARS)
def test_products_are_bilinear(product, a, b, c, x, y):
    assert product(x * a + b, y * c) == x * y * product(a, c) + y * product(b, c)
    assert product(y * c, x * a + b) == x * y * product(c, a) + y * product(c, b)


def test_half_shuffles_nest_to_the_left():
    assert half_shuffle(word(0), word(1), word(2)) == word(0, 1, 2)
    assert word(0).half_shuffle(word(1).half_shuffle(word(2))) == word(0, 1, 2) + word(1, 0, 2)
    assert word(1).half_shuffle(word()) == Element()
    assert word().half_shuffle(word(1)) == word(1)
    assert half_shuffle() == shuffle() == word()


@given(elements(scalars=NUMBERS), elements(scalars=NUMBERS), SEEDS)
def test_shuffle_identity_on_paths(a, b, seed):
    values = signature(random_path(seed), 4)
    product = a.pair(values) * b.pair(values)
    assert float(a.shuffle(b).pair(values)) == pytest.approx(float(product), abs=1e-9)


@settings(max_examples=8)
@given(SEEDS)
def test_chen_identity_and_reversal_on_paths(seed):
    path = random_path(seed)
    whole = signature(path, 3)
    for gap in (
        signature(path[:3], 3).concat(signature(path[2:], 3), level=3) - whole,
        whole.inverse(3) - signature(path[::-1], 3),
    ):
        assert max(map(abs, gap.terms.values()), default=0) < 1e-10


def test_exact_signature_and_logarithm_agree_with_iisignature():
    path = np.array([[0, 0, 0], [1, 2, -1], [2, -1, 3], [4, 0, 1]])
    exact = path_signature(path, 3)
    logarithm = iisignature.logsig(path.astype(float), iisignature.prepare(3, 3, "x"), "x")
    for element, expected in [(exact, iisignature.sig(path * 1.0, 3)), (exact.log(3), logarithm)]:
        assert all(c.is_Rational for c in element.terms.values())
        values = [float(element.coefficient(w)) for w in words_up_to(3, 3)[1:]]
        np.testing.assert_allclose(values, expected, atol=1e-5)


@given(elements(1), st.integers(0, 3))
def test_exp_log_and_inverse_undo_one_another(a, level):
    assert a.exp(level).log(level) == a.truncate(level)
    assert a.exp(level).inverse(level) == (-a).exp(level)
    assert (a + 2 * word()).inverse(level).concat(a + 2 * word(), level) == word()
    assert (a + 3 * word()).log(level).exp(level) == (a + 3 * word()).truncate(level)


def test_a_repeated_letter_is_a_power_over_a_factorial():
    assert word(1).shuffle_power(2) == 2 * word(1, 1)
    assert word(1).shuffle_power(25) == sp.factorial(25) * word(*[1] * 25)
    assert path_signature([[0, 0], [0, p]], 2).coefficient((1, 1)) == p**2 / 2


def test_polynomials_of_elements_evaluate_on_a_signature():
    x, y = sp.symbols("x y")
    values = path_signature([[0, 0], [1, p], [2, 1]], 5)
    a, b = word(1) + 2 * word(), word(0, 1) - word(0)
    polynomial = q * x * y**2 - (x + 1) ** 2 + 3
    expected = polynomial.subs({x: a.pair(values), y: b.pair(values)})
    assert shuffle_polynomial(polynomial, {x: a, y: b}).pair(values) == sp.expand(expected)
    with pytest.raises(ValueError, match="not a polynomial"):
        shuffle_polynomial(sp.sqrt(x), {x: a})


@given(words(0, 6))
def test_a_word_is_a_polynomial_in_lyndon_words(letters):
    polynomial = lyndon_polynomial(letters)
    assert sum(lyndon_factors(letters), ()) == letters
    for factor in {factor for factors in polynomial for factor in factors}:
        assert all(factor < factor[i:] for i in range(1, len(factor)))
    rebuilt = sum(c * shuffle(*(word(*f) for f in factors)) for factors, c in polynomial.items())
    assert rebuilt == word(*letters)
