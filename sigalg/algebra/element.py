"""Linear combinations of words with exact coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import sympy as sp

from sigalg._checks import check_count
from sigalg.algebra.limits import check_size
from sigalg.algebra.printing import Printable, as_latex, as_text
from sigalg.algebra.products import WordProduct, concat_words, half_shuffle_words, multiply
from sigalg.algebra.scalars import (
    Expr,
    as_scalar,
    as_substitution,
    has_floats,
    is_scalar,
    multiply_out,
)
from sigalg.algebra.words import Word, as_word, count_concatenations, shuffle_words, word_order


class Element(Printable):
    """An immutable linear combination of words; build one with `word`, ``+`` and ``*``.

    Parameters
    ----------
    terms : mapping from word to number or sympy expression, optional
        The coefficients. Without any, the element is zero.
    """

    __slots__ = ("_terms",)
    # Makes a numpy scalar on the left hand over to __rmul__.
    __array_ufunc__ = None

    _terms: dict[Word, Expr]

    def __new__(cls, terms: Mapping[Word, Any] | None = None) -> Element:
        if terms is not None and not isinstance(terms, Mapping):
            raise ValueError(f"terms must map words to coefficients, got {terms!r}; see word()")
        return _from_canonical(
            {
                as_word(w): multiply_out(as_scalar(f"the coefficient of {w}", c))
                for w, c in (terms or {}).items()
            }
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Element, (self._terms,)

    @property
    def terms(self) -> Mapping[Word, Expr]:
        """The non-zero coefficients, by length of word and then in lexicographic order."""
        return MappingProxyType(self._terms)

    @property
    def level(self) -> int:
        """The length of the longest word."""
        return len(next(reversed(self._terms), ()))

    @property
    def free_symbols(self) -> set[Expr]:
        """The symbols in the coefficients."""
        return {symbol for c in self._terms.values() for symbol in c.free_symbols}

    @property
    def has_floats(self) -> bool:
        """Whether a coefficient holds a float, so that results are not exact."""
        return has_floats(*self._terms.values())

    def coefficient(self, letters: Sequence[int]) -> Expr:
        """Return the coefficient of a word, zero if it is absent."""
        return self._terms.get(as_word(letters), sp.S.Zero)

    def truncate(self, level: int) -> Element:
        """Drop the words longer than `level`."""
        level = check_count("level", level, 0)
        return _from_canonical({w: c for w, c in self._terms.items() if len(w) <= level})

    def subs(self, *substitution: Any) -> Element:
        """Put values for symbols: ``subs({rho: 0})`` or ``subs(rho, 0)``."""
        values = as_substitution(substitution)
        return Element({w: c.subs(values) for w, c in self._terms.items()})

    def pair(self, other: Element | Mapping[Word, Any]) -> Expr:
        """Return the pairing with another element, such as a signature."""
        terms = (Element(other) if isinstance(other, Mapping) else as_element(other)).terms
        return sp.Add(*(multiply_out(c * terms[w]) for w, c in self._terms.items() if w in terms))

    def concat(self, other: Element, level: int | None = None) -> Element:
        """Return the tensor product, without the words longer than `level`."""
        return _product([self, other], concat_words, level)

    def shuffle(self, other: Element, level: int | None = None) -> Element:
        """Return the shuffle product, whose value on a signature is the product of the values."""
        return _product([self, other], shuffle_words, level)

    def half_shuffle(self, other: Element, level: int | None = None) -> Element:
        """Return the element whose value is the Stratonovich integral of `self` against `other`."""
        return _product([self, other], half_shuffle_words, level)

    def shuffle_power(self, exponent: int, level: int | None = None) -> Element:
        """Return the shuffle of `exponent` copies."""
        check_size(check_count("exponent", exponent, 0), "this power", "lower the exponent")
        return _product([word(), *[self] * exponent], shuffle_words, level)

    def exp(self, level: int) -> Element:
        """Return the tensor exponential up to `level`: of a path's increment, its signature."""
        scale = sp.exp(self.coefficient(()))
        return self._series([scale / sp.factorial(k) for k in _powers(level)])

    def log(self, level: int) -> Element:
        """Return the tensor logarithm up to `level`."""
        unit = self._unit("logarithm")
        if unit.is_negative:
            raise ValueError(f"a logarithm needs a positive empty-word coefficient, got {unit}")
        return self._series(
            [-((-1 / unit) ** k) / k if k else sp.log(unit) for k in _powers(level)]
        )

    def inverse(self, level: int) -> Element:
        """Return the inverse for `concat` up to `level`: of a signature, the reversed path's."""
        unit = self._unit("inverse")
        return self._series([(-1 / unit) ** k / unit for k in _powers(level)])

    def _unit(self, what: str) -> Expr:
        if () not in self._terms:
            raise ValueError(f"an element without the empty word has no {what}; add word() to it")
        return self._terms[()]

    def _series(self, coefficients: Sequence[Expr]) -> Element:
        """Evaluate a power series in the non-empty part, by Horner's rule."""
        rest = _from_canonical({w: c for w, c in self._terms.items() if w})
        n_terms = count_concatenations(rest.terms, len(coefficients) - 1)
        check_size(n_terms, "this series", "lower the level")
        result = Element()
        for level, coefficient in enumerate(reversed(coefficients)):
            result = result.concat(rest, level) + coefficient * word()
        return result

    def __add__(self, other: Element | int) -> Element:
        if isinstance(other, Element):
            return total([self, other])
        # Zero is let through for the built-in sum().
        return self if is_scalar(other) and other == 0 else NotImplemented

    __radd__ = __add__

    def __neg__(self) -> Element:
        return _from_canonical({w: -c for w, c in self._terms.items()})

    def __sub__(self, other: Element) -> Element:
        return self + -other if isinstance(other, Element) else NotImplemented

    def __mul__(self, factor: Any) -> Element:
        if not is_scalar(factor):
            return NotImplemented
        if (scalar := as_scalar("a factor", factor)) is sp.S.One:
            return self
        return _from_canonical({w: multiply_out(scalar * c) for w, c in self._terms.items()})

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Element:
        if not is_scalar(divisor):
            return NotImplemented
        scalar = as_scalar("a divisor", divisor)
        if scalar.is_zero:
            raise ZeroDivisionError("an element cannot be divided by zero")
        return self.__mul__(1 / scalar)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Element):
            return NotImplemented
        # By difference, so that 0.5 equals 1/2 as it does in Python.
        return self._terms.keys() == other._terms.keys() and not self - other

    def __hash__(self) -> int:
        return hash(tuple(self._terms))

    def __repr__(self) -> str:
        return as_text(self._terms)

    def latex(self) -> str:
        return as_latex(self._terms)


def word(*letters: int) -> Element:
    """Return one word as an element. Letter 0 is time; ``word()`` is the empty word."""
    return _from_canonical({as_word(letters): sp.S.One})


def shuffle(*elements: Element, level: int | None = None) -> Element:
    """Return the shuffle product of any number of elements."""
    return _product([word(), *elements], shuffle_words, level)


def half_shuffle(*elements: Element, level: int | None = None) -> Element:
    """Return the iterated half-shuffle, nested to the left: ((a ≺ b) ≺ c) ≺ ..."""
    return _product(elements or [word()], half_shuffle_words, level)


def as_element(value: Element | Sequence[int]) -> Element:
    """Accept an element, or a word given by its letters."""
    return value if isinstance(value, Element) else _from_canonical({as_word(value): sp.S.One})


def total(elements: Iterable[Element]) -> Element:
    """Add many elements in one pass."""
    return collect(term for element in elements for term in element.terms.items())


def collect(terms: Iterable[tuple[Word, Expr]]) -> Element:
    """Add words with multiplied-out coefficients, which are not checked."""
    parts = defaultdict(list)
    for w, coefficient in terms:
        parts[w].append(coefficient)
    return _from_canonical({w: sp.Add(*cs) if cs[1:] else cs[0] for w, cs in parts.items()})


def check_letters(element: Element, n_letters: int, alphabet: str) -> Element:
    """Refuse an element with a letter outside an alphabet, which `alphabet` describes."""
    for w in element.terms:
        if w and max(w) >= n_letters:
            raise ValueError(
                f"the letters of {alphabet} are 0 to {n_letters - 1}, but the word {w} "
                f"holds {max(w)}"
            )
    return element


def _from_canonical(terms: Mapping[Word, Expr]) -> Element:
    element = object.__new__(Element)
    kept = (w for w, c in terms.items() if not (c.is_Number and c.is_zero))
    element._terms = {w: terms[w] for w in sorted(kept, key=word_order)}
    return element


def _product(factors: Sequence[Element], product: WordProduct, level: int | None) -> Element:
    elements = [as_element(factor) for factor in factors]
    if level is not None:
        elements = [element.truncate(level) for element in elements]
    return _from_canonical(multiply([element.terms for element in elements], product, level))


def _powers(level: int) -> range:
    check_size(check_count("level", level, 0) ** 3, "this series", "lower the level")
    return range(level + 1)
