"""The general signature model, which may have a drift, and its integral form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from sigalg._checks import check_count
from sigalg.algebra import Element, Word, word, words_up_to
from sigalg.algebra.element import total
from sigalg.algebra.printing import word_symbol
from sigalg.algebra.scalars import Expr, as_scalar, as_substitution
from sigalg.calculus.extensions import Extension, check_coordinate, split_last_letter
from sigalg.compiler.dynamics import Dynamics
from sigalg.models.formulas import ModelFormulas
from sigalg.models.signature import price_signature
from sigalg.processes import CovariationExtension, Process

if TYPE_CHECKING:
    from sigalg.models.model import SigModel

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


class GeneralSigModel(ModelFormulas):
    """The price S_t = <element, signature at t>; the empty word's coefficient is the spot.

    Parameters
    ----------
    process : Process or CovariationExtension
        A process, for the extension (t, X), or the extension (t, X, [X]) of an unspecified one.
        Expectations need a process; see `reduce`.
    element : Element, optional
    order : int, optional
        In place of `element`: a symbol for each word of at most this length.
    """

    def __init__(
        self, process: Extension, element: Element | None = None, *, order: int | None = None
    ) -> None:
        if not isinstance(process, Extension):
            raise ValueError(
                f"process must be a Process or a CovariationExtension, got {process!r}"
            )
        if (element is None) == (order is None):
            raise ValueError("give either element, or order for symbolic coefficients")
        if element is None:
            words = words_up_to(process.n_letters, check_count("order", order))
            element = Element({w: word_symbol("ell", w, process.n_letters) for w in words})
        self.process = process
        self.element = process.check_element(element)
        self.exact_spot = self.element.coefficient(())

    @classmethod
    def from_integral_form(cls, process: Extension, form: IntegralForm) -> GeneralSigModel:
        """Return the model with these integrands; the inverse of `integral_form`."""
        parts = [
            as_scalar("spot", form.spot) * word(),
            process.check_element(form.time).concat(word(0)),
            *(process.ito_word(integrand, k) for k, integrand in enumerate(form.drivers, 1)),
            *(
                process.check_element(integrand).half_shuffle(process.covariation(*pair))
                for pair, integrand in form.covariations.items()
            ),
        ]
        return cls(process, total(parts))

    def integral_form(self) -> IntegralForm:
        """Return the integrands against time, each coordinate and each covariation."""
        process = self.process
        integrands = split_last_letter(self.element)
        drivers = [integrands.get(k, Element()) for k in range(1, process.dimension + 1)]
        martingale = total(process.ito_word(a, k) for k, a in enumerate(drivers, 1))
        rest = split_last_letter(self.element - martingale)
        pairs = process.pairs if isinstance(process, CovariationExtension) else {}
        covariations = {pair: rest[letter] for letter, pair in pairs.items() if letter in rest}
        return IntegralForm(self.exact_spot, rest.get(0, Element()), tuple(drivers), covariations)

    def drift(self) -> Element:
        """Return the Itô drift of the price, with what the drift of the process adds."""
        process, form = self._specified(), self.integral_form()
        added = (a.shuffle(process.drift_element(k)) for k, a in enumerate(form.drivers, 1) if a)
        return total([form.time, *added])

    def volatility(self, driver: int = 1) -> Element:
        """Return the integrand against one coordinate of the process."""
        check_coordinate("driver", driver, self.process.dimension)
        return self.integral_form().drivers[driver - 1]

    def quadratic_variation(self) -> Element:
        """Return [S]."""
        return self.process.bracket(self.element, self.element)

    def arbitrage_terms(self) -> dict[str, Element]:
        """Return the non-zero integrands of finite variation, under "dt" and "d[X1,X2]".

        In the extension (t, X, [X]) the process is taken to be a local martingale.
        """
        form = self.integral_form()
        terms = {"dt": self.drift() if isinstance(self.process, Process) else form.time}
        terms |= {f"d[X{i},X{j}]": integrand for (i, j), integrand in form.covariations.items()}
        scale = max((abs(c) for w, c in self.element.terms.items() if w and c.is_number), default=1)
        cleaned = {name: _significant(integrand, scale) for name, integrand in terms.items()}
        return {name: integrand for name, integrand in cleaned.items() if integrand}

    def check_no_arbitrage(self) -> None:
        """Raise `ArbitrageError`, naming the drift terms, unless S is a local martingale."""
        if terms := self.arbitrage_terms():
            named = " and ".join(f"({_first_terms(a)}) {name}" for name, a in terms.items())
            raise ArbitrageError(
                f"a price free of arbitrage has no drift under the pricing measure, but dS holds "
                f"{named}; make these coefficients zero, or write the model as a SigModel",
                terms,
            )

    def martingale_form(self) -> SigModel:
        """Return the same price as a `SigModel`, or raise `ArbitrageError`."""
        from sigalg.models.model import SigModel

        self.check_no_arbitrage()
        return SigModel.from_volatility(
            self._specified(), *self.integral_form().drivers, spot=self.exact_spot
        )

    def reduce(self, process: Process) -> GeneralSigModel:
        """Return the same price without covariation letters, given the process."""
        if not isinstance(self.process, CovariationExtension):
            raise ValueError("only a model on a CovariationExtension has letters to reduce")
        return GeneralSigModel(process, self.process.reduce(self.element, process))

    def subs(self, *substitution: Any) -> GeneralSigModel:
        """Put values for symbols, in the coefficients and in the process."""
        values = as_substitution(substitution)
        process = self.process.subs(values) if isinstance(self.process, Process) else self.process
        return GeneralSigModel(process, self.element.subs(values))

    @property
    def signature_letters(self) -> int:
        return self.process.n_letters

    def signature_element(self, word: Element | Sequence[int]) -> Element:
        increment = Element({w: c for w, c in self.element.terms.items() if w})
        return price_signature(word, [increment], self.process.bracket, self.process.n_letters)

    @cached_property
    def dynamics(self) -> Dynamics:
        process, form = self._specified(), self.integral_form()
        terms: dict[tuple[int, Word], Expr] = {
            (letter, w): c
            for letter, integrand in enumerate([form.time, *form.drivers])
            for w, c in integrand.terms.items()
        }
        coef = np.array([list(terms.values())], dtype=object)
        return Dynamics(process, tuple(terms), coef, np.zeros(0))

    def _is_martingale(self) -> bool:
        return False

    def _specified(self) -> Process:
        if not isinstance(self.process, Process):
            raise ValueError(
                "this needs the law of the process, which the extension (t, X, [X]) leaves open; "
                "call reduce(process) first"
            )
        return self.process

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GeneralSigModel):
            return NotImplemented
        return (self.process, self.element) == (other.process, other.element)

    def __hash__(self) -> int:
        return hash((self.process, self.element))

    def __repr__(self) -> str:
        return f"GeneralSigModel({self.process!r}, {self.element!r})"

    def latex(self) -> str:
        return (
            rf"S_t = \left\langle {self.element.latex()}, \widehat{{\mathbb{{X}}}}_t \right\rangle"
        )


def _significant(element: Element, scale: Expr) -> Element:
    """Drop the coefficients that are zero in disguise, or no more than rounding errors."""
    return Element(
        {
            w: c
            for w, c in element.terms.items()
            if not (abs(c) <= 1e-13 * scale if c.is_Float else sp.cancel(c) == 0)
        }
    )


def _first_terms(element: Element) -> str:
    terms = list(element.terms.items())
    more = len(terms) - _TERMS_NAMED
    return f"{Element(dict(terms[:_TERMS_NAMED]))}" + (
        f" and {more} more terms" if more > 0 else ""
    )
