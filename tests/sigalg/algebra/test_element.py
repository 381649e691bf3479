import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from sigalg.algebra import Element, TooLargeError, half_shuffle, size_limit, word, words_up_to
from sigalg.algebra.parsing import parse_value, parse_word

rho, x = sp.symbols("rho x")


def test_words_come_by_length_then_lexicographically():
    assert words_up_to(2, 2) == [(), (0,), (1,), (0, 0), (0, 1), (1, 0), (1, 1)]


def test_scalars_of_every_kind_multiply_from_either_side():
    for half in (0.5, np.float32(0.5), Fraction(1, 2), sp.S.Half):
        assert half * word(1) == word(1) * half == word(np.int64(1)) / 2
    assert hash(0.5 * word(1)) == hash(word(1) / 2)
    assert (rho * word(0, 2)).coefficient([0, 2]) == rho
    assert word(1).coefficient(()) == 0


def test_zeros_are_stripped():
    assert not (rho + 1) ** 2 * word(1) - (rho**2 + 2 * rho + 1) * word(1)
    assert (0.0 * word(1)).terms == {}
    assert (rho * word(1) + word(2)).subs(rho, 0) == word(2)


def test_an_element_is_immutable_and_survives_pickling():
    element = rho * word(1) + word()
    with pytest.raises(TypeError):
        element.terms[(1,)] = 2
    assert pickle.loads(pickle.dumps(element)) == copy.deepcopy(element) == element


@pytest.mark.parametrize("other", ["2", None, word(2), [1]])
def test_foreign_factors_are_refused(other):
    with pytest.raises(TypeError):
        word(1) * other


@pytest.mark.parametrize("letters", [(-1,), (1.5,), ("1",), (True,), ((0, 1),)])
def test_bad_letters_are_refused(letters):
    with pytest.raises(ValueError, match="integers from 0 up"):
        word(*letters)


@pytest.mark.parametrize("coefficient", ["rho", float("nan"), sp.oo, None])
def test_bad_coefficients_are_refused(coefficient):
    with pytest.raises(ValueError, match="coefficient of"):
        Element({(1,): coefficient})


def test_no_empty_word_means_no_inverse_or_logarithm():
    for method in (word(1).inverse, word(1).log):
        with pytest.raises(ValueError, match="without the empty word"):
            method(2)


def test_text_and_latex():
    element = word(0, 2, 1) - rho / 2 * word(0, 0) + (1 + rho) * word()
    assert repr(element) == "(rho + 1)*word() - rho/2*word(0, 0) + word(0, 2, 1)"
    latex = r"\left(\rho + 1\right) e_{\emptyset} - \frac{\rho}{2} e_{0,0} + e_{0,2,1}"
    assert element.latex() == sp.latex(element) == latex
    assert element._repr_latex_() == f"${latex}$"
    assert repr(Element()) == "0"


def test_large_alphabets_print_without_ambiguity():
    elements = [word(1, 1, 2), word(11, 2), word(1, 12), word(112)]
    assert len({str(e) for e in elements}) == len({e.latex() for e in elements}) == 4


@pytest.mark.parametrize(
    "request_",
    [
        lambda: word(*range(20)).shuffle(word(*range(20, 40))),
        lambda: (word(0, 1) + word(2, 1) + word(1)).shuffle_power(12),
        lambda: word(1).shuffle_power(10**9),
        lambda: word(1).exp(10**6),
        lambda: half_shuffle(*[word(0, 1, 2) + x * word(2, 2, 1)] * 8),
    ],
)
def test_an_explosion_is_refused_with_its_size_and_the_remedy(request_):
    with pytest.raises(TooLargeError, match=r"estimated \S+ terms.*size_limit"):
        request_()


def test_the_limit_can_be_changed(monkeypatch):
    monkeypatch.setenv("SIGALG_MAX_TERMS", "5")
    with pytest.raises(TooLargeError):
        word(0, 1).shuffle(word(2, 3))
    with size_limit(100):
        assert len(word(0, 1).shuffle(word(2, 3)).terms) == 6
    monkeypatch.setenv("SIGALG_MAX_TERMS", "many")
    with pytest.raises(ValueError, match="positive number"):
        word(0).shuffle(word(1))


def test_too_many_words_are_refused():
    with pytest.raises(ValueError, match="GB"):
        words_up_to(3, 40)


def test_parsing():
    assert [parse_word(text) for text in ("0,2", "(0, 12)", "()", "1")] == [
        (0, 2),
        (0, 12),
        (),
        (1,),
    ]
    assert parse_value("[[1, -0.5], [x*(1-x)^2, sqrt(2)]]") == [
        [1, -sp.S.Half],
        [x * (1 - x) ** 2, sp.sqrt(2)],
    ]
    with pytest.raises(ValueError, match="parted by commas"):
        parse_word("02")


@pytest.mark.parametrize("text", ["print(1)", "x.real", "'a'", "9**9**9", "1/0", "1e999", "", "1+"])
def test_parsing_refuses_anything_else(text):
    with pytest.raises(ValueError, match=r"cannot read|finite"):
        parse_value(text)


def test_a_series_is_sized_before_it_starts():
    with pytest.raises(TooLargeError, match=r"this series .* 2.2e\+12"):
        (word(1) + word(2)).exp(40)
    assert len((word(1) + word(1, 1)).exp(40).terms) == 41
    assert len(word(1, 2).exp(40).terms) == 21
