"""Several processes side by side."""

from itertools import combinations
from typing import Any

import sympy as sp

from sigalg.algebra.scalars import Expr, is_scalar
from sigalg.processes import Process
from sigalg.processes.validation import as_correlation, as_list


class Product(Process):
    """Several processes side by side, with correlated noise.

    Parameters
    ----------
    factors : sequence of Process
        Their coordinates follow one another, so the first factor drives the price.
    correlation : matrix of shape (dimension, dimension), or a scalar, optional
        Of the noises of all coordinates; within a factor it must repeat the factor's own.
        A scalar applies to each pair from different factors. By default they are independent.

    Notes
    -----
    Correlating a CIR or Jacobi factor with another puts a square root in the covariance. Such a
    product can be simulated but has no formulas; their own `driver_correlation` keeps those.
    """

    name = "product"

    def __init__(self, factors: Any, correlation: Any = 0) -> None:
        self.factors: tuple[Process, ...] = tuple(as_list("factors", factors))
        if not all(isinstance(factor, Process) for factor in self.factors):
            raise ValueError(f"factors must be processes from get_process, got {factors!r}")
        owners = [k for k, factor in enumerate(self.factors) for _ in range(factor.dimension)]
        state = sp.symbols(f"X_1:{len(owners) + 1}")
        drift, blocks = [], []
        for k, factor in enumerate(self.factors):
            if clash := factor.free_symbols & set(state):
                raise ValueError(f"X_1, X_2, ... name the state, got {clash}; use other names")
            renamed = dict(zip(factor.state, state[owners.index(k) :], strict=False))
            drift += [term.xreplace(renamed) for term in factor.drift]
            blocks.append(factor.covariance.xreplace(renamed))
        covariance = sp.diag(*blocks)
        if correlation != 0 if is_scalar(correlation) else True:
            covariance = _correlate(covariance, owners, correlation, state)
        initial = [start for factor in self.factors for start in factor.initial]
        super().__init__(state, drift, covariance, initial)
        self.bounds = tuple(pair for factor in self.factors for pair in factor.checked_bounds())


def _correlate(covariance: Any, owners: list[int], correlation: Any, state: Any) -> Any:
    size = len(owners)
    vols = [_root(covariance[i, i]) for i in range(size)]
    given = None if is_scalar(correlation) else as_correlation(correlation, size)
    full, result = sp.eye(size), covariance.as_mutable()
    for i, j in combinations(range(size), 2):
        if owners[i] != owners[j]:
            full[i, j] = full[j, i] = correlation if given is None else given[i, j]
            result[i, j] = result[j, i] = full[i, j] * vols[i] * vols[j]
            continue
        own = sp.simplify(covariance[i, j] / (vols[i] * vols[j])) if covariance[i, j] else sp.S.Zero
        if own.has(*state):
            raise ValueError(
                f"a factor can be correlated with others only if its own correlation is constant, "
                f"got {own}; write the whole covariance for the process 'polynomial'"
            )
        if given is not None and sp.N(given[i, j] - own, chop=1e-9) != 0:
            raise ValueError(
                f"correlation[{i}][{j}] lies within one factor and must be its own, {own}, "
                f"got {given[i, j]}"
            )
        full[i, j] = full[j, i] = own
    as_correlation(full)
    return result


def _root(variance: Expr) -> Expr:
    """Take squares out of the root, so that vol**2 * X**2 gives the polynomial vol * X."""
    powers = [term.as_base_exp() for term in sp.Mul.make_args(sp.factor_terms(variance))]
    outside = sp.Mul(*(base ** (n / 2) for base, n in powers if n.is_even))
    return outside * sp.sqrt(sp.Mul(*(base**n for base, n in powers if not n.is_even)))
