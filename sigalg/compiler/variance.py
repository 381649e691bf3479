"""The squared volatility of a numeric model, on monomials in the signature."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import Word
from sigalg.algebra.limits import check_size
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.float_system import FloatSystem
from sigalg.calculus.generator import Generator
from sigalg.calculus.monomials import Monomials
from sigalg.calculus.polynomials import ONE, Monomial, powers, product, unit
from sigalg.calculus.system import REMEDY, MomentSystem
from sigalg.calculus.variance import JumpVariance, Semigroup, VarianceCurve

Term = tuple[Word, ...]
"""A product of coordinates of the signature."""


class _Structure:
    """All that does not depend on the values of the coefficients."""

    def __init__(self, process: Diffusion, terms: tuple[Term, ...]) -> None:
        generator = Generator(process, exact=False)
        plain = [product(map(generator.word, term)) for term in terms]
        weighted = [product([each, generator.covariance(1, 1)]) for each in plain]
        # A constant volatility still gets a variable, so that no array is empty.
        some = generator.word((1,)) if not any(map(any, terms)) else {ONE: 1}
        factors = list(dict.fromkeys(m for each in (*plain, *weighted, some) for m in each))
        check_size(10 * len(factors) ** 2, "squaring this volatility", REMEDY)
        # With the products of two variables, the list holds their covariance too.
        singles = [ONE, *(unit(i) for i in sorted({i for m in factors for i, _ in powers(m)}))]
        wanted = dict.fromkeys(m + n for each in (factors, singles) for m in each for n in each)
        system = MomentSystem(generator, (), [((), m) for m in wanted])
        used = sorted({i for _, m in system.states for i, _ in powers(m)}) or [0]

        def exponents(monomial: Monomial) -> list[int]:
            found = dict(powers(monomial))
            return [found.get(i, 0) for i in used]

        self.variables: list[Word] = [generator.variables.labels[i] for i in used]
        self.monomials = Monomials([exponents(m) for _, m in system.states])
        self.semigroup = Semigroup(FloatSystem(system, ()).matrix(np.zeros(0)).T.tocsr())
        self.factors = np.array([exponents(m) for m in factors])
        self.sides = np.array(
            [[[each.get(m, 0) for m in factors] for each in side] for side in (plain, weighted)],
            dtype=float,
        )


_structure = lru_cache(maxsize=8)(_Structure)


def compile_variance(
    process: Diffusion,
    terms: list[Term],
    coef: FloatArray,
    breaks: FloatArray,
    clock: FloatArray | None = None,
    jumps: Sequence[JumpVariance] = (),
) -> tuple[VarianceCurve, list[Word]]:
    """Compile σ² d[X¹]/dt, for σ = Σ coef[slice, k] terms[k].

    Returns
    -------
    curve : VarianceCurve
    variables : list of words
        The coordinates of the signature that are the variables of its monomials.
    """
    used = np.flatnonzero(coef.any(axis=0)).tolist() or [0]
    structure = _structure(process, tuple(terms[k] for k in used))
    variance = structure.monomials.multiply(structure.factors, *(coef[:, used] @ structure.sides))
    curve = VarianceCurve(structure.monomials, structure.semigroup, variance, breaks, clock, jumps)
    return curve, structure.variables
