"""The exact algebra of words."""

from sigalg.algebra.element import Element, half_shuffle, shuffle, word
from sigalg.algebra.functions import path_signature, shuffle_polynomial
from sigalg.algebra.limits import TooLargeError, size_limit
from sigalg.algebra.words import Word, words_up_to

__all__ = [
    "Element",
    "TooLargeError",
    "Word",
    "half_shuffle",
    "path_signature",
    "shuffle",
    "shuffle_polynomial",
    "size_limit",
    "word",
    "words_up_to",
]
