"""Payoffs that are linear in the signature of time and price."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import sympy as sp

from sigalg.algebra import Element, Word, word
from sigalg.algebra.element import as_element, check_letters
from sigalg.algebra.printing import Printable
from sigalg.algebra.scalars import Expr, as_scalar, as_time, is_scalar, multiply_out
from sigalg.compiler.dynamics import PRICE_ALPHABET


class ModelFormulas(Protocol):
    """A model whose price has an expected signature."""

    exact_spot: Expr

    def expected_signature(self, word: Element, t: Any) -> Expr: ...

    def formula(self, words: Sequence[Element], t: Any, combine: Callable[..., Expr]) -> Expr: ...


class _Placeholder(sp.Symbol):  # type: ignore[misc]
    """A symbol that equals none of the user's, whatever its name, and survives pickling."""


class SigPayoff(Printable):
    """A linear function of the signature of (t, S, [S]) at maturity. Immutable.

    Payoffs add, and multiply with one another and with scalars.

    Parameters
    ----------
    element : Element, word, or mapping from word to coefficient
        In the letters 0 for time, 1 for the price and 2 for its quadratic variation. Coefficients
        may hold `SigPayoff.maturity` and `SigPayoff.spot`, which pricing fills in.

    Notes
    -----
    It pays <element, signature>, so its price is <element, expected signature>: see Cuchiero,
    Gazzani and Svaluto-Ferro, arXiv 2207.13136.

    Examples
    --------
    >>> from sigalg import SigModel, get_process
    >>> model = SigModel(get_process("brownian"), 1, [2])
    >>> SigPayoff.power(2, strike=1).price(model, 3)
    12
    """

    maturity: ClassVar[Expr] = _Placeholder("T", positive=True)
    spot: ClassVar[Expr] = _Placeholder("S_0")
    __array_ufunc__ = None

    def __init__(self, element: Element | Sequence[int] | Mapping[Word, Any]) -> None:
        element = Element(element) if isinstance(element, Mapping) else as_element(element)
        self._element = check_letters(element, 3, PRICE_ALPHABET)

    @classmethod
    def forward(cls, strike: Any = 0) -> SigPayoff:
        """Pay S_T - strike."""
        return cls({(1,): 1, (): cls.spot - as_scalar("strike", strike)})

    @classmethod
    def asian_forward(cls, strike: Any = 0) -> SigPayoff:
        """Pay the average of S over [0, T], less `strike`."""
        return cls({(1, 0): 1 / cls.maturity, (): cls.spot - as_scalar("strike", strike)})

    @classmethod
    def power(cls, exponent: int, strike: Any = 0) -> SigPayoff:
        """Pay (S_T - strike) ** exponent."""
        return cls.forward(strike) ** exponent

    @classmethod
    def variance_swap(cls, strike: Any = 0) -> SigPayoff:
        """Pay [S]_T / T - strike: the realised variance of the price itself, not of its returns."""
        return cls({(2,): 1 / cls.maturity, (): -as_scalar("strike", strike)})

    def element(self, maturity: Any = maturity, spot: Any = spot) -> Element:
        """Return the payoff as an element, for a maturity and an initial price."""
        time = as_time("maturity", maturity)
        if time.is_zero and any(
            c.subs(self.maturity, 0).has(sp.zoo, sp.nan) for c in self._element.terms.values()
        ):
            raise ValueError("this payoff divides by the maturity, which must be positive, got 0")
        values = {self.maturity: time, self.spot: as_scalar("spot", spot)}
        return Element({w: c.xreplace(values) for w, c in self._element.terms.items()})

    def price(self, model: ModelFormulas, maturity: Any) -> Expr:
        """Return the exact expectation on the model's own price: no forwards, no discounting."""
        _check_formulas(model)
        return model.expected_signature(self.element(maturity, model.exact_spot), maturity)

    def variance(self, model: ModelFormulas, maturity: Any) -> Expr:
        """Return the exact variance on the model's own price."""
        _check_formulas(model)
        terms = self.element(maturity, model.exact_spot).terms
        # Words in time alone are not random, and would only cost digits.
        random = Element({w: c for w, c in terms.items() if any(w)})
        return model.formula(
            [random.shuffle(random), random],
            maturity,
            lambda square, mean: square - multiply_out(sp.sympify(mean**2)),
        )

    def subs(self, *substitution: Any) -> SigPayoff:
        """Put values for symbols."""
        return SigPayoff(self._element.subs(*substitution))

    def __add__(self, other: Any) -> SigPayoff:
        if is_scalar(other):
            other = SigPayoff(other * word())
        if not isinstance(other, SigPayoff):
            return NotImplemented
        return SigPayoff(self._element + other._element)

    __radd__ = __add__

    def __neg__(self) -> SigPayoff:
        return SigPayoff(-self._element)

    def __sub__(self, other: Any) -> SigPayoff:
        return self + -other if is_scalar(other) or isinstance(other, SigPayoff) else NotImplemented

    def __rsub__(self, other: Any) -> SigPayoff:
        return -self + other if is_scalar(other) else NotImplemented

    def __mul__(self, other: Any) -> SigPayoff:
        if isinstance(other, SigPayoff):
            return SigPayoff(self._element.shuffle(other._element))
        return SigPayoff(self._element * other) if is_scalar(other) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> SigPayoff:
        return SigPayoff(self._element / other) if is_scalar(other) else NotImplemented

    def __pow__(self, exponent: int) -> SigPayoff:
        return SigPayoff(self._element.shuffle_power(exponent))

    def __eq__(self, other: object) -> bool:
        return self._element == other._element if isinstance(other, SigPayoff) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._element)

    def __repr__(self) -> str:
        return f"SigPayoff({self._element!r})"

    def latex(self) -> str:
        return rf"\left\langle {self._element.latex()}, \widehat{{\mathbb{{S}}}}_T \right\rangle"


def _check_formulas(model: object) -> None:
    if not hasattr(model, "formula"):
        raise ValueError(
            "a sig-payoff has a formula only where the price is linear in the signature, as in a "
            f"SigModel, got a {type(model).__name__}; use model.price(payoff, maturity)"
        )
