"""Exact elements compiled to a sparse matrix that acts on signatures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import scipy
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word
from sigalg.signatures.paths import evaluate


@dataclass(frozen=True, eq=False)
class LinearMap:
    """Linear functions of a signature.

    Attributes
    ----------
    words : tuple of words
        The coordinates that they read.
    matrix : sparse array of shape (n_elements, n_words)
    """

    words: tuple[Word, ...]
    matrix: scipy.sparse.csr_array

    def __call__(
        self, paths: ArrayLike, running: bool = False, backend: str = "numba"
    ) -> FloatArray:
        """Evaluate on paths, as `sigalg.signatures.signature` takes them: (..., n_elements)."""
        return evaluate(paths, self.words, self.matrix, running, backend)


def compile_elements(elements: Iterable[Element]) -> LinearMap:
    """Compile elements whose coefficients are numbers."""
    columns: dict[Word, int] = {(): 0}
    weights, indices, starts = [], [], [0]
    for element in elements:
        for word, coefficient in element.terms.items():
            if coefficient.free_symbols:
                raise ValueError(
                    f"only numbers can be computed with, but the word {word} has the coefficient "
                    f"{coefficient}; give its symbols values with subs"
                )
            weights.append(float(coefficient))
            indices.append(columns.setdefault(word, len(columns)))
        starts.append(len(weights))
    shape = (len(starts) - 1, len(columns))
    return LinearMap(
        tuple(columns), scipy.sparse.csr_array((weights, indices, starts), shape, dtype=float)
    )
