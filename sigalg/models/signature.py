"""The signature of a price as a linear function of the signature of the process."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, pairwise
from math import comb

from sigalg.algebra import Element, Word, half_shuffle, word
from sigalg.algebra.element import as_element, check_letters, total
from sigalg.algebra.limits import check_size
from sigalg.calculus.system import PRICE, TIME, VARIATION
from sigalg.compiler.dynamics import PRICE_ALPHABET


def price_signature(
    element: Element | Sequence[int],
    prices: Sequence[Element],
    bracket: Callable[[Element, Element], Element],
    n_letters: int,
) -> Element:
    """Replace each letter by its increment and integrate, by half-shuffles nested to the left.

    `prices` holds S - S_0 as it would be if a slice's coefficients were always in force. With
    several slices, letter ``j * n_letters + i`` of the result is the path's letter i during slice
    j, and stands still on the other slices.
    """
    element = check_letters(as_element(element), 3, PRICE_ALPHABET)
    increments = {TIME: [word(0)] * len(prices), PRICE: prices}
    if any(VARIATION in w for w in element.terms):
        increments[VARIATION] = [bracket(price, price) for price in prices]
    images = {letter: _glue(parts, n_letters) for letter, parts in increments.items()}
    result = total(c * half_shuffle(*(images[i] for i in w)) for w, c in element.terms.items())
    if len(prices) == 1:
        return result
    # A word that goes back to an earlier slice is worth zero.
    return Element({w: c for w, c in result.terms.items() if _is_chronological(w, n_letters)})


def _glue(parts: Sequence[Element], n_letters: int) -> Element:
    """Return the path that moves like ``parts[j]`` during slice j, by Chen's identity."""
    size = sum(comb(j + len(w), j) for j, part in enumerate(parts) for w in part.terms)
    check_size(50 * size, "the signature of a model with slices", "use fewer slices")
    return Element(
        {
            tuple(s * n_letters + i for s, i in zip((*slices, j), w, strict=True)): c
            for j, part in enumerate(parts)
            for w, c in part.terms.items()
            for slices in combinations_with_replacement(range(j + 1), len(w) - 1)
        }
    )


def _is_chronological(letters: Word, n_letters: int) -> bool:
    return all(a // n_letters <= b // n_letters for a, b in pairwise(letters))
