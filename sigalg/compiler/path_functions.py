"""Combinations of the states of a moment system, evaluated on paths."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.algebra import Word
from sigalg.algebra.words import word_order
from sigalg.calculus.polynomials import Monomial, Polynomial, unit
from sigalg.calculus.system import PRICE, MomentSystem
from sigalg.compiler.tables import MonomialTable


class PathFunctions:
    """Evaluates V = Σ value[state] * (coordinate of the price's signature) * (monomial)."""

    def __init__(self, system: MomentSystem) -> None:
        self._system = system
        self._drivers = sorted({letter for letter, _ in system.loadings if letter})
        # In floats every variable is a coordinate; those of the price's signature follow them.
        self.words: list[Word] = list(system.generator.variables.labels) or [()]
        prefixes = {w[:cut] for w in system.index for cut in range(len(w) + 1)}
        self.price_words: list[Word] = sorted(prefixes, key=word_order)
        self._price = {w: unit(i) for i, w in enumerate(self.price_words, len(self.words))}

    def value(
        self, value: FloatArray, price_signature: ArrayLike, signature: ArrayLike
    ) -> FloatArray:
        """Return V on each path: shape (n_paths, len(value))."""
        table, states = self._states
        return table.combine(value @ states, self._points(price_signature, signature)).T

    def hedge_ratio(
        self,
        value: FloatArray,
        loadings: FloatArray,
        price_signature: ArrayLike,
        signature: ArrayLike,
    ) -> FloatArray:
        """Return d[V, S]/d[S] on each path: the derivative in S, and what the drivers add."""
        points = self._points(price_signature, signature)
        table, parts = self._derivatives
        rows = np.concatenate([value @ part for part in parts])
        in_price, *with_drivers = table.combine(rows, points).reshape(len(parts), len(value), -1)
        table, integrands, covariances = self._diffusion
        sigma = [table.combine(loadings[None] @ rows, points)[0] for rows in integrands]
        covariance = table.combine(covariances, points).reshape(len(sigma), len(sigma), -1)
        variance = np.einsum("ip,ijp,jp->p", sigma, covariance, sigma)
        covariation = np.einsum("ip,iep->ep", sigma, with_drivers)
        added = np.divide(covariation, variance, out=np.zeros_like(in_price), where=variance > 0)
        ratio: FloatArray = (in_price + added).T
        return ratio

    @cached_property
    def _states(self) -> tuple[MonomialTable, scipy.sparse.csr_array]:
        table, (states,) = _tabulate([[{self._price[w] + m: 1} for w, m in self._system.states]])
        return table, states

    @cached_property
    def _derivatives(self) -> tuple[MonomialTable, list[scipy.sparse.csr_array]]:
        """Each state's derivative in S, then its covariation with each driver at a fixed S."""
        states, generator = self._system.states, self._system.generator
        in_price = [{self._price[w[:-1]] + m: 1} if w[-1:] == (PRICE,) else {} for w, m in states]
        with_drivers = [
            [_shifted(generator.covariation(k, m), self._price[w]) for w, m in states]
            for k in self._drivers
        ]
        return _tabulate([in_price, *with_drivers])

    @cached_property
    def _diffusion(
        self,
    ) -> tuple[MonomialTable, list[scipy.sparse.csr_array], scipy.sparse.csr_array]:
        """For each driver the monomial of each loading, then the drivers' covariances."""
        system = self._system
        integrands = [
            [{}, *({m: 1} if letter == k else {} for letter, m in system.loadings)]
            for k in self._drivers
        ]
        covariances = [
            system.generator.covariance(i, j) for i in self._drivers for j in self._drivers
        ]
        table, matrices = _tabulate([*integrands, covariances])
        return table, matrices[:-1], matrices[-1]

    def _points(self, price_signature: ArrayLike, signature: ArrayLike) -> FloatArray:
        price, process = np.asarray(price_signature, float), np.asarray(signature, float)
        wanted = [(*price.shape[:1], len(words)) for words in (self.price_words, self.words)]
        if [price.shape, process.shape] != wanted:
            raise ValueError(
                f"price_signature and signature must have the shapes (n_paths, "
                f"{len(self.price_words)}) and (n_paths, {len(self.words)}), a column for each of "
                f"price_words and words; got {price.shape} and {process.shape}"
            )
        return np.concatenate([process.T, price.T])


def _shifted(polynomial: Polynomial, shift: Monomial) -> Polynomial:
    return {monomial + shift: value for monomial, value in polynomial.items()}


def _tabulate(groups: list[list[Polynomial]]) -> tuple[MonomialTable, list[scipy.sparse.csr_array]]:
    table = MonomialTable(m for group in groups for polynomial in group for m in polynomial)
    return table, [table.matrix(group) for group in groups]
