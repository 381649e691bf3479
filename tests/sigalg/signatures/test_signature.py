import iisignature
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sigalg import word
from sigalg.algebra import words_up_to
from sigalg.compiler.linear import compile_elements
from sigalg.signatures import signature
from sigalg.signatures.plan import prefix_rows

BACKENDS = ["numba", "iisignature"]


def walks(*shape):
    return np.random.default_rng(0).normal(size=shape).cumsum(axis=-2) / 3


@pytest.mark.parametrize("n_points", [1, 2, 3, 4, 5, 6, 9, 18, 50])
@pytest.mark.parametrize(("n_letters", "level"), [(1, 6), (2, 1), (2, 2), (3, 5), (6, 3)])
def test_agrees_with_iisignature(n_points, n_letters, level):
    paths = walks(37, n_points, n_letters)
    ours = signature(paths, words_up_to(n_letters, level))
    assert_array_equal(ours[:, 0], 1)
    assert_allclose(ours[:, 1:], iisignature.sig(paths, level), atol=1e-12)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("n_points", [0, 1])
def test_a_path_without_a_segment_has_the_unit_signature(backend, n_points):
    paths = np.ones((2, n_points, 2))
    assert signature(paths, [(1,), ()], backend=backend).tolist() == [[0, 1]] * 2
    assert signature(paths, [()], running=True, backend=backend).shape == (2, n_points, 1)


@given(st.lists(st.lists(st.integers(0, 2), max_size=5).map(tuple), max_size=6), st.booleans())
def test_the_backends_agree_on_any_words(words, running):
    paths = walks(2, 11, 9, 3)
    ours, theirs = (signature(paths, words, running=running, backend=name) for name in BACKENDS)
    assert ours.shape == (2, 11, *[9] * running, len(words))
    assert_allclose(ours, theirs, atol=1e-6 if running else 1e-12)


def test_a_running_signature_is_that_of_each_beginning():
    path, words = walks(9, 2), words_up_to(2, 4)
    expected = [signature(path[: end + 1], words, backend="iisignature") for end in range(9)]
    assert_allclose(signature(path, words, running=True), expected, atol=1e-13)


def test_only_prefixes_are_computed():
    deep = (1, 0) * 20  # the full signature at this level would have 2**41 terms
    assert len(prefix_rows([deep])) == 41
    line = np.array([[0.0, 0.0], [1.0, 1.5], [2.0, 3.0]])
    assert signature(line, [deep])[0] == pytest.approx(6.0**20 / float(sp.factorial(40)), rel=1e-12)


def test_any_array_layout_works():
    paths, words = np.random.default_rng(1).integers(-5, 5, (4, 6, 2)), words_up_to(2, 3)
    expected = iisignature.sig(paths.astype(float), 3)
    frozen = paths.astype(float)
    frozen.flags.writeable = False
    strided = np.repeat(paths.astype(float), 2, axis=1)[:, ::2]
    for form in (paths, paths.astype(np.float32), np.asfortranarray(frozen), strided, frozen):
        assert_allclose(signature(form, words)[:, 1:], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("paths", "options", "cause"),
    [
        (np.zeros(5), {}, "shape"),
        ([[0, 0], [np.nan, 1]], {}, "got nan in path 0 at point 1, letter 0"),
        (np.zeros((5, 1)), {}, "letters run from 0 to 0"),
        (np.zeros((5, 2), complex), {}, "real"),
        (np.zeros((5, 2)), {"backend": "torch"}, "backend must be"),
    ],
)
def test_bad_input_names_its_cause(paths, options, cause):
    with pytest.raises(ValueError, match=cause):
        signature(paths, [(1,)], **options)


def test_a_compiled_shuffle_is_a_product():
    a, b = word(0) - 3 * word(1, 0), word() / 2 + word(1, 1)
    values = compile_elements([a, b, a.shuffle(b)])(walks(5, 8, 2), running=True)
    assert_allclose(values[..., 0] * values[..., 1], values[..., 2], atol=1e-12)


def test_symbols_are_not_compiled():
    with pytest.raises(ValueError, match="give its symbols values"):
        compile_elements([sp.Symbol("a") * word(1)])


def test_a_number_is_a_level():
    paths = walks(4, 6, 3)
    assert_allclose(signature(paths, 2), np.c_[np.ones(4), iisignature.sig(paths, 2)], atol=1e-12)
    for words in ((1, 2), 2.0, None, -1, ["12"]):
        with pytest.raises(ValueError, match=r"level|letters"):
            signature(paths, words)
