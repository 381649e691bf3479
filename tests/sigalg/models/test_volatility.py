import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import sigalg
from sigalg import SigModel, SigVolModel, get_process, word
from sigalg.algebra import TooLargeError, words_up_to
from sigalg.calculus.monomials import Monomials
from sigalg.signatures import signature

R, t = sp.Rational, sp.Symbol("t", positive=True)
WINDOW = R(30, 365)
FACTOR = get_process(
    "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
)
SCHOBEL_ZHU = SigVolModel(FACTOR, order=2, coef=[0.15, 0, 0, 1])
EXACT_PROCESSES = [
    get_process("brownian"),
    get_process(
        "ornstein_uhlenbeck", speed=2, mean=R(1, 3), initial=1, driver_correlation=-R(1, 2)
    ),
    get_process("cir", speed=3, vol=R(1, 2), initial=2, driver_correlation=-R(1, 2)),
]

processes = st.sampled_from(EXACT_PROCESSES)
fractions = st.integers(-4, 4).filter(bool).map(lambda n: R(n, 10))
volatilities = st.builds(
    lambda a, b, letters: a * word() + b * word(*letters),
    fractions,
    fractions,
    st.sampled_from(words_up_to(3, 2)[1:]),
)
few = settings(max_examples=5)


def gaussian_factors(*speeds):
    factors = [get_process("ornstein_uhlenbeck", speed=k, vol=(2 * k) ** 0.5) for k in speeds]
    return get_process(
        "product", factors=[get_process("brownian", dimension=1), *factors], correlation=0.4
    )


def random_polynomial(process, degree, breaks):
    powers = np.pad(Monomials.up_to(process.dimension - 1, degree).powers, [(0, 0), (1, 0)])
    noise = np.random.default_rng(0).standard_normal((len(breaks) + 1, len(powers)))
    coef = 0.2 ** (1 + powers.sum(axis=1)) * (1 + noise / 4)
    return SigVolModel.from_polynomial(process, powers, coef, breaks=breaks)


def test_schobel_zhu_has_its_reference_values():
    assert SCHOBEL_ZHU.variance_swap(1) == pytest.approx(0.0452482, abs=1e-7)
    assert SCHOBEL_ZHU.vix_future(0) == pytest.approx(16.6712, abs=1e-4)
    assert SCHOBEL_ZHU.vix_future(0.25) == pytest.approx(19.572, abs=1e-3)
    assert SigVolModel(FACTOR, volatility=0.15 * word() + word(2)) == SCHOBEL_ZHU


def test_symbols_give_the_textbook_formulas():
    k, m, v, x = sp.symbols("k m v x", positive=True)
    parameters = {"speed": k, "mean": m, "vol": v, "initial": x, "driver_correlation": 0}
    gaussian = SigVolModel(
        get_process("ornstein_uhlenbeck", **parameters), volatility=x * word() + word(2)
    )
    mean = m + (x - m) * sp.exp(-k * t)
    variance = v**2 * (1 - sp.exp(-2 * k * t)) / (2 * k)
    assert sp.expand(gaussian.forward_variance(t) - mean**2 - variance) == 0

    heston = SigVolModel(get_process("cir", **parameters), 1, [1])
    decay = (1 - sp.exp(-k * WINDOW)) / (k * WINDOW)
    assert heston.vix_squared() == (m + (x - m) * decay) * word() + decay * word(2)


@few
@given(processes, volatilities, volatilities)
def test_the_variance_swap_integrates_the_forward_variance(process, early, late):
    model = SigVolModel(process, volatility=[early, late], breaks=[R(1, 4)])
    swap, forward = model.variance_swap(t), model.forward_variance(t)
    for time in (R(1, 5), R(1, 2)):
        assert sp.expand((sp.diff(t * swap, t) - forward).subs(t, time)) == 0
    # The route in floats shares nothing with this one after the generator.
    assert model.variance_swap([0.2, 0.5])[1] == pytest.approx(float(swap.subs(t, R(1, 2))), 1e-10)


@few
@given(processes, volatilities, volatilities)
def test_the_mean_squared_vix_is_a_forward_variance_swap(process, early, late):
    model, now = SigVolModel(process, volatility=[early, late], breaks=[R(1, 4)]), R(1, 5)
    total = (now + WINDOW) * model.variance_swap(now + WINDOW) - now * model.variance_swap(now)
    assert sp.expand(process.expected_signature(model.vix_squared(now), now) * WINDOW - total) == 0


@few
@given(processes, volatilities)
def test_the_variance_swap_is_the_variance_of_the_price_model(process, volatility):
    swap = SigVolModel(process, volatility=volatility).variance_swap(t)
    assert sp.expand(t * swap - SigModel.from_volatility(process, volatility).variance(t)) == 0


def test_floats_among_symbols_leave_no_rounding_errors():
    model = SigVolModel(FACTOR, 2)
    assert model.symbols[0] ** 2 not in model.vix_squared().coefficient((0,)).atoms(sp.Pow)


def test_a_polynomial_is_its_symmetric_words():
    model = random_polynomial(gaussian_factors(30.0, 1.0), 3, [0.1, 0.15])
    spelled = SigVolModel(
        model.process, volatility=[model.volatility(s) for s in (0.1, 0.15, 1)], breaks=model.breaks
    )
    order = Monomials(spelled.polynomial.powers).positions(model.powers)
    np.testing.assert_allclose(spelled.polynomial.coef[:, order], model.coef, rtol=1e-14)
    assert spelled.words == model.words
    by_words = model.process.expected_signature(model.instantaneous_variance(0.12), 0.12)
    assert model.forward_variance(0.12) == pytest.approx(by_words, 1e-11)
    mean_square = model.process.expected_signature(model.vix_squared(0.09), 0.09)
    integral = quad(model.forward_variance, 0.09, 0.09 + 30 / 365, points=model.breaks)[0]
    assert mean_square == pytest.approx(integral * 365 / 30, 1e-9)
    for with_memory in (word(1, 2), word(1, 2) + 2 * word(2, 1), word(0)):
        assert SigVolModel(FACTOR, volatility=with_memory).polynomial is None


def test_a_large_polynomial_is_never_written_in_words(tmp_path):
    model = random_polynomial(gaussian_factors(200.0, 30.0, 1.0), 7, np.geomspace(0.01, 2, 99))
    model.save(tmp_path / "model.json")
    assert sigalg.load(tmp_path / "model.json") == pickle.loads(pickle.dumps(model)) == model
    doubled = model.replace(coef=2 * model.coef)
    assert doubled.vix_future(0.1) == pytest.approx(2 * model.vix_future(0.1))
    # Gauss and Hermite's rule is exact for the square of the polynomial.
    speeds, (nodes, weights) = np.array([200, 30, 1]), np.polynomial.hermite_e.hermegauss(8)
    rates = np.add.outer(speeds, speeds)
    covariance = (0.4 + 0.6 * np.eye(3)) * 2 * np.sqrt(np.outer(speeds, speeds)) / rates
    root = np.linalg.cholesky(covariance * (1 - np.exp(-3 * rates)))
    x = root @ np.reshape(np.meshgrid(nodes, nodes, nodes), (3, -1))
    sigma = np.prod(x.T[:, None] ** model.powers[:, 1:], axis=2) @ model.coef[-1]
    weights = np.einsum("i,j,k", weights, weights, weights).ravel()
    assert model.forward_variance(3.0) == pytest.approx(np.average(sigma**2, weights=weights), 1e-9)
    for too_large in (model.vix_squared, lambda: model.variance_swap(t)):
        with pytest.raises(TooLargeError):
            too_large()


@pytest.mark.parametrize(
    "model",
    [
        random_polynomial(gaussian_factors(3.0, 1.0), 3, [0.1, 0.4]),
        SigVolModel(FACTOR, volatility=0.2 * word() + word(2, 1, 0) - word(1, 2)),
    ],
    ids=["polynomial", "words"],
)
def test_a_restarted_model_has_the_same_volatility_on_the_same_path(model):
    moves = np.random.default_rng(0).normal(0, 0.2, (6, model.process.dimension))
    path = np.column_stack([np.linspace(0, 0.5, 6), moves - moves[0] + model.process.initial])
    path = path.astype(float)
    restarted = model.restarted(1.1, path[:3])

    def value(element, points):
        return signature(points, list(element.terms)) @ np.array([*element.terms.values()], float)

    assert value(restarted.volatility(0.3), path[2:]) == pytest.approx(
        value(model.volatility(0.5), path)
    )
    later = restarted.vix_future(0) / 100
    assert later**2 == pytest.approx(value(model.vix_squared(0.2), path[:3]))


@pytest.mark.parametrize(
    ("correlation", "volatility", "verdict"),
    [
        (0.7, word(2) + word(1, 0), True),
        (-0.7, word(2, 2, 2), True),
        (-0.7, -word(2, 2, 2), False),
        (0.7, word(2, 2, 2), False),
        (-0.7, word(2, 2), False),
        (0, word(2, 2), True),
        (-0.7, word(1, 2), None),
    ],
)
def test_martingale_rule(correlation, volatility, verdict):
    process = get_process("brownian", correlation=correlation)
    assert SigVolModel(process, volatility=word() + volatility).is_martingale is verdict


def test_one_bad_slice_spoils_the_martingale():
    cubics = [[0, 3, 0], [0, 1, 2]]
    build = SigVolModel.from_polynomial
    process = gaussian_factors(1.0, 1.0)
    assert build(process, cubics, [[-2, 1], [1, -2]], breaks=[1]).is_martingale
    assert build(process, cubics, [[-2, 1], [2, -1]], breaks=[1]).is_martingale is False


def test_a_file_of_format_version_2_still_loads():
    model = sigalg.load(Path(__file__).with_name("format_v2.json"))
    assert model.volatility(1) == 0.15 * word() + word(2) + 3 * word(2, 2, 2)
    assert model.vix_future(0.25) == pytest.approx(19.572, abs=1e-3)
    assert model.market.spot == 100


@pytest.mark.parametrize("layout", [{"order": 2}, {"volatility": R(1, 3) * word(0, 2) + word()}])
def test_words_and_symbols_are_saved_exactly(layout, tmp_path):
    model = SigVolModel(EXACT_PROCESSES[1], spot=sp.Symbol("s"), **layout)
    model.save(tmp_path / "model.json")
    loaded = sigalg.load(tmp_path / "model.json")
    assert (loaded, loaded.words, loaded.volatility()) == (model, model.words, model.volatility())


def test_printing():
    model = SigVolModel.from_polynomial(FACTOR, [[0, 0], [1, 2]], [0.2, -1.5])
    assert str(model).splitlines()[::2] == [
        "dS / S = sigma1(x) dX1,  x = X - X(0),  S(0) = 1",
        "sigma1 = 0.2 - 1.5*x_1*x_2**2",
    ]
    assert r"S_s \langle" in SCHOBEL_ZHU.latex()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SigVolModel(FACTOR, 2, volatility=word()), "order and volatility"),
        (lambda: SigVolModel(FACTOR, coef=[1], volatility=word()), "leave out coef"),
        (lambda: SigVolModel(FACTOR, volatility=0.2), "Element"),
        (lambda: SigVolModel(FACTOR, volatility=word(3)), "letters"),
        (lambda: SigVolModel(FACTOR, volatility=word(), breaks=[1]), "one row more"),
        (lambda: SigVolModel(FACTOR, words=[(1,), (1,)]), "distinct"),
        (lambda: SigVolModel(FACTOR, 1, [0.2], spot=0), "positive"),
        (lambda: SigVolModel.from_polynomial(FACTOR, [[0], [1]], [1, 1]), "column for each"),
        (lambda: SigVolModel.from_polynomial(FACTOR, [[0, 1]] * 2, [1, 1]), "once"),
        (lambda: SigVolModel(FACTOR, 1, breaks=[1]).vix_squared(t), "either side"),
        (lambda: SigVolModel(FACTOR, 1).vix_future(1), "holds symbols"),
        (lambda: SCHOBEL_ZHU.variance_swap([1, 0]), "positive"),
        (lambda: SCHOBEL_ZHU.forward_variance([1, -1]), "0 or more"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
