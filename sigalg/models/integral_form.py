"""A price as Itô integrals, and those of its terms that admit arbitrage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from sigalg.algebra import Element
from sigalg.algebra.scalars import Expr

_TERMS_NAMED = 8


class ArbitrageError(ValueError):
    """A model is no martingale. `terms` maps what is integrated against to the integrand."""

    def __init__(self, message: str, terms: Mapping[str, Element] | None = None) -> None:
        super().__init__(message)
        self.terms = dict(terms or {})


@dataclass(frozen=True)
class IntegralForm:
    """S = spot + ∫ time dt + Σ_k ∫ drivers[k - 1] dX^k + Σ ∫ covariations[i, j] d[X^i, X^j].

    The integrals are Itô's and the integrands are elements. `covariations` is empty for the
    extension (t, X), where a covariation is an integral against time.
    """

    spot: Expr
    time: Element
    drivers: Sequence[Element]
    covariations: Mapping[tuple[int, int], Element] = field(default_factory=dict)


def significant(element: Element, scale: Expr) -> Element:
    """Drop the coefficients that are zero in disguise, or no more than rounding errors."""
    return Element(
        {
            w: c
            for w, c in element.terms.items()
            if not (abs(c) <= 1e-13 * scale if c.is_Float else sp.cancel(c) == 0)
        }
    )


def first_terms(element: Element) -> str:
    terms = list(element.terms.items())
    more = len(terms) - _TERMS_NAMED
    return f"{Element(dict(terms[:_TERMS_NAMED]))}" + (
        f" and {more} more terms" if more > 0 else ""
    )
