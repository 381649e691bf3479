"""Signatures of given paths, whose segments move every letter at once.

Over a segment Δ, Chen's identity in Horner's form changes the word u·a to G(u·a, 0), where

    G(u·a, r) = old(u·a) / r! + Δ_a G(u, r + 1),    G((), r) = 1 / r!.

The words are visited depth first, each for several segments in a row: a word then stays in
registers, and the G of its prefixes in the first-level cache, however large the signature is.
"""

from __future__ import annotations

from functools import lru_cache
from math import factorial
from typing import NamedTuple

import numpy as np
import scipy

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import (
    empty_rows,
    multiply_add,
    prefetch,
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

    def combined(self, matrix: scipy.sparse.csr_array) -> Tree:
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
    depth, n_nodes, n_letters = len(tree.inverse_factorials), len(tree.nodes), paths.shape[2]
    work = _Work(
        increments=empty_rows(n_letters, _SEGMENTS, width=WIDTH),
        partial=empty_rows(depth, depth, _SEGMENTS, width=WIDTH),
        history=empty_rows(n_nodes if out.shape[1] > 1 else 0, _SEGMENTS, width=WIDTH),
        state=empty_rows(n_nodes, width=WIDTH),
        points=empty_rows((_SEGMENTS + 1) * n_letters + 1, width=WIDTH),
        results=empty_rows(out.shape[2], width=WIDTH),
    )
    work.partial[0] = tree.inverse_factorials[:, None, None]
    work.history[:1], work.points[...] = 1, 0
    _follow(paths, tree, work, out)
    return not np.isnan(work.points[-1]).any()


class _Work(NamedTuple):
    """Rows of `WIDTH` paths. The first three have a row for each of the segments at hand."""

    increments: FloatArray  # by letter
    partial: FloatArray  # G, by length and r; r = 0 holds the old values
    history: FloatArray  # by node, if the signature is wanted at every point
    state: FloatArray  # by node
    points: FloatArray
    results: FloatArray


@inline
def _load_increments(paths: FloatArray, first: int, start: int, work: _Work) -> None:
    """The segments from `start` of the paths from `first`; past its end a path stands still."""
    n_paths, n_points, n_letters = paths.shape
    count, points = min(_SEGMENTS, n_points - 1 - start), work.points
    size, stride = (count + 1) * n_letters, n_points * n_letters
    if first + WIDTH <= n_paths and size >= 4:
        # The processor cannot foresee these interleaved reads, so fetch the next paths by parts.
        ahead = (first + WIDTH) * stride + start * n_letters * WIDTH
        for place in range(ahead, ahead + count * n_letters * WIDTH, 8):
            prefetch(paths, place)
        for lane in range(0, WIDTH, 4):
            origin = (first + lane) * stride + start * n_letters
            for tile in range(0, size, 4):
                i = min(tile, size - 4)
                transpose_tile(paths, origin + i, stride, points, i * WIDTH + lane, WIDTH)
    else:
        for path in range(first, min(first + WIDTH, n_paths)):
            for k in range(count + 1):
                for letter in range(n_letters):
                    points[k * n_letters + letter, path - first] = paths[path, start + k, letter]
    check = load(points, len(points) - 1)
    for letter in range(n_letters):
        for k in range(_SEGMENTS):
            before = load(points, min(k, count) * n_letters + letter)
            after = load(points, min(k + 1, count) * n_letters + letter)
            change = multiply_add(splat(-1.0), before, after)
            store(work.increments, letter * _SEGMENTS + k, change)
            check = multiply_add(splat(0.0), change, check)
    store(points, len(points) - 1, check)  # zero, unless an increment was infinite or NaN


@inline
def _advance_prefix(node: int, tree: Tree, work: _Work) -> None:
    """Take a word through the segments, and leave its G for the words that extend it."""
    step, row, partial, weights = _SEGMENTS, np.uintp(node), work.partial, tree.inverse_factorials
    move, reach = tree.nodes[row, 0] * step, tree.nodes[row, 2]
    own = tree.nodes[row, 1] * len(weights) * step
    parent, value = own - len(weights) * step, load(work.state, node)
    for k in range(step):
        if len(work.history):
            store(work.history, node * step + k, value)
        if reach > 1:
            store(partial, own + k, value)
        change, inner = load(work.increments, move + k), load(partial, parent + 2 * step + k)
        store(partial, own + step + k, multiply_add(change, inner, value))
        value = multiply_add(change, load(partial, parent + step + k), value)
    store(work.state, node, value)
    for r in range(2, reach + 1):
        weight = weights[np.uintp(r)]
        for k in range(step):
            change, old = load(work.increments, move + k), scale(weight, load(partial, own + k))
            inner = load(partial, parent + (r + 1) * step + k)
            store(partial, own + r * step + k, multiply_add(change, inner, old))


@inline
def _advance_leaves(node: int, tree: Tree, work: _Work) -> None:
    """Most words are leaves, and loads are the bottleneck: three siblings share one."""
    step, nodes, state, increments = _SEGMENTS, tree.nodes, work.state, work.increments
    inner = (nodes[np.uintp(node), 1] * len(tree.inverse_factorials) + 1) * step
    leaf, end = node + 1, node + 1 + nodes[np.uintp(node), 3]
    while leaf + 3 <= end and not len(work.history):
        i, j = nodes[np.uintp(leaf), 0] * step, nodes[np.uintp(leaf + 1), 0] * step
        m = nodes[np.uintp(leaf + 2), 0] * step
        a, b, c = load(state, leaf), load(state, leaf + 1), load(state, leaf + 2)
        for k in range(step):
            shared = load(work.partial, inner + k)
            a = multiply_add(load(increments, i + k), shared, a)
            b = multiply_add(load(increments, j + k), shared, b)
            c = multiply_add(load(increments, m + k), shared, c)
        store(state, leaf, a)
        store(state, leaf + 1, b)
        store(state, leaf + 2, c)
        leaf += 3
    for single in range(leaf, end):
        move, value = nodes[np.uintp(single), 0] * step, load(state, single)
        for k in range(step):
            if len(work.history):
                store(work.history, single * step + k, value)
            value = multiply_add(load(increments, move + k), load(work.partial, inner + k), value)
        store(state, single, value)


@inline
def _advance_pair(node: int, tree: Tree, work: _Work) -> None:
    """A word and its only extension, as most Itô words come: G need not be stored."""
    step, nodes, increments, partial = _SEGMENTS, tree.nodes, work.increments, work.partial
    move, last_move = nodes[np.uintp(node), 0] * step, nodes[np.uintp(node + 1), 0] * step
    parent = (nodes[np.uintp(node), 1] - 1) * len(tree.inverse_factorials) * step
    value, last = load(work.state, node), load(work.state, node + 1)
    for k in range(step):
        change = load(increments, move + k)
        inner = multiply_add(change, load(partial, parent + 2 * step + k), value)
        last = multiply_add(load(increments, last_move + k), inner, last)
        value = multiply_add(change, load(partial, parent + step + k), value)
    store(work.state, node, value)
    store(work.state, node + 1, last)


@inline
def _advance_fork(node: int, tree: Tree, work: _Work) -> None:
    """The same for a word and three extensions, as with time and two drivers."""
    step, nodes, increments, state = _SEGMENTS, tree.nodes, work.increments, work.state
    move, i = nodes[np.uintp(node), 0] * step, nodes[np.uintp(node + 1), 0] * step
    j, m = nodes[np.uintp(node + 2), 0] * step, nodes[np.uintp(node + 3), 0] * step
    parent = (nodes[np.uintp(node), 1] - 1) * len(tree.inverse_factorials) * step
    value = load(state, node)
    a, b, c = load(state, node + 1), load(state, node + 2), load(state, node + 3)
    for k in range(step):
        change = load(increments, move + k)
        inner = multiply_add(change, load(work.partial, parent + 2 * step + k), value)
        value = multiply_add(change, load(work.partial, parent + step + k), value)
        a = multiply_add(load(increments, i + k), inner, a)
        b = multiply_add(load(increments, j + k), inner, b)
        c = multiply_add(load(increments, m + k), inner, c)
    store(state, node, value)
    store(state, node + 1, a)
    store(state, node + 2, b)
    store(state, node + 3, c)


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
def _follow(paths: FloatArray, tree: Tree, work: _Work, out: FloatArray) -> None:
    n_paths, n_points, _ = paths.shape
    nodes, running = tree.nodes, len(work.history) > 0
    for first in range(0, n_paths, WIDTH):
        block = out[first : first + WIDTH]
        for node in range(len(nodes)):
            store(work.state, node, splat(1.0 if node == 0 else 0.0))
        for start in range(0, n_points if running else n_points - 1, _SEGMENTS):
            _load_increments(paths, first, start, work)
            node = 0
            while node < len(nodes):
                reach, n_leaves = nodes[np.uintp(node), 2], nodes[np.uintp(node), 3]
                twig = node > 0 and reach == 1 and not running
                if twig and n_leaves == 1:
                    _advance_pair(node, tree, work)
                elif twig and n_leaves == 3:
                    _advance_fork(node, tree, work)
                else:
                    if node > 0:
                        _advance_prefix(node, tree, work)
                    _advance_leaves(node, tree, work)
                node += 1 + n_leaves
            for k in range(min(_SEGMENTS, n_points - start) if running else 0):
                _read(tree, work.history, _SEGMENTS, k, work.results, block[:, start + k])
        if not running:
            _read(tree, work.state, 1, 0, work.results, block[:, 0])
