"""The signature price model in its two forms, each of which converts to the other."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.algebra import Element, word
from sigalg.algebra.element import total
from sigalg.algebra.printing import word_symbol
from sigalg.algebra.scalars import Expr, as_scalar, as_substitution
from sigalg.algebra.words import Word, count_words, words_up_to
from sigalg.calculus.extensions import (
    CovariationExtension,
    Extension,
    check_coordinate,
    split_last_letter,
)
from sigalg.compiler.dynamics import Dynamics
from sigalg.interface import Engine, Outputs, Stepping
from sigalg.market.curves import Market
from sigalg.models.base import SignatureModel, contract
from sigalg.models.formulas import ModelFormulas
from sigalg.models.integral_form import ArbitrageError, IntegralForm, first_terms, significant
from sigalg.models.signature import price_signature
from sigalg.processes import Process


class SigModel(SignatureModel, ModelFormulas):
    """The price S_t = spot + Σ_k ∫ <coef^k(s), signature of (s, X_s)> dX^k_s. Immutable.

    This is the martingale model of Cuchiero, Gazzani and Svaluto-Ferro (arXiv 2207.13136). The
    price is itself linear in the signature, so its moments have formulas. It may go below zero.

    Parameters
    ----------
    process : Process
        The primary process X, from `get_process`.
    order : int, default 3
        The volatility is linear in the words shorter than `order`.
    coef : array-like of shape (n_slices, n_drivers * n_words), optional
        Numbers or sympy expressions: the total in force on each slice, all words of the first
        driver first. One slice may be given flat. By default they are `symbols`.
    spot : number or sympy expression, default 1
    breaks : array-like of shape (n_slices - 1,), default none
        Slice j is in force from ``breaks[j - 1]``, excluded, to ``breaks[j]``.
    n_drivers : int, default 1
        How many of the first coordinates of X drive the price. They must be martingales.
    market : Market, optional
        Forwards and discount factors, which put prices in the user's units.

    Examples
    --------
    The volatility 0.2 - 0.1 W, where W is the price's own Brownian motion:

    >>> from sigalg import get_process
    >>> model = SigModel(get_process("brownian", dimension=1), order=2, coef=[0.2, 0, -0.1])
    >>> round(model.variance(1), 6)
    0.045
    """

    kind = "price"
    is_linear = True

    def __init__(
        self,
        process: Process,
        order: int = 3,
        coef: Any = None,
        spot: Any = 1.0,
        *,
        breaks: Any = (),
        n_drivers: int = 1,
        market: Market | None = None,
    ) -> None:
        super().__init__(process, spot, breaks, n_drivers, market)
        self.order = check_count("order", order)
        n_words = count_words(process.n_letters, self.order - 1)
        layout = f"{n_words} words of order {order} for each of {n_drivers} driver(s)"
        self._set_coefficients(coef, n_drivers * n_words, layout)

    @classmethod
    def from_volatility(
        cls, process: Process, *volatilities: Element, order: int | None = None, spot: Any = 1.0
    ) -> SigModel:
        """Return the model with these integrands against X^1, X^2, ..."""
        elements = [process.check_element(element) for element in volatilities] or [Element()]
        while len(elements) > 1 and not elements[-1]:
            elements.pop()
        least = 1 + max(element.level for element in elements)
        order = least if order is None else check_count("order", order, least)
        blank = cls(process, order, spot=spot, n_drivers=len(elements))
        return blank.replace(coef=[e.coefficient(w) for e in elements for w in blank.words])

    @cached_property
    def words(self) -> list[Word]:
        """The words of the volatility, by length and then in lexicographic order."""
        return words_up_to(self.process.n_letters, self.order - 1)

    @cached_property
    def dynamics(self) -> Dynamics:
        """The model as the compiler reads it."""
        channels = tuple((k, w) for k in range(1, self.n_drivers + 1) for w in self.words)
        return Dynamics(self.process, channels, self.exact_coef, self.exact_breaks)

    @property
    def stepping(self) -> Stepping:
        from sigalg.simulation.schemes import scheme_for

        return scheme_for(self.process, self.n_drivers).stepping

    def engine(self, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type) -> Engine:
        from sigalg.simulation.readouts import linear_engine

        return linear_engine(self, self.order, grid, times, outputs, dtype)

    @property
    def price_scale(self) -> float:
        return float(max(abs(self.spot), abs(self.coef[0, 0]))) or 1.0

    def _layout(self) -> dict[str, Any]:
        return {"order": self.order, "n_drivers": self.n_drivers}

    def _contracted(self, coef: FloatArray, history: FloatArray) -> dict[str, Any]:
        return {"coef": contract(self.words, coef, history)[1]}

    def integrand(self, driver: int, slice: int) -> Element:
        return self.volatility(driver, slice)

    def volatility(self, driver: int = 1, slice: int | None = None) -> Element:
        """Return the integrand against X^driver; a model with slices needs the `slice`, from 0."""
        first = (check_coordinate("driver", driver, self.n_drivers) - 1) * len(self.words)
        row = self.exact_coef[self._check_slice(slice)]
        return Element(dict(zip(self.words, row[first:], strict=False)))

    def drift(self) -> Element:
        """Return the drift, which is zero."""
        return Element()

    def quadratic_variation(self, slice: int | None = None) -> Element:
        """Return [S]; with slices, the element whose increments on one slice are those of [S]."""
        return self.general_form(slice).quadratic_variation()

    def general_form(self, slice: int | None = None) -> GeneralSigModel:
        """Return the price as one element; with slices, as if one were always in force."""
        return GeneralSigModel(self.process, self.exact_spot * word() + self._increment(slice))

    @property
    def signature_letters(self) -> int:
        return self.process.n_letters * self.n_slices

    def signature_element(self, word: Element | Sequence[int]) -> Element:
        """Return a coordinate of the signature of (t, S, [S]) in terms of that of (t, X).

        With slices the result has an alphabet for each: letter ``j * process.n_letters + i`` moves
        like letter i during slice j and stands still otherwise.
        """
        prices = [self._increment(j) for j in range(self.n_slices)]
        return price_signature(word, prices, self.process.bracket, self.process.n_letters)

    def _increment(self, slice: int | None) -> Element:
        drivers = range(1, self.n_drivers + 1)
        return total(self.process.ito_word(self.volatility(k, slice), k) for k in drivers)

    def _check_slice(self, slice: int | None) -> int:
        if slice is None and self.n_slices == 1:
            return 0
        if slice is None or check_count("slice", slice, 0) >= self.n_slices:
            raise ValueError(f"slice must be given, from 0 to {self.n_slices - 1}; got {slice}")
        return int(slice)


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

    Examples
    --------
    The square of a Brownian motion drifts, until time is taken off (arXiv 2207.13136):

    >>> from sigalg import get_process, word
    >>> brownian = get_process("brownian", dimension=1)
    >>> list(GeneralSigModel(brownian, 2 * word(1, 1)).arbitrage_terms())
    ['dt']
    >>> GeneralSigModel(brownian, 2 * word(1, 1) - word(0)).martingale_form().variance(3)
    18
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
        cleaned = {name: significant(integrand, scale) for name, integrand in terms.items()}
        return {name: integrand for name, integrand in cleaned.items() if integrand}

    def check_no_arbitrage(self) -> None:
        """Raise `ArbitrageError`, naming the drift terms, unless S is a local martingale."""
        if terms := self.arbitrage_terms():
            named = " and ".join(f"({first_terms(a)}) {name}" for name, a in terms.items())
            raise ArbitrageError(
                f"a price free of arbitrage has no drift under the pricing measure, but dS holds "
                f"{named}; make these coefficients zero, or write the model as a SigModel",
                terms,
            )

    def martingale_form(self) -> SigModel:
        """Return the same price as a `SigModel`, or raise `ArbitrageError`."""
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
