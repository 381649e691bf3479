"""Many monomials evaluated on many points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import scipy

from sigalg._typing import FloatArray
from sigalg.calculus.polynomials import ONE, Monomial, Polynomial, powers, unit

# Values held at a time: few enough for the processor's cache.
_BLOCK = 2**18


class MonomialTable:
    """Monomials arranged so that each is an earlier one times a variable."""

    def __init__(self, monomials: Iterable[Monomial]) -> None:
        degrees = {ONE: 0}
        for monomial in monomials:
            chain = []
            while monomial not in degrees:
                chain.append(monomial)
                monomial -= unit(_last_variable(monomial))
            degrees.update((m, n) for n, m in enumerate(reversed(chain), degrees[monomial] + 1))
        ordered = sorted(degrees, key=degrees.__getitem__)
        self.index = {monomial: row for row, monomial in enumerate(ordered)}
        self._layers = []
        for _, group in groupby(ordered[1:], key=degrees.__getitem__):
            layer = {monomial: _last_variable(monomial) for monomial in group}
            parents = [self.index[monomial - unit(i)] for monomial, i in layer.items()]
            self._layers.append((np.array(parents), np.array(list(layer.values()))))

    def matrix(self, polynomials: Sequence[Polynomial]) -> scipy.sparse.csr_array:
        """Return the coefficients of polynomials: shape (n_polynomials, n_monomials)."""
        values = [float(value) for polynomial in polynomials for value in polynomial.values()]
        columns = [self.index[monomial] for polynomial in polynomials for monomial in polynomial]
        starts = np.cumsum([0, *map(len, polynomials)])
        shape = len(polynomials), len(self.index)
        return scipy.sparse.csr_array((values, columns, starts), shape, dtype=float)

    def combine(self, matrix: Any, points: FloatArray) -> FloatArray:
        """Evaluate the rows of `matrix` at points (n_variables, n_points): (n_rows, n_points)."""
        n_points = points.shape[1]
        result = np.empty((matrix.shape[0], n_points))
        size = max(32, _BLOCK // len(self.index))
        for first in range(0, n_points, size):
            block = points[:, first : first + size]
            values = np.empty((len(self.index), block.shape[1]))
            values[0] = 1
            row = 1
            for parents, variables in self._layers:
                np.multiply(values[parents], block[variables], out=values[row : row + len(parents)])
                row += len(parents)
            result[:, first : first + size] = matrix @ values
        return result


def _last_variable(monomial: Monomial) -> int:
    return next(powers(monomial))[0]
