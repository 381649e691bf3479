"""The formulas that every signature model has, whatever form it is written in."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import comb, factorial
from typing import Any

import sympy as sp

from sigalg._checks import check_count
from sigalg.algebra import Element, word
from sigalg.algebra.element import as_element, check_letters
from sigalg.algebra.limits import check_size
from sigalg.algebra.printing import Printable, word_symbol
from sigalg.algebra.scalars import Expr, as_result, as_time, has_floats, multiply_out
from sigalg.compiler.dynamics import PRICE_ALPHABET, Dynamics
from sigalg.models.price_expectations import expect_price_elements


class ModelFormulas(Printable):
    """Expectations of the signature of (t, S, [S]), whose letters are 0, 1 and 2.

    Every result is exact in sympy, and piecewise in a symbolic time if the model has slices. It
    is a float if it holds no symbol and some input is a float, or has no closed form.
    """

    exact_spot: Expr

    @property
    @abstractmethod
    def dynamics(self) -> Dynamics:
        """The model as the compiler reads it."""

    @property
    @abstractmethod
    def signature_letters(self) -> int:
        """The size of the alphabet in which `signature_element` is written."""

    @abstractmethod
    def signature_element(self, word: Element | Sequence[int]) -> Element:
        """Return a coordinate of the signature of (t, S, [S]) in terms of that of the process."""

    def expected_signature(self, word: Element | Sequence[int], t: Any) -> Expr:
        """Return P_J, the expectation at time `t` of a word, or an element, in time, S and [S]."""
        return self.formula([word], t, lambda value: value)

    def signature_polynomial(self, word: Element | Sequence[int]) -> Expr:
        """Return P_J with the expected signature of the process left as symbols such as ``E_012``.

        `sigalg.models.expectation_symbol` gives the symbol of a word.
        """
        terms = self.signature_element(word).terms
        return sp.Add(
            *(c * expectation_symbol(w, self.signature_letters) for w, c in terms.items())
        )

    def mean(self, t: Any) -> Expr:
        """Return E[S_t]."""
        return self.moment(1, t)

    def moment(self, n: int, t: Any) -> Expr:
        """Return E[S_t ** n]."""
        increment_powers = _increment_powers(n)
        return self.formula(increment_powers, t, lambda *m: _shifted(m, self.exact_spot))

    def central_moment(self, n: int, t: Any) -> Expr:
        """Return E[(S_t - E[S_t]) ** n]."""
        return self._of_central_moments([n], t, lambda moment: moment)

    def variance(self, t: Any) -> Expr:
        """Return the variance of S_t."""
        return self.central_moment(2, t)

    def skewness(self, t: Any) -> Expr:
        """Return the third standardised moment of S_t."""
        return self._standardised(3, t)

    def kurtosis(self, t: Any) -> Expr:
        """Return the fourth standardised moment of S_t, which is 3 for a normal law."""
        return self._standardised(4, t)

    def formula(
        self, words: Sequence[Element | Sequence[int]], t: Any, combine: Callable[..., Expr]
    ) -> Expr:
        """Return ``combine(*expectations)`` for several words or elements, solved together."""
        time = as_time("t", t, self.dynamics.free_symbols - set(self.dynamics.breaks))
        elements = [check_letters(as_element(w), 3, PRICE_ALPHABET) for w in words]
        process = self.dynamics.process
        if process.is_polynomial or len(self.dynamics.breaks):
            pieces = expect_price_elements(self.dynamics, elements, time)
        else:
            # The process may know its expected signature by other means; if not, it says why.
            process.expected_signature(word(), time)
            pieces = [([self._by_definition(e, time) for e in elements], sp.true)]
        results = [(combine(*values), condition) for values, condition in pieces]
        if len(results) > 1:
            return sp.Piecewise(*results)
        return as_result(results[0][0], rounded=has_floats(self.dynamics, time, *elements))

    def _by_definition(self, element: Element, t: Expr) -> Expr:
        return self.dynamics.process.expected_signature(self.signature_element(element), t)

    def _of_central_moments(self, orders: list[int], t: Any, combine: Callable[..., Expr]) -> Expr:
        powers = _increment_powers(max(orders))
        if self._is_martingale():
            return self.formula([powers[n] for n in orders], t, combine)
        return self.formula(
            [word(1), *powers],
            t,
            lambda mean, *m: combine(*(_shifted(m[: n + 1], -mean) for n in orders)),
        )

    def _is_martingale(self) -> bool:
        return True

    def _standardised(self, n: int, t: Any) -> Expr:
        def ratio(variance: Expr, moment: Expr) -> Expr:
            if sp.sympify(variance).is_zero:
                raise ValueError(
                    f"skewness and kurtosis need a positive variance, but it can be 0 at time {t}"
                )
            return moment / variance ** sp.Rational(n, 2)

        return self._of_central_moments([2, n], t, ratio)


def expectation_symbol(letters: Sequence[int], n_letters: int = 10) -> Expr:
    """Return the symbol for the expected signature at a word; that of the empty word is 1."""
    (checked,) = as_element(letters).terms
    return word_symbol("E", checked, n_letters) if checked else sp.S.One


def _increment_powers(n: int) -> list[Element]:
    """Return (S - S_0) ** k for k from 0 to n."""
    check_size(check_count("n", n, 0) ** 3, f"a moment of order {n}", "lower the order")
    return [factorial(k) * word(*[1] * k) for k in range(n + 1)]


def _shifted(moments: Sequence[Expr], shift: Expr) -> Expr:
    """Return E[(Y + shift) ** n] from the moments of Y of orders 0 to n."""
    n = len(moments) - 1
    terms = (sp.sympify(comb(n, k) * shift ** (n - k) * m) for k, m in enumerate(moments[:-1]))
    return sp.Add(*map(multiply_out, terms), moments[-1])
