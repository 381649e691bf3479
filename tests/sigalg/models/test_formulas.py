import iisignature
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sigalg import SigModel, SigPayoff, get_process, word
from sigalg.algebra import TooLargeError, size_limit, words_up_to
from sigalg.models import expectation_symbol

rho, t, x, y, strike = sp.symbols("rho t x y K")
R = sp.Rational
BROWNIAN = get_process("brownian", correlation=rho)
FACTOR = get_process(
    "polynomial",
    state=[x, y],
    drift=[0, 1 - 2 * y],
    covariance=[[y, -y / 2], [-y / 2, y]],
    initial=[0, 1],
)
COEF = [
    *(R(1, 5), R(1, 20), R(-1, 10), R(3, 20), R(1, 50), R(-1, 25), R(3, 100)),
    *(R(1, 100), R(2, 25), R(-1, 20), R(1, 40), R(3, 50), R(-1, 50)),
]


def price_words(longest, n_letters=2):
    return st.lists(st.integers(0, n_letters - 1), max_size=longest).map(tuple)


def test_variance_at_order_two():
    model = SigModel(BROWNIAN, order=2)
    a, a0, a1, a2 = model.symbols
    expected = a**2 * t + t**2 * (a * a0 + a1**2 / 2 + rho * a1 * a2 + a2**2 / 2) + a0**2 * t**3 / 3
    assert model.variance(t) == sp.expand(expected)


def test_constant_volatility_is_gaussian():
    model = SigModel(BROWNIAN, order=1, spot=x)
    (ell,) = model.symbols
    assert model.variance(t) == ell**2 * t
    assert (model.skewness(t), model.kurtosis(t), model.mean(t)) == (0, 3, x)
    assert model.moment(3, t) == x**3 + 3 * x * ell**2 * t


def test_central_moments_at_order_three():
    expected = {2: R(2401869, 12800000), 3: R(-25679797551, 143360000000)}
    exact = SigModel(get_process("brownian"), 3, COEF)
    symbolic = SigModel(BROWNIAN, 3)
    values = {rho: R(-1, 2), t: R(3, 2), **dict(zip(symbolic.symbols, COEF, strict=True))}
    for n, value in expected.items():
        assert exact.central_moment(n, R(3, 2)) == value
        assert symbolic.central_moment(n, t).xreplace(values) == value
        assert exact.central_moment(n, 1.5) == pytest.approx(float(value), rel=1e-13)
    assert exact.skewness(1.5) == pytest.approx(float(expected[3] / expected[2] ** 1.5))


@settings(max_examples=15)
@given(st.sampled_from([(BROWNIAN, 1), (BROWNIAN, 2), (FACTOR, 1)]), price_words(3))
def test_the_generator_agrees_with_expanded_half_shuffles(setting, letters):
    process, n_drivers = setting
    model = SigModel(process, 2, [*COEF[: 4 * n_drivers - 1], strike], n_drivers=n_drivers)
    definition = process.expected_signature(model.signature_element(letters), t)
    assert model.expected_signature(letters, t) == definition


@pytest.mark.parametrize("letters", [(2,), (2, 1), (1, 2), (0, 2), (2, 2), (1, 1, 1, 1)])
def test_the_same_with_the_quadratic_variation_and_at_degree_four(letters):
    model = SigModel(BROWNIAN, 2)
    definition = BROWNIAN.expected_signature(model.signature_element(letters), t)
    assert model.expected_signature(letters, t) == definition


@given(price_words(4, 3))
def test_degree_and_homogeneity(letters):
    degree = letters.count(1) + 2 * letters.count(2)
    model = SigModel(BROWNIAN, 2 if degree <= 4 else 1)
    polynomial = sp.Poly(model.expected_signature(letters, t), *model.symbols)
    assert polynomial.is_zero or {sum(powers) for powers in polynomial.monoms()} == {degree}


def test_the_time_letter_is_time():
    model = SigModel(BROWNIAN, 2)
    assert model.signature_element((0, 0)) == word(0, 0)
    assert model.expected_signature((0, 0), t) == t**2 / 2
    assert model.expected_signature((), t) == 1


def test_unevaluated_polynomial_is_linear_in_the_expected_signature():
    model = SigModel(BROWNIAN, 2)
    polynomial = model.signature_polynomial((1, 1, 0))
    words = model.signature_element((1, 1, 0)).terms
    values = {expectation_symbol(w): BROWNIAN.expected_signature(w, t) for w in words}
    assert {sum(powers) for powers in sp.Poly(polynomial, *values).monoms()} == {1}
    assert sp.expand(polynomial.xreplace(values)) == model.expected_signature((1, 1, 0), t)


def test_slices_add_their_variances():
    end = sp.Symbol("T1", positive=True)
    model = SigModel(BROWNIAN, 1, breaks=[end])
    a, b = model.symbols
    later = sp.expand(a**2 * end + b**2 * (t - end))
    assert model.variance(t) == sp.Piecewise((a**2 * t, t <= end), (later, True))


def test_a_slice_reads_the_signature_from_time_zero():
    model = SigModel(BROWNIAN, 2, [[0, 0, 0, 0], [0, 0, 0, 1]], breaks=[1])
    assert [model.variance(time) for time in (R(1, 2), 1, 2)] == [0, 0, R(3, 2)]


@pytest.mark.parametrize("process", [BROWNIAN.subs(rho, R(1, 3)), FACTOR])
def test_equal_slices_change_nothing_and_floats_agree(process):
    whole = SigModel(process, 2, COEF[:4])
    cut = whole.replace(coef=[COEF[:4]] * 3, breaks=[R(1, 4), 1])
    assert sp.expand(cut.central_moment(3, 2) - whole.central_moment(3, 2)) == 0
    varied = cut.replace(coef=np.array(COEF[:12], float).reshape(3, 4))
    formula = varied.expected_signature((1, 1, 1, 0), t)
    for time in (0.1, 0.25, 0.7, 2.0):
        expected = varied.expected_signature((1, 1, 1, 0), time)
        assert float(formula.subs(t, time)) == pytest.approx(expected, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize("letters", [(1, 1), (1, 1, 0), (1, 2)])
def test_the_signature_element_of_a_model_with_slices(letters):
    model = SigModel(BROWNIAN, 2, [COEF[:4], COEF[4:8]], breaks=[1])
    expected = 0
    for w, coefficient in model.signature_element(letters).terms.items():
        first, second = [i for i in w if i < 3], [i - 3 for i in w if i >= 3]
        means = BROWNIAN.expected_signature(first, 1) * BROWNIAN.expected_signature(second, 2)
        expected += coefficient * means
    assert sp.expand(expected) == model.expected_signature(letters, 3)


def test_asian_forward_and_variance_swap():
    model = SigModel(BROWNIAN, 1, spot=x)
    (ell,) = model.symbols
    assert SigPayoff.asian_forward(strike).price(model, t) == x - strike
    assert SigPayoff.asian_forward(strike).variance(model, t) == ell**2 * t / 3
    assert SigPayoff.variance_swap(strike).price(model, t) == ell**2 - strike
    assert SigPayoff.variance_swap().variance(model, t) == 0


def test_a_payoffs_variance_holds_a_product_of_expectations():
    model = SigModel(BROWNIAN, 1, [1], spot=0)
    assert SigPayoff.power(2).variance(model, t) == 3 * t**2 - t**2


def test_every_expectation_matches_an_euler_simulation():
    """A square-root factor, two slices and left-point sums: nothing of the engine's is used."""
    coef = np.array([[0.3, 0.1, -0.2, 0.2], [0.2, -0.1, -0.3, 0.1]])
    model = SigModel(FACTOR, 2, coef, breaks=[0.2])
    n_paths, n_steps, maturity = 20_000, 100, 0.5
    rng, step = np.random.default_rng(0), maturity / n_steps
    driver, factor = np.zeros(n_paths), np.ones(n_paths)
    paths = np.zeros((n_steps + 1, 3, n_paths))
    for i in range(n_steps):
        noise = rng.normal(size=(2, n_paths)) * np.sqrt(step * np.maximum(factor, 0))
        a = coef[int(i >= 40)]
        move = (a[0] + a[1] * i * step + a[2] * driver + a[3] * (factor - 1)) * noise[0]
        paths[i + 1] = paths[i] + [np.full(n_paths, step), move, move**2]
        driver += noise[0]
        factor += (1 - 2 * factor) * step - noise[0] / 2 + np.sqrt(0.75) * noise[1]
    words = words_up_to(3, 3)[1:]
    signatures = iisignature.sig(paths.transpose(2, 0, 1).copy(), 3)
    change, average = paths[-1, 1], signatures[:, words.index((1, 0))] / maturity
    payoff = SigPayoff.asian_forward(1) * SigPayoff.forward(1)
    pays = average * change
    cases = [
        *((model.expected_signature(w, maturity), signatures[:, i]) for i, w in enumerate(words)),
        *((model.central_moment(n, maturity), change**n) for n in (2, 3, 4)),
        (model.moment(3, maturity), (1 + change) ** 3),
        (payoff.price(model, maturity), pays),
        (payoff.variance(model, maturity), (pays - pays.mean()) ** 2),
    ]
    for exact, samples in cases:
        # The relative part is for the bias of Euler steps.
        allowed = 4 * samples.std() / np.sqrt(n_paths) + 0.02 * abs(exact) + 1e-12
        assert abs(samples.mean() - exact) < allowed
    assert model.kurtosis(maturity) == pytest.approx(cases[-4][0] / cases[-6][0] ** 2)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: SigModel(BROWNIAN, 5).central_moment(6, t),
        lambda: SigModel(BROWNIAN, 3).central_moment(10**9, t),
        lambda: SigModel(BROWNIAN, 4).signature_element((1,) * 6),
        lambda: SigModel(get_process("brownian"), 5, np.ones(121)).central_moment(6, 1.0),
    ],
)
def test_an_explosion_is_refused(request_):
    with pytest.raises(TooLargeError, match="SIGALG_MAX_TERMS"):
        request_()


def test_the_limit_applies_to_formulas():
    with size_limit(100), pytest.raises(TooLargeError):
        SigModel(BROWNIAN, 3).variance(t)


def test_questions_without_an_answer_are_refused():
    model = SigModel(get_process("brownian"), 1, [0.2])
    with pytest.raises(ValueError, match="are 0 to 2"):
        model.expected_signature((3,), 1)
    with pytest.raises(ValueError, match="positive variance"):
        model.skewness(0)
    with pytest.raises(ValueError, match="divides by the maturity"):
        SigPayoff.asian_forward().price(model, 0)
