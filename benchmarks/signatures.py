"""Signatures in float64 on the same paths, beside pySigLib on all cores and iisignature."""

from functools import partial

import iisignature
import numpy as np
import pysiglib

from benchmarks.common import race, show
from sigalg import SigModel, get_process
from sigalg._typing import FloatArray
from sigalg.algebra import words_up_to
from sigalg.compiler.linear import compile_elements
from sigalg.signatures import signature


def walks(n_letters: int) -> FloatArray:
    """2^14 paths of 100 steps."""
    return np.random.default_rng(0).normal(0, 0.1, (2**14, 101, n_letters)).cumsum(axis=1)


def pysiglib_signature(paths: FloatArray, level: int) -> FloatArray:
    return pysiglib.sig(paths, level, n_jobs=-1)


def features(order: int) -> None:
    """The peers compute the full signature; their product with the Itô words is not timed."""
    process, paths = get_process("brownian"), walks(3)
    ito = compile_elements(process.ito_word(word, 1) for word in SigModel(process, order).words)
    places = [words_up_to(3, order).index(word) - 1 for word in ito.words[1:]]
    for name, peer, target in (
        ("pySigLib", pysiglib_signature, 1.5),
        ("iisignature", iisignature.sig, 15),
    ):
        (ours, values), (theirs, full) = race(
            partial(ito, paths), partial(peer, paths, order), rounds=15
        )
        np.testing.assert_allclose(
            values, full[:, places] @ ito.matrix.toarray()[:, 1:].T, atol=1e-9
        )
        measured = f"{theirs / ours:.1f}x ({1e3 * ours:.0f} ms)"
        show(
            f"features of order {order} against {name}",
            measured,
            f">= {target}x",
            theirs >= target * ours,
        )


def full_signature(n_letters: int, level: int) -> None:
    paths, words = walks(n_letters), words_up_to(n_letters, level)[1:]
    (ours, values), (theirs, full) = race(
        partial(signature, paths, words), partial(pysiglib_signature, paths, level), rounds=15
    )
    np.testing.assert_allclose(values, full, atol=1e-9)
    measured = f"{theirs / ours:.2f}x ({1e3 * ours:.0f} ms)"
    show(f"{n_letters} letters, level {level}, against pySigLib", measured, ">= 1x", theirs >= ours)


def main() -> None:
    features(3)
    features(4)
    full_signature(3, 5)
    full_signature(6, 4)
