"""Monomials in the letters, which are the symmetric elements.

The product of the increments of some letters is the sum of the words that rearrange them, each
as often as equal letters can be permuted.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import factorial, prod
from typing import Any

from sigalg.algebra.element import Element
from sigalg.algebra.limits import check_size
from sigalg.algebra.words import Word, count_anagrams

# Building a term of an element, in the units of the size limit.
_COST_OF_A_WORD = 10


def symmetric_words(monomials: Iterable[Word]) -> list[Word]:
    """Return the words that hold the letters of one of `monomials`, each a sorted word."""
    monomials = list(monomials)
    check_size(
        _COST_OF_A_WORD * min(sum(map(count_anagrams, monomials)), 10**300),
        "writing this polynomial in words",
        "lower its degree or keep it as a polynomial",
    )
    return [w for letters in monomials for w in _anagrams(letters)]


def symmetric_element(polynomial: Mapping[Word, Any]) -> Element:
    """Return the element of a polynomial, which maps sorted words to coefficients."""
    scaled = {letters: c * multiplicity(letters) for letters, c in polynomial.items()}
    return Element({w: scaled[tuple(sorted(w))] for w in symmetric_words(scaled)})


def multiplicity(letters: Word) -> int:
    """Return the coefficient of a word in the product of its letters."""
    return prod(factorial(letters.count(letter)) for letter in set(letters))


@lru_cache(maxsize=1024)
def _anagrams(letters: Word) -> tuple[Word, ...]:
    if not letters:
        return ((),)
    firsts = sorted({letters.index(letter) for letter in letters})
    return tuple(
        (letters[i], *rest) for i in firsts for rest in _anagrams(letters[:i] + letters[i + 1 :])
    )
