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

from sigalg._typing import IntArray

Word = tuple[int, ...]


class Plan(NamedTuple):
    """The tables that the kernels run. Row 0 of the state is the empty word.

    Move m reads the increment of its i-th letter from row `first_input + i * depth`, keeps
    Δ / (r + 1) in the r-th row after it, and runs `updates[bounds[m]:bounds[m + 1]]`.
    """

    updates: NDArray[np.int32]  # (target, base, left, right): target = base + left * right
    bounds: IntArray
    n_words: int
    first_input: int
    depth: int
    n_rows: int


def prefix_rows(words: Iterable[Word]) -> dict[Word, int]:
    """Give a row to each of `words` and of their prefixes, shorter words first."""
    closure: set[Word] = {()}
    for word in words:
        while word not in closure:
            closure.add(word)
            word = word[:-1]
    return {word: row for row, word in enumerate(sorted(closure, key=lambda w: (len(w), w)))}


def plan_moves(rows: dict[Word, int], moves: Sequence[Sequence[int]]) -> Plan:
    """Plan each move, given as the letters that change in it, on the words in `rows`."""
    depth = max(1, *map(len, rows))
    first_input = len(rows)
    first_scratch = first_input + depth * max(map(len, moves))
    updates: list[tuple[int, int, int, int]] = []
    bounds, n_rows = [0], first_scratch
    for letters in moves:
        inputs = {letter: first_input + i * depth for i, letter in enumerate(letters)}
        moving = [word for word in rows if word and word[-1] in inputs]
        reach = dict.fromkeys(rows, 0)  # the longest run of moving letters after each word
        for word in reversed(moving):
            reach[word[:-1]] = max(reach[word[:-1]], reach[word] + 1)
        partial: dict[tuple[Word, int], int] = {}
        for word in moving:
            row, prefix = rows[word], word[:-1]
            for r in range(reach[word], -1, -1):  # r = 0 overwrites the old value, so it is last
                target = partial.setdefault((word, r), first_scratch + len(partial)) if r else row
                inner = partial.get((prefix, r + 1), rows[prefix])
                updates.append((target, row, inner, inputs[word[-1]] + r))
        bounds.append(len(updates))
        n_rows = max(n_rows, first_scratch + len(partial))
    table = np.array(updates, dtype=np.int32).reshape(-1, 4)
    return Plan(table, np.array(bounds, dtype=np.int64), len(rows), first_input, depth, n_rows)
