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

from sigalg._typing import FloatArray, IntArray
from sigalg.signatures.lanes import empty_rows, multiply_add, scale, store, vectors_of
from sigalg.signatures.plan import Word, prefix_rows
from sigalg.signatures.runtime import inline, kernel

WIDTH = 16
_SEGMENTS = 8
load, splat = vectors_of(WIDTH)


class Tree(NamedTuple):
    """The prefixes of some words, depth first from the empty word, a word's leaves right after it."""

    nodes: IntArray  # (n_nodes, 4): last letter, length, longest extension, number of leaves
    wanted: IntArray  # by word: its node
    inverse_factorials: FloatArray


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
        np.array([place[word] for word in words], dtype=np.int64),
        np.array([1 / factorial(r) for r in range(reach[()] + 1)]),
    )


def follow(paths: FloatArray, tree: Tree, out: FloatArray) -> bool:
    """Fill `out` (n_paths, n_points or 1, n_words); tell whether the paths were finite."""
    depth, n_nodes = len(tree.inverse_factorials), len(tree.nodes)
    partial = empty_rows(depth, depth, _SEGMENTS, width=WIDTH)  # G by length and r
    partial[0] = tree.inverse_factorials[:, None, None]
    history = empty_rows(n_nodes if out.shape[1] > 1 else 0, _SEGMENTS, width=WIDTH)
    history[:1] = 1
    increments = empty_rows(paths.shape[2], _SEGMENTS, width=WIDTH)
    points = empty_rows((_SEGMENTS + 1) * paths.shape[2], width=WIDTH)
    _follow(
        paths, tree, points, increments, partial, empty_rows(n_nodes, width=WIDTH), history, out
    )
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
    if node > 0:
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


@kernel
def _follow(
    paths: FloatArray,
    tree: Tree,
    points: FloatArray,
    increments: FloatArray,
    partial: FloatArray,
    state: FloatArray,
    history: FloatArray,
    out: FloatArray,
) -> None:
    n_paths, n_points, n_letters = paths.shape
    nodes, wanted, weights = tree.nodes, tree.wanted, tree.inverse_factorials
    running, flat, total = len(history) > 0, paths.reshape(n_paths, -1), splat(0.0)
    for first in range(0, n_paths, WIDTH):
        n_lanes = min(WIDTH, n_paths - first)
        for node in range(len(nodes)):
            store(state, node, splat(1.0 if node == 0 else 0.0))
        for start in range(0, n_points if running else n_points - 1, _SEGMENTS):
            count = min(_SEGMENTS, n_points - 1 - start)
            offset = np.uintp(start * n_letters)
            for lane in range(WIDTH):
                path = np.uintp(min(first + lane, n_paths - 1))  # spare lanes repeat the last
                for i in range(np.uintp((count + 1) * n_letters)):
                    points[i, lane] = flat[path, offset + i]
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
            if running:
                for lane in range(n_lanes):
                    for k in range(min(_SEGMENTS, n_points - start)):
                        for i in range(len(wanted)):
                            out[first + lane, start + k, i] = history[np.uintp(wanted[i]), k, lane]
        if not running:
            for lane in range(n_lanes):
                for i in range(len(wanted)):
                    out[first + lane, 0, i] = state[np.uintp(wanted[i]), lane]
    store(points, 0, total)  # zero, unless an increment was infinite or NaN
