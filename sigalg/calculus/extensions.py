"""Itô calculus on the signature of (t, X) and of (t, X, [X])."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

from sigalg._checks import check_count
from sigalg.algebra.element import (
    Element,
    as_element,
    check_letters,
    collect,
    half_shuffle,
    total,
    word,
)
from sigalg.algebra.products import half_shuffle_words
from sigalg.algebra.scalars import multiply_out


class Extension(ABC):
    """An extension of a process X by time, and perhaps by more letters of finite variation.

    The two extensions of the paper differ only in how they integrate against a covariation.
    """

    dimension: int

    @property
    @abstractmethod
    def n_letters(self) -> int:
        """The size of the alphabet."""

    @abstractmethod
    def covariation(self, i: int, j: int) -> Element:
        """Return [X^i, X^j] as an element."""

    def ito_word(self, word: Element | Sequence[int], driver: int = 1) -> Element:
        """Return the element whose value is the Itô integral of a word against X^driver.

        Parameters
        ----------
        word : sequence of int, or Element
            The integrand.
        driver : int
            The coordinate of X to integrate against, from 1.
        """
        driver = check_coordinate("driver", driver, self.dimension)
        # Word by word and not through `bracket`, for a regression asks for tens of thousands.
        terms = []
        for w, c in self.check_element(word).terms.items():
            terms.append(((*w, driver), c))
            if w and 1 <= w[-1] <= self.dimension:
                for v, a in self._correction(w[-1], driver).terms.items():
                    weight = multiply_out(c * a)
                    terms += [(u, n * weight) for u, n in half_shuffle_words(w[:-1], v).items()]
        return collect(terms)

    @cached_property
    def _corrections(self) -> dict[tuple[int, int], Element]:
        return {}

    def _correction(self, i: int, j: int) -> Element:
        if (i, j) not in self._corrections:
            self._corrections[i, j] = -self.covariation(i, j) / 2
        return self._corrections[i, j]

    def bracket(self, left: Element | Sequence[int], right: Element | Sequence[int]) -> Element:
        """Return the element whose value is the quadratic covariation of two elements."""
        lefts, rights = (split_last_letter(self.check_element(side)) for side in (left, right))
        return total(
            a.shuffle(b).half_shuffle(self.covariation(i, j))
            for i, a in lefts.items()
            for j, b in rights.items()
            if 1 <= i <= self.dimension and 1 <= j <= self.dimension
        )

    def check_element(self, element: Element | Sequence[int]) -> Element:
        """Return a word or an element as an element, if its letters are in the alphabet."""
        alphabet = f"time and a process of dimension {self.dimension}"
        return check_letters(as_element(element), self.n_letters, alphabet)


@dataclass(frozen=True)
class CovariationExtension(Extension):
    """The extension (t, X, [X]) of any continuous semimartingale.

    Letter 0 is time and 1 to `dimension` are X. One letter follows for each [X^i, X^j] with
    i <= j, in the order (1, 1), (1, 2), ..., (2, 2), ...
    """

    dimension: int

    def __post_init__(self) -> None:
        check_count("dimension", self.dimension)

    @cached_property
    def pairs(self) -> dict[int, tuple[int, int]]:
        """The pair (i, j) that each covariation letter stands for."""
        pairs = combinations_with_replacement(range(1, self.dimension + 1), 2)
        return {covariation_letter(self.dimension, i, j): (i, j) for i, j in pairs}

    @property
    def n_letters(self) -> int:
        return covariation_letter(self.dimension, self.dimension, self.dimension) + 1

    def covariation(self, i: int, j: int) -> Element:
        return word(covariation_letter(self.dimension, i, j))

    def reduce(self, element: Element | Sequence[int], process: Extension) -> Element:
        """Rewrite an element without covariation letters, for a process that knows its own."""
        if process.dimension != self.dimension:
            raise ValueError(
                f"the process must have dimension {self.dimension}, got {process.dimension}"
            )

        def image(letter: int) -> Element:
            return (
                process.covariation(*self.pairs[letter]) if letter in self.pairs else word(letter)
            )

        terms = self.check_element(element).terms
        return total(c * half_shuffle(*map(image, w)) for w, c in terms.items())


_extension = lru_cache(maxsize=16, typed=True)(CovariationExtension)


def covariation_letter(dimension: int, i: int, j: int) -> int:
    """Return the letter of [X^i, X^j] in the extension (t, X, [X]); it is symmetric in i and j."""
    check_count("dimension", dimension)
    low, high = sorted((check_coordinate("i", i, dimension), check_coordinate("j", j, dimension)))
    return low * dimension - low * (low - 1) // 2 + high


def extended_ito_word(word: Element | Sequence[int], driver: int, dimension: int) -> Element:
    """Return the Itô integral of a word against X^driver in the extension (t, X, [X])."""
    return _extension(dimension).ito_word(word, driver)


def check_coordinate(name: str, value: int, dimension: int) -> int:
    """Return `value` if it numbers a coordinate of the process."""
    if check_count(name, value) > dimension:
        raise ValueError(f"{name} must be a coordinate from 1 to {dimension}, got {value}")
    return int(value)


def split_last_letter(element: Element) -> dict[int, Element]:
    """Return the Stratonovich integrand against each letter; the empty word has none."""
    letters = sorted({w[-1] for w in element.terms if w})
    return {
        letter: Element({w[:-1]: c for w, c in element.terms.items() if w[-1:] == (letter,)})
        for letter in letters
    }
