"""Words as polynomials in Lyndon words.

Under the shuffle the words form a free polynomial algebra, and the Lyndon words generate it
(Radford's theorem). So a signature's coordinates at Lyndon words determine all the others, and
no relation holds between them.
"""

from fractions import Fraction
from heapq import heappop, heappush

from sigalg.algebra.limits import check_size
from sigalg.algebra.products import multiply_pair
from sigalg.algebra.words import Word, count_anagrams, shuffle_words


def lyndon_factors(letters: Word) -> tuple[Word, ...]:
    """Cut a word into Lyndon words that do not increase, by Duval's algorithm."""
    factors = []
    start = 0
    while start < len(letters):
        match, end = start, start + 1
        while end < len(letters) and letters[match] <= letters[end]:
            match = start if letters[match] < letters[end] else match + 1
            end += 1
        period = end - match
        while start <= match:
            factors.append(letters[start : start + period])
            start += period
    return tuple(factors)


def lyndon_polynomial(letters: Word) -> dict[tuple[Word, ...], Fraction]:
    """Return the word as a sum of shuffles: the Lyndon factors of each, and its coefficient."""
    check_size(count_anagrams(letters) ** 2, f"rewriting the word {letters}", "use shorter words")
    # The shuffle of a word's factors is a multiple of the word plus smaller words, so
    # subtracting it from the largest word left comes to an end.
    polynomial = {}
    remainder = {letters: Fraction(1)}
    largest_first = [(_negated(letters), letters)]
    while largest_first:
        _, largest = heappop(largest_first)
        if not (coefficient := remainder.pop(largest)):
            continue
        factors = lyndon_factors(largest)
        product: dict[Word, int] = {(): 1}
        for factor in factors:
            product = multiply_pair(product, {factor: 1}, shuffle_words)
        polynomial[factors] = coefficient = coefficient / product.pop(largest)
        for smaller, count in product.items():
            if smaller not in remainder:
                heappush(largest_first, (_negated(smaller), smaller))
            remainder[smaller] = remainder.get(smaller, 0) - coefficient * count
    return polynomial


def _negated(letters: Word) -> tuple[int, ...]:
    return tuple(-letter for letter in letters)
