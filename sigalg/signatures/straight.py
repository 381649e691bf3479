"""Signatures of given paths, whose segments move every letter at once.

Over a segment Δ, Chen's identity in Horner's form changes the word u·a to G(u·a, 0), where

    G(u·a, r) = old(u·a) / r! + Δ_a G(u, r + 1),    G((), r) = 1 / r!.

The words are visited depth first, each for several segments in a row: a word then stays in
registers, and the G of its prefixes in the first-level cache, however large the signature is.
"""

from functools import lru_cache
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import (
    empty_rows,
    multiply_add,
    scale,
    store,
    transpose_tile,
    vectors_of,
)
from sigalg.signatures.plan import Word, prefix_rows
from sigalg.signatures.runtime import inline, kernel

WIDTH = 16
_SEGMENTS = 8
load, splat = vectors_of(WIDTH)


class Tree(NamedTuple):
    """Words and their prefixes, depth first from the empty word; a word's leaves follow it."""

    nodes: IntArray  # (n_nodes, 4): last letter, length, longest extension, number of leaves
    inverse_factorials: FloatArray
    # Output i sums the terms from term_starts[i] to term_starts[i + 1].
    term_starts: IntArray
    term_nodes: IntArray
    term_weights: FloatArray

    def combined(self, matrix: csr_array) -> "Tree":
        """Output these linear functions of the words instead of the words."""
        return self._replace(
            term_starts=matrix.indptr.astype(np.int64),
            term_nodes=self.term_nodes[matrix.indices],
            term_weights=matrix.data,
        )


@lru_cache(maxsize=8)
def make_tree(words: tuple[Word, ...]) -> Tree:
    reach = dict.fromkeys(prefix_rows(words), 0)
    n_leaves = reach.copy()
    for word in reversed(list(reach)[1:]):
        reach[word[:-1]] = max(reach[word[:-1]], reach[word] + 1)
        n_leaves[word[:-1]] += reach[word] == 0
    ordered = sorted(reach, key=lambda w: w if reach[w] else (*w[:-1], -1, w[-1]))
    place = {word: i for i, word in enumerate(ordered)}
    nodes = [(word[-1] if word else 0, len(word), reach[word], n_leaves[word]) for word in ordered]
    return Tree(
        np.array(nodes, dtype=np.int64),
        np.array([1 / factorial(r) for r in range(reach[()] + 1)]),
        np.arange(len(words) + 1, dtype=np.int64),
        np.array([place[word] for word in words], dtype=np.int64),
        np.ones(len(words)),
    )


def follow(paths: FloatArray, tree: Tree, out: FloatArray) -> bool:
    """Fill `out` (n_paths, n_points or 1, n_outputs); tell whether the paths were finite."""
    depth, n_nodes = len(tree.inverse_factorials), len(tree.nodes)
    partial = empty_rows(depth, depth, _SEGMENTS, width=WIDTH)  # G by length and r
    partial[0] = tree.inverse_factorials[:, None, None]
    history = empty_rows(n_nodes if out.shape[1] > 1 else 0, _SEGMENTS, width=WIDTH)
    history[:1] = 1
    increments = empty_rows(paths.shape[2], _SEGMENTS, width=WIDTH)
    points = empty_rows((_SEGMENTS + 1) * paths.shape[2], width=WIDTH)
    points[...] = 0
    state, results = empty_rows(n_nodes, width=WIDTH), empty_rows(out.shape[2], width=WIDTH)
    _follow(paths, tree, points, increments, partial, state, history, results, out)
    return not np.isnan(points[0]).any()


@inline
def _advance(
    node: int,
    nodes: IntArray,
    weights: FloatArray,
    increments: FloatArray,
    partial: FloatArray,
    state: FloatArray,
    history: FloatArray,
) -> int:
    """Take a word and its leaves through the segments; return the next word that has children."""
    step, row, running = _SEGMENTS, np.uintp(node), len(history) > 0
    move, length, reach = nodes[row, 0] * step, nodes[row, 1], nodes[row, 2]
    own, parent = length * len(weights) * step, (length - 1) * len(weights) * step
    leaf, end = node + 1, node + 1 + nodes[row, 3]
    if node > 0 and leaf + 1 == end and reach == 1 and not running:
        # A word with one leaf, as most words of the Itô features are: G need not be stored.
        value, last, last_move = load(state, node), load(state, leaf), nodes[leaf, 0] * step
        for k in range(step):
            change = load(increments, move + k)
            inner = multiply_add(change, load(partial, parent + 2 * step + k), value)
            last = multiply_add(load(increments, last_move + k), inner, last)
            value = multiply_add(change, load(partial, parent + step + k), value)
        store(state, node, value)
        store(state, leaf, last)
        leaf = end
    elif node > 0:
        value = load(state, node)
        for k in range(step):
            change = load(increments, move + k)
            if running:
                store(history, node * step + k, value)
            if reach > 1:
                store(partial, own + k, value)
            store(
                partial,
                own + step + k,
                multiply_add(change, load(partial, parent + 2 * step + k), value),
            )
            value = multiply_add(change, load(partial, parent + step + k), value)
        store(state, node, value)
        for r in range(2, reach + 1):
            weight = weights[np.uintp(r)]
            for k in range(step):
                inner, base = (
                    load(partial, parent + (r + 1) * step + k),
                    scale(weight, load(partial, own + k)),
                )
                store(
                    partial,
                    own + r * step + k,
                    multiply_add(load(increments, move + k), inner, base),
                )
    # Most words are leaves, and loads are the bottleneck: three siblings share one.
    while leaf + 3 <= end and not running:
        row = np.uintp(leaf)
        i, j, m = (
            nodes[row, 0] * step,
            nodes[np.uintp(leaf + 1), 0] * step,
            nodes[np.uintp(leaf + 2), 0] * step,
        )
        a, b, c = load(state, leaf), load(state, leaf + 1), load(state, leaf + 2)
        for k in range(step):
            inner = load(partial, own + step + k)
            a = multiply_add(load(increments, i + k), inner, a)
            b = multiply_add(load(increments, j + k), inner, b)
            c = multiply_add(load(increments, m + k), inner, c)
        store(state, leaf, a)
        store(state, leaf + 1, b)
        store(state, leaf + 2, c)
        leaf += 3
    for single in range(leaf, end):
        move, value = nodes[np.uintp(single), 0] * step, load(state, single)
        for k in range(step):
            if running:
                store(history, single * step + k, value)
            value = multiply_add(load(increments, move + k), load(partial, own + step + k), value)
        store(state, single, value)
    return int(end)


@inline
def _read(
    tree: Tree, words: FloatArray, stride: int, offset: int, results: FloatArray, out: FloatArray
) -> None:
    """Evaluate the outputs into `out` (n_lanes, n_outputs); node i is row i * stride + offset."""
    starts, nodes, weights = tree.term_starts, tree.term_nodes, tree.term_weights
    for i in range(len(results)):
        value = splat(0.0)
        for term in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            value = multiply_add(
                splat(weights[term]), load(words, nodes[term] * stride + offset), value
            )
        store(results, i, value)
    for lane in range(len(out)):
        for i in range(len(results)):
            out[lane, i] = results[i, lane]


@kernel
def _follow(
    paths: FloatArray,
    tree: Tree,
    points: FloatArray,
    increments: FloatArray,
    partial: FloatArray,
    state: FloatArray,
    history: FloatArray,
    results: FloatArray,
    out: FloatArray,
) -> None:
    n_paths, n_points, n_letters = paths.shape
    nodes, weights = tree.nodes, tree.inverse_factorials
    running, stride, total = len(history) > 0, n_points * n_letters, splat(0.0)
    for first in range(0, n_paths, WIDTH):
        n_lanes = min(WIDTH, n_paths - first)
        for node in range(len(nodes)):
            store(state, node, splat(1.0 if node == 0 else 0.0))
        for start in range(0, n_points if running else n_points - 1, _SEGMENTS):
            count = min(_SEGMENTS, n_points - 1 - start)
            size = (count + 1) * n_letters
            if n_lanes == WIDTH and size >= 4:
                for lane in range(0, WIDTH, 4):
                    origin = (first + lane) * stride + start * n_letters
                    for tile in range(0, size, 4):
                        i = min(tile, size - 4)
                        transpose_tile(paths, origin + i, stride, points, i * WIDTH + lane, WIDTH)
            else:
                for lane in range(n_lanes):
                    for k in range(count + 1):
                        for letter in range(n_letters):
                            points[k * n_letters + letter, lane] = paths[
                                first + lane, start + k, letter
                            ]
            for letter in range(n_letters):
                for k in range(_SEGMENTS):
                    before = load(points, min(k, count) * n_letters + letter)
                    after = load(points, min(k + 1, count) * n_letters + letter)
                    change = multiply_add(splat(-1.0), before, after)
                    store(increments, letter * _SEGMENTS + k, change)
                    total = multiply_add(splat(0.0), change, total)
            node = 0
            while node < len(nodes):
                node = _advance(node, nodes, weights, increments, partial, state, history)
            for k in range(min(_SEGMENTS, n_points - start) if running else 0):
                _read(tree, history, _SEGMENTS, k, results, out[first : first + n_lanes, start + k])
        if not running:
            _read(tree, state, 1, 0, results, out[first : first + n_lanes, 0])
    store(points, 0, total)  # zero, unless an increment was infinite or NaN
