"""Single words: tuples of letters."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import product
from math import comb
from numbers import Integral
from typing import Any

from sigalg._checks import check_count, check_memory

Word = tuple[int, ...]

_LONGEST_CACHED = 9


def as_word(letters: Any) -> Word:
    """Return `letters` as a tuple of ints, or say why it is no word."""
    if type(letters) is tuple and all(type(i) is int and i >= 0 for i in letters):
        return letters
    if isinstance(letters, Iterable) and not isinstance(letters, str | bytes | Mapping | set):
        letters = tuple(letters)
        if all(
            isinstance(i, Integral) and not isinstance(i, bool) and int(i) >= 0 for i in letters
        ):
            return tuple(map(int, letters))
    raise ValueError(
        f"a word is a sequence of integers from 0 up, such as (0, 1) or (1,); got {letters!r}"
    )


def word_order(letters: Word) -> tuple[int, Word]:
    """Sort key: by length, then lexicographic."""
    return len(letters), letters


def count_words(n_letters: int, level: int) -> int:
    """Count the words of length at most `level`, stopping at an astronomical number."""
    if n_letters == 1:
        return level + 1
    return int((n_letters ** (min(level, 200) + 1) - 1) // (n_letters - 1))


def words_up_to(n_letters: int, level: int) -> list[Word]:
    """List the words of length at most `level` in the letters 0, ..., `n_letters` - 1.

    They come by length, then in lexicographic order; the empty word is first.
    """
    n_letters, level = check_count("n_letters", n_letters), check_count("level", level, 0)
    check_memory(
        count_words(n_letters, level) * (64 + 8 * level),
        f"the words of {n_letters} letters up to length {level}",
        "lower the level",
    )
    return [w for length in range(level + 1) for w in product(range(n_letters), repeat=length)]


def count_anagrams(letters: Word) -> int:
    """Count the distinct rearrangements of a word."""
    total, placed = 1, 0
    for letter in set(letters):
        repeats = letters.count(letter)
        placed += repeats
        total *= comb(placed, repeats)
    return total


def shuffle_words(left: Word, right: Word) -> Mapping[Word, int]:
    """Return each interleaving of two words with its multiplicity."""
    if len(left) + len(right) > _LONGEST_CACHED:
        return _interleave(left, right)
    return _cached_interleave(min(left, right), max(left, right))


def _interleave(left: Word, right: Word) -> dict[Word, int]:
    # row[j] is the shuffle of the part of `left` read so far with right[:j].
    row = [{right[:j]: 1} for j in range(len(right) + 1)]
    for i, letter in enumerate(left):
        row[0] = {left[: i + 1]: 1}
        for j, other in enumerate(right):
            cell = {(*w, letter): n for w, n in row[j + 1].items()}
            for w, n in row[j].items():
                longer = (*w, other)
                cell[longer] = cell.get(longer, 0) + n
            row[j + 1] = cell
    return row[-1]


_cached_interleave = lru_cache(maxsize=8192)(_interleave)


def count_concatenations(words: Collection[Word], level: int) -> int:
    """Bound the number of words up to `level` that are chains of these non-empty ones."""
    lengths, n_letters = Counter(map(len, words)), len(set().union(*words))
    counts = [1]
    for length in range(1, level + 1):
        chains = sum(n * counts[length - last] for last, n in lengths.items() if last <= length)
        counts.append(min(chains, n_letters**length))
    return sum(counts)
