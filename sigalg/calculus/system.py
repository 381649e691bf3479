"""The closed linear system that the moments of a signature model solve.

A state is the expectation of (a coordinate J of the signature of (t, S, [S])) times (a monomial
in the signature of (t, X)). By Itô's formula its derivative is a combination of states whose J is
a prefix, and for a polynomial process only finitely many are ever reached.
"""

from array import array
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np
import scipy

from sigalg._typing import IntArray
from sigalg.algebra import Word
from sigalg.algebra.limits import check_size
from sigalg.calculus.generator import COORDINATE, Generator
from sigalg.calculus.polynomials import ONE, Monomial, Number, Polynomial, powers

Channel = tuple[int, Word]
"""A term of dS: the letter integrated against (0 for dt) and the word integrated."""

State = tuple[Word, Monomial]

TIME, PRICE, VARIATION = range(3)
REMEDY = "lower the order of the model or the degree of what is asked"


class Square(NamedTuple):
    """A term of d[S]/dt: weight ``target`` gains ``value * factor * left * right``."""

    target: int
    left: int
    right: int
    value: Number
    factor: Monomial


class MomentSystem:
    """The matrix of the system, with the model's coefficients left open.

    Entry e of row r, for ``starts[r] <= e < starts[r + 1]``, adds
    ``values[e] * factors[e] * weight[weights[e]]`` at the column ``columns[e]``. Weight 0 is 1.
    The `loadings` follow: the coefficients in dS of each letter and monomial, linear in the
    model's. The other weights are the coefficients in d[S]/dt, which `squares` spells out.
    """

    def __init__(
        self, generator: Generator, channels: Sequence[Channel], wanted: Iterable[State]
    ) -> None:
        self.generator = generator
        self.states: list[State] = []
        self.index: dict[Word, dict[Monomial, int]] = {}
        self.starts, self.columns, self.weights = array("i", [0]), array("i"), array("i")
        self.values: list[Number] = []
        self.factors: list[Monomial] = []

        monomials: dict[int, dict[Monomial, None]] = {}
        for letter, letters in channels:
            monomials.setdefault(letter, {}).update(dict.fromkeys(generator.word(letters)))
        pairs = ((letter, m) for letter, group in monomials.items() for m in group)
        self.loadings = {pair: weight for weight, pair in enumerate(pairs, 1)}
        self._integrands = {
            letter: {m: self.loadings[letter, m] for m in group}
            for letter, group in monomials.items()
        }
        self.squares: list[Square] = []
        self.variation: dict[Monomial, int] = {}

        for letters, monomial in [((), ONE), *wanted]:
            self._locate(letters, [monomial])
        self._check_estimate()
        if any(degree(letters) > 1 for letters in self.index):
            self._square_loadings()
        self._close()

    @property
    def n_weights(self) -> int:
        return 1 + len(self.loadings) + len(self.variation)

    @cached_property
    def components(self) -> IntArray:
        """A label for each state, shared by the states whose derivatives lead to one another."""
        graph = scipy.sparse.csr_array(
            (np.ones(len(self.columns)), np.array(self.columns), np.array(self.starts)),
            shape=(len(self.states),) * 2,
        )
        graph.sum_duplicates()
        labels: IntArray = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
        return labels

    def release_entries(self) -> None:
        """Free the entries once they are copied to arrays; the states and loadings stay."""
        del self.columns, self.weights, self.values, self.factors, self.squares

    def _close(self) -> None:
        generator = self.generator
        drifts: dict[Monomial, Polynomial] = {}
        # The list of states grows while it is walked.
        for letters, monomial in self.states:
            drift = drifts[monomial] if monomial in drifts else generator.apply(monomial)
            if letters:
                drifts[monomial] = drift
            self._add_terms(letters, drift)
            last, prefix = letters[-1:], letters[:-1]
            if last == (TIME,):
                self._add_terms(prefix, {monomial: 1})
            elif last == (VARIATION,):
                self._add_weighted(prefix, {monomial: 1}, self.variation)
            elif last == (PRICE,):
                for letter, integrand in self._integrands.items():
                    self._add_weighted(
                        prefix, generator.drift_added_by(letter, monomial), integrand
                    )
                if prefix[-1:] == (PRICE,):
                    # The Stratonovich correction.
                    self._add_weighted(prefix[:-1], {monomial: Fraction(1, 2)}, self.variation)
            self.starts.append(len(self.columns))
            if len(self.starts) % 256 == 0:
                # Rows not yet written are taken to be as long as the others, up to a point.
                waiting = len(self.states) + 1 - len(self.starts)
                per_row = min(len(self.columns) / len(self.starts), 10)
                check_size(len(self.columns) + waiting * per_row, "this expectation", REMEDY)

    def _add_terms(self, letters: Word, polynomial: Polynomial) -> None:
        mask = self.generator.variables.mask(COORDINATE)
        self.columns.extend(self._locate(letters, [m & mask for m in polynomial]))
        self.weights.extend([0] * len(polynomial))
        self.values.extend(polynomial.values())
        self.factors.extend([m - (m & mask) for m in polynomial])

    def _add_weighted(
        self, letters: Word, polynomial: Polynomial, weighted: dict[Monomial, int]
    ) -> None:
        mask = self.generator.variables.mask(COORDINATE)
        for monomial, value in polynomial.items():
            moving = monomial & mask
            self.columns.extend(self._locate(letters, [moving + m for m in weighted]))
            self.weights.extend(weighted.values())
            self.values.extend([value] * len(weighted))
            self.factors.extend([monomial - moving] * len(weighted))

    def _locate(self, letters: Word, monomials: list[Monomial]) -> list[int]:
        index = self.index.setdefault(letters, {})
        for monomial in monomials:
            if monomial not in index:
                index[monomial] = len(self.states)
                self.states.append((letters, monomial))
        return [index[monomial] for monomial in monomials]

    def _square_loadings(self) -> None:
        mask = self.generator.variables.mask(COORDINATE)
        loadings = list(self.loadings.items())
        for position, ((i, m), left) in enumerate(loadings):
            for (j, n), right in loadings[position:]:
                for monomial, value in self.generator.covariance(i, j).items():
                    moving = monomial & mask
                    target = self.variation.setdefault(m + n + moving, self.n_weights)
                    value *= 1 if left == right else 2
                    self.squares.append(Square(target, left, right, value, monomial - moving))

    def _check_estimate(self) -> None:
        """Refuse at once what would plainly outgrow the limit."""
        # For each prefix, the most integrands that Itô's formula has multiplied on the way to it.
        reached: dict[Word, int] = {}
        for letters in self.index:
            check_size(len(letters) ** 2, "this expectation", REMEDY)
            for cut in range(len(letters) + 1):
                prefix = letters[:cut]
                reached[prefix] = max(reached.get(prefix, 0), degree(letters[cut:]))
        counts = self._count_products(max(2, *reached.values()))
        size = len(self.loadings) ** 2 / 2 if reached[()] > 1 else 0
        for prefix, n in reached.items():
            per_row = 10 + counts[1] * (prefix[-1:] == (PRICE,))
            per_row += counts[2] * (prefix[-2:] == (PRICE, PRICE) or prefix[-1:] == (VARIATION,))
            size += min(counts[n], 10**300 // per_row) * per_row
        check_size(size, "this expectation", REMEDY)

    def _count_products(self, most: int) -> list[int]:
        """Bound the number of monomials in each power of the integrands, up to `most`."""
        labels = self.generator.variables.labels
        monomials = {monomial for _, monomial in self.loadings}
        variables = {i for monomial in monomials for i, _ in powers(monomial)}
        length = max((sum(len(labels[i]) * n for i, n in powers(m)) for m in monomials), default=0)
        by_length = [1] + [0] * (most * length)
        for step in (len(labels[i]) for i in variables):
            for total in range(step, len(by_length)):
                by_length[total] += by_length[total - step]
        return [
            min(sum(by_length[: n * length + 1]), comb(len(monomials) + n, n))
            for n in range(most + 1)
        ]


def degree(letters: Word) -> int:
    """Return the degree in the model's coefficients of a word in time, S and [S]."""
    return letters.count(PRICE) + 2 * letters.count(VARIATION)
