import iisignature
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from sigalg import get_process, word
from sigalg.algebra import Element, words_up_to
from sigalg.processes import (
    CovariationExtension,
    PathDependentProcess,
    covariation_letter,
    extended_ito_word,
)

rho, t, x, y, kappa = sp.symbols("rho t x y kappa")
BROWNIAN = get_process("brownian", correlation=rho)
HESTON_LIKE = get_process(
    "polynomial",
    state=[x, y],
    drift=[0, 2 * (1 - y)],
    covariance=[[y, -y / 2], [-y / 2, y]],
    initial=[0, sp.S.Half],
)
PATH_DEPENDENT = PathDependentProcess([[word() + word(1, 1), rho], [rho, word() + word(0, 0, 1)]])
PROCESSES = st.sampled_from([BROWNIAN, HESTON_LIKE, PATH_DEPENDENT])


def words(longest, n_letters=3):
    return st.lists(st.integers(0, n_letters - 1), max_size=longest).map(tuple)


def test_brownian_ito_words():
    assert BROWNIAN.ito_word((0, 2), driver=1) == word(0, 2, 1) - rho / 2 * word(0, 0)
    assert BROWNIAN.ito_word((2,), driver=2) == word(2, 2) - word(0) / 2
    assert BROWNIAN.ito_word(()) == word(1)


def test_a_last_letter_of_finite_variation_needs_no_correction():
    assert BROWNIAN.ito_word((1, 0)) == word(1, 0, 1)
    assert extended_ito_word((1, 4), 1, 2) == word(1, 4, 1)
    assert extended_ito_word((0, 2), 1, 2) == word(0, 2, 1) - word(0, 4) / 2


def test_covariation_letters_are_symmetric_and_follow_the_process():
    letters = [[covariation_letter(3, i, j) for j in (1, 2, 3)] for i in (1, 2, 3)]
    assert letters == [[4, 5, 6], [5, 7, 8], [6, 8, 9]]
    assert CovariationExtension(3).n_letters == 10


def test_a_path_dependent_covariance_is_shuffled_in():
    process = PathDependentProcess([[word(1, 0)]])
    assert process.ito_word((0, 1)) == word(0, 1, 1) - word(0, 1, 0, 0) / 2 - word(1, 0, 0, 0)


@given(PROCESSES, words(3))
def test_every_ito_word_has_mean_zero(process, letters):
    assert process.expected_signature(process.ito_word(letters), t) == 0


@given(PROCESSES, words(2), words(1))
def test_ito_isometry(process, left, right):
    a, b = process.ito_word(left), process.ito_word(right)
    integrand = word(*left).shuffle(word(*right)).shuffle(process.covariance_element(1, 1))
    assert process.bracket(a, b) == integrand.concat(word(0))
    gap = process.expected_signature(a.shuffle(b) - integrand.concat(word(0)), t)
    assert sp.expand(gap) == 0


@given(PROCESSES, words(2, 6), words(2, 6), st.integers(1, 2))
def test_the_two_extensions_agree(process, left, right, driver):
    extension = CovariationExtension(2)
    a, b = extension.reduce(left, process), extension.reduce(right, process)
    assert extension.reduce(extension.ito_word(left, driver), process) == process.ito_word(
        a, driver
    )
    assert extension.reduce(extension.bracket(left, right), process) == process.bracket(a, b)


def test_ito_words_and_brackets_are_limits_of_sums_on_a_path():
    n_steps = 100_000
    noise = np.random.default_rng(0).normal(size=n_steps) / np.sqrt(n_steps)
    moves = noise * (1 + np.abs(np.cumsum(noise) - noise))
    steps = np.column_stack([np.full(n_steps, 1 / n_steps), moves, moves**2])
    path = np.vstack([np.zeros(3), steps.cumsum(axis=0)])
    running = np.vstack([np.zeros(12), iisignature.sig(path, 2, 2)])
    columns = dict(zip(words_up_to(3, 2)[1:], running.T, strict=True))
    final = Element(dict(zip(words_up_to(3, 3)[1:], iisignature.sig(path, 3), strict=True)))
    extension = CovariationExtension(1)
    for letters, values in columns.items():
        integral = float(extension.ito_word(letters).pair(final))
        assert integral == pytest.approx(values[:-1] @ moves, abs=1e-3)
        bracket = float(extension.bracket(letters, (1, 1)).pair(final))
        assert bracket == pytest.approx(np.diff(values) @ np.diff(columns[1, 1]), abs=1e-3)


def test_letters_and_drivers_outside_the_process_are_refused():
    with pytest.raises(ValueError, match="are 0 to 2"):
        BROWNIAN.ito_word((3,))
    with pytest.raises(ValueError, match="from 1 to 2"):
        BROWNIAN.ito_word((1,), driver=3)
    with pytest.raises(ValueError, match="dimension 3"):
        CovariationExtension(3).reduce((1,), BROWNIAN)


def test_a_path_dependent_process_says_what_it_cannot_do():
    growing = PathDependentProcess([[word(1, 1, 0)]])
    with pytest.raises(ValueError, match="covariance of coordinates 1 and 1 has degree 3"):
        growing.expected_signature((1, 1), t)
    with pytest.raises(ValueError, match="cannot be simulated"):
        _ = growing.covariance
    with pytest.raises(ValueError, match="symmetric"):
        PathDependentProcess([[1, word(1)], [word(2), 1]])
    assert PATH_DEPENDENT.subs(rho, 0).free_symbols == set()
