"""Correlated Brownian motion."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from sigalg._checks import check_count, check_memory
from sigalg.algebra import Element, Word
from sigalg.algebra.element import total
from sigalg.algebra.scalars import Expr, as_result, as_time, has_floats, multiply_out
from sigalg.processes import Process
from sigalg.processes.validation import as_correlation


class Brownian(Process):
    """Standard Brownian motions from zero.

    Parameters
    ----------
    correlation : matrix of shape (dimension, dimension), or a scalar, optional
        Numbers or symbols. A scalar is the correlation of every pair.
    dimension : int, optional
        Given alone, the number of independent motions. With neither argument there are two
        motions of correlation -1/2.
    """

    name = "brownian"

    def __init__(self, correlation: Any = None, dimension: int | None = None) -> None:
        if correlation is None:
            correlation = -sp.S.Half if dimension is None else 0
        if dimension is not None:
            size = check_count("dimension", dimension)
            check_memory(1000 * size**2, f"{size} Brownian motions", "lower the dimension")
        self.correlation = as_correlation(correlation, dimension)
        zeros = [0] * self.correlation.rows
        super().__init__(sp.symbols(f"W_1:{len(zeros) + 1}"), zeros, self.correlation, zeros)

    def parameters(self) -> dict[str, Any]:
        return {"correlation": self.correlation.tolist()}

    def expected_signature(self, element: Element | Sequence[int], t: Any) -> Expr:
        time = as_time("t", t, self.free_symbols)
        element = self.check_element(element)
        terms = element.terms
        value = sp.Add(*(multiply_out(c * self._expect(w, time)) for w, c in terms.items()))
        return as_result(value, rounded=has_floats(self, element, time))

    def conditional_expected_signature(self, element: Element | Sequence[int], t: Any) -> Element:
        # Chen's identity, and increments that are independent of the past.
        time = as_time("t", t, self.free_symbols)
        return total(
            Element({w[:cut]: c * self._expect(w[cut:], time) for cut in range(len(w) + 1)})
            for w, c in self.check_element(element).terms.items()
        )

    def _expect(self, letters: Word, t: Expr) -> Expr:
        """Read the word as blocks, each a time letter or two Brownian letters in a row."""
        weight, n_blocks = sp.S.One, 0
        remaining = iter(letters)
        for letter in remaining:
            n_blocks += 1
            if letter:
                partner = next(remaining, 0)
                if not partner:
                    return sp.S.Zero
                weight *= self.correlation[letter - 1, partner - 1] / 2
        return weight * t**n_blocks / sp.factorial(n_blocks)
