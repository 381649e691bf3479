import iisignature
import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from sigalg import get_process, word
from sigalg.algebra import TooLargeError, words_up_to

rho, t, s, x, y, z = sp.symbols("rho t s x y z")
kappa = sp.Symbol("kappa", positive=True)
half = sp.S.Half


def polynomial(state, drift, covariance, initial):
    return get_process(
        "polynomial", state=state, drift=drift, covariance=covariance, initial=initial
    )


BROWNIAN = get_process("brownian", correlation=rho)
JACOBI = polynomial([x], [0], [[x * (1 - x)]], [half])
ROTATING = polynomial([x, y], [-x - y, x - y], [[1, 0], [0, 2]], [1, 0])
CUBIC = polynomial([x, y, z], [y, z, -x - 3 * y - z], sp.eye(3), [1, 0, 0])
COUPLED = polynomial([x, y], [y - x, 1 - 2 * y], [[(1 + y**2) / 4, 0], [0, y**2 / 4]], [0, 1])


def test_brownian_values():
    assert BROWNIAN.expected_signature(word(0, 1, 2), t) == rho * t**2 / 4
    assert BROWNIAN.expected_signature(word(1, 0, 2), t) == 0
    assert BROWNIAN.expected_signature(word(1, 1, 2, 2), t) == t**2 / 8


def test_brownian_closed_form_is_a_tensor_exponential_and_the_generators_solution():
    generic = polynomial([x, y], [0, 0], BROWNIAN.correlation, [0, 0])
    mean = (t * (word(0) + (word(1, 1) + word(2, 2) + rho * (word(1, 2) + word(2, 1))) / 2)).exp(4)
    for letters in words_up_to(3, 4):
        assert BROWNIAN.expected_signature(letters, t) == mean.coefficient(letters)
        assert generic.expected_signature(letters, t) == mean.coefficient(letters)
    for letters in words_up_to(3, 3):
        closed = BROWNIAN.conditional_expected_signature(letters, t)
        assert generic.conditional_expected_signature(letters, t) == closed


def test_jacobi_values():
    assert JACOBI.expected_signature(word(1, 1), 1) == (1 - sp.exp(-1)) / 8
    for time in (1, 1.0):
        value = JACOBI.expected_signature(word(1, 1, 1, 1), time)
        assert float(value) == pytest.approx(0.0014558344297645905, rel=1e-13)


def test_the_generator_acts_on_the_last_letters():
    decay = polynomial([x], [-kappa * x], [[0]], [1])
    integral = sp.integrate(s * sp.diff(sp.exp(-kappa * s), s), (s, 0, t))
    assert sp.simplify(decay.expected_signature((0, 1), t) - integral) == 0


def test_geometric_brownian_moments():
    mu, sigma = sp.symbols("mu sigma")
    process = polynomial([x], [mu * x], [[sigma**2 * x**2]], [1])
    cube = process.expected_signature((word() + word(1)).shuffle_power(3), t)
    assert sp.simplify(cube - sp.exp(3 * (mu + sigma**2) * t)) == 0


@pytest.mark.parametrize("process", [JACOBI, ROTATING, COUPLED])
def test_closed_form_and_numeric_solution_agree(process):
    for letters in [(1,), (1, 0, 1), (1, process.dimension)]:
        formula = process.expected_signature(letters, t)
        assert not formula.has(sp.I)
        numeric = process.expected_signature(letters, 0.75)
        assert isinstance(numeric, float)
        assert float(formula.subs(t, sp.Rational(3, 4))) == pytest.approx(numeric, abs=1e-11)


@pytest.mark.parametrize("process", [JACOBI, ROTATING, COUPLED, CUBIC])
def test_conditioning_obeys_the_tower_property(process):
    element = word(0, 1, 1) - 2 * word(process.dimension, 1)
    later = process.conditional_expected_signature(element, half)
    assert float(process.expected_signature(later, 1)) == pytest.approx(
        process.expected_signature(element, 1.5), abs=1e-12
    )
    assert process.conditional_expected_signature(element, 0) == element


@pytest.mark.parametrize("speed", [1e-9, 1.0, 2000.0])
def test_slow_and_fast_mean_reversion_lose_no_digits(speed):
    process = polynomial([x], [-speed * x], [[1]], [0])
    variance = -np.expm1(-2 * speed) / (2 * speed)
    fourth = 24 * word(1, 1, 1, 1)
    assert process.expected_signature(fourth, 1.0) == pytest.approx(3 * variance**2, 1e-11, 0)
    scaled = polynomial([x], [-speed * x], [[y]], [0]).expected_signature(fourth, 1.0)
    assert float(scaled / y**2) == pytest.approx(3 * variance**2, 1e-11, 0)


def test_rates_without_a_closed_form_give_numbers():
    mean = expm(np.array([[0, 1, 0], [0, 0, 1], [-1, -3, -1]]))[0, 0]
    assert CUBIC.expected_signature((1,), 1) == pytest.approx(mean - 1, rel=1e-12)
    with pytest.raises(ValueError, match="give numbers for the time"):
        CUBIC.expected_signature((1,), t)


def euler(drift, diffusion, start, n_paths, times, seed):
    rng = np.random.default_rng(seed)
    states = [np.broadcast_to(start, (n_paths, 2))]
    for step in np.diff(times):
        noise = rng.normal(size=(n_paths, 2)) * np.sqrt(step)
        states.append(states[-1] + drift(*states[-1].T) * step + diffusion(*states[-1].T, noise))
    clock = np.broadcast_to(times[:, None], (n_paths, len(times), 1))
    return np.concatenate([clock, np.stack(states, axis=1)], axis=2)


SIMULATED = {
    "brownian": (
        BROWNIAN.subs(rho, -0.6),
        lambda a, b: 0,
        lambda a, b, noise: noise @ np.array([[1, -0.6], [0, 0.8]]),
    ),
    "coupled": (
        COUPLED,
        lambda a, b: np.column_stack([b - a, 1 - 2 * b]),
        lambda a, b, noise: noise * np.column_stack([np.sqrt(1 + b**2), b]) / 2,
    ),
}


@pytest.mark.parametrize(("process", "drift", "diffusion"), SIMULATED.values(), ids=SIMULATED)
def test_plain_and_conditional_expectations_match_simulation(process, drift, diffusion):
    words, n_paths = words_up_to(3, 3)[1:], 6000
    start = np.array(process.initial, dtype=float)
    past = euler(drift, diffusion, start, 1, np.linspace(0, 0.5, 6), seed=1)
    future = euler(drift, diffusion, past[0, -1, 1:], n_paths, np.linspace(0.5, 1, 101), seed=2)
    known = {(): 1, **dict(zip(words, iisignature.sig(past[0], 3), strict=True))}
    cases = [
        (
            euler(drift, diffusion, start, n_paths, np.linspace(0, 0.5, 101), seed=3),
            [process.expected_signature(w, 0.5) for w in words],
        ),
        (
            np.concatenate([past.repeat(n_paths, axis=0), future], axis=1),
            [process.conditional_expected_signature(w, 0.5).pair(known) for w in words],
        ),
    ]
    for paths, expected in cases:
        samples = iisignature.sig(paths, 3)
        # The constant is for the bias of Euler steps of 1/200.
        allowed = 4 * samples.std(axis=0) / np.sqrt(n_paths) + 1.5e-3
        assert (np.abs(samples.mean(axis=0) - np.array(expected, float)) < allowed).all()


def test_what_is_too_large_is_refused():
    with pytest.raises(TooLargeError):
        COUPLED.expected_signature((2, 1, 0) * 6, t)
    with pytest.raises(ValueError, match="overflow"):
        polynomial([x], [900 * x], [[1]], [1]).expected_signature((1,), 1.0)


@pytest.mark.parametrize("time", [-1, "t", float("nan"), [1]])
@pytest.mark.parametrize("process", [BROWNIAN, JACOBI])
def test_bad_times_are_refused(process, time):
    with pytest.raises(ValueError, match=r"^t "):
        process.expected_signature((1, 1), time)


@pytest.mark.parametrize(("speed", "vol"), [(0.32, 0.8), (0.005, 0.1), (1 / 18, 1 / 3)])
def test_rates_that_differ_by_rounding_alone_coincide(speed, vol):
    garch = polynomial([x], [speed * (1 - x)], [[(vol * x) ** 2]], [1])
    formula = garch.expected_signature(2 * word(1, 1), t)
    assert float(formula.subs(t, 3)) == pytest.approx(3 * vol**2)
