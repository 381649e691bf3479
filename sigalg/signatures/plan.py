"""Chen's identity for one straight move, as a table of multiply-adds.

A move by Δ changes the word u·a, in Horner's form, to H(u·a, 0), where

    H(u·a, r) = old(u·a) + Δ_a / (r + 1) · H(u, r + 1),

and H(u, r) = old(u) if u is empty or its last letter stands still. So a word needs only its
prefixes, and a move along one axis touches only the words that end in that letter.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigalg._typing import FloatArray, IntArray

Word = tuple[int, ...]


class Plan(NamedTuple):
    """The tables that the kernels run. Row 0 of the state is the empty word.

    Move m reads the increment of its i-th letter from row `first_input + i * depth`, keeps
    Δ / (r + 1) in the r-th row after it, and runs `runs[bounds[m]:bounds[m + 1]]`.
    A run (target, base, left, right, n) sets target = base + left * right on n consecutive rows,
    with `right` fixed.
    """

    runs: NDArray[np.int32]
    bounds: IntArray
    n_words: int
    first_input: int
    reciprocals: FloatArray  # 1 / (r + 1), for r below the depth
    n_rows: int


def prefix_rows(words: Iterable[Word]) -> dict[Word, int]:
    """Give a row to each of `words` and of their prefixes.

    Sorting by length and then from the last letter makes a move's updates fall into long runs.
    """
    closure: set[Word] = {()}
    for word in words:
        while word not in closure:
            closure.add(word)
            word = word[:-1]
    ordered = sorted(closure, key=lambda word: (len(word), word[::-1]))
    return {word: row for row, word in enumerate(ordered)}


def plan_moves(rows: dict[Word, int], moves: Sequence[Sequence[int]]) -> Plan:
    """Plan each move, given as the letters that change in it, on the words in `rows`."""
    depth = max(1, *map(len, rows))
    first_input = len(rows)
    first_scratch = first_input + depth * max(map(len, moves))
    runs: list[list[int]] = []
    bounds, n_rows = [0], first_scratch
    for letters in moves:
        inputs = {letter: first_input + i * depth for i, letter in enumerate(letters)}
        partial: dict[tuple[Word, int], int] = {}
        following = None
        for word, r in _horner_terms(rows, letters):
            base, right = rows[word], inputs[word[-1]] + r
            target = partial.setdefault((word, r), first_scratch + len(partial)) if r else base
            left = partial.get((word[:-1], r + 1), rows[word[:-1]])
            if (target, base, left, right) == following:
                runs[-1][4] += 1
            else:
                runs.append([target, base, left, right, 1])
            following = (target + 1, base + 1, left + 1, right)
        bounds.append(len(runs))
        n_rows = max(n_rows, first_scratch + len(partial))
    table = np.array(runs, dtype=np.int32).reshape(-1, 5)
    return Plan(
        table,
        np.array(bounds, dtype=np.int64),
        len(rows),
        first_input,
        1 / np.arange(1, depth + 1),
        n_rows,
    )


def _horner_terms(rows: dict[Word, int], letters: Sequence[int]) -> list[tuple[Word, int]]:
    """Every (word, r) whose H a move needs, in an order that allows updates in place."""
    moving = [word for word in rows if word and word[-1] in letters]
    reach = dict.fromkeys(rows, 0)  # the longest run of moving letters after each word
    for word in reversed(moving):
        reach[word[:-1]] = max(reach[word[:-1]], reach[word] + 1)
    terms = [(word, r) for word in moving for r in range(reach[word] + 1)]
    # r = 0 overwrites the old value, so it comes last.
    return sorted(terms, key=lambda term: (len(term[0]), -term[1]))
