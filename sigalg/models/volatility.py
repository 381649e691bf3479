"""The signature volatility model."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from itertools import product
from math import comb
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from sigalg._checks import check_count
from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import Element, Word, word, words_up_to
from sigalg.algebra.scalars import Expr
from sigalg.algebra.symmetric import multiplicity, symmetric_element, symmetric_words
from sigalg.algebra.words import count_anagrams, count_words, word_order
from sigalg.calculus.clock import slice_starts
from sigalg.calculus.float_system import as_float_time
from sigalg.calculus.monomials import Monomials
from sigalg.compiler.variance import Term
from sigalg.interface import Engine, Event, Outputs, Stepping
from sigalg.market.curves import Market
from sigalg.models.base import contract
from sigalg.models.coefficients import (
    as_clock,
    as_events,
    as_floats_if_numeric,
    as_powers,
    as_words,
    read_only,
)
from sigalg.models.martingale import martingale_verdict
from sigalg.models.variance import VarianceFormulas
from sigalg.processes import Process

if TYPE_CHECKING:
    from sigalg.transforms import Riccati

_LAYOUTS = ("order", "volatility", "words", "powers")
# The polynomial kernel steps every monomial up to the degree, even of a sparse volatility.
_MAX_KERNEL_MONOMIALS = 1000


class PolynomialForm(NamedTuple):
    """σ = Σ_k coef[slice, k] Π_i (X^i_t - X^i_0) ** powers[k, i]."""

    powers: IntArray
    coef: NDArray[Any]


class SigVolModel(VarianceFormulas):
    """The price with dS / S = <coef(t), signature of (t, X)> dX¹. Immutable.

    At most one of `order`, `volatility`, `words` and `powers` says what the volatility holds.
    Time and X run on the `clock`, and the price jumps at the `events`. The model is that of
    Cuchiero, Gazzani, Möller and Svaluto-Ferro (arXiv 2301.13235).

    Parameters
    ----------
    process : Process
        The primary process X, from `get_process`. Its first coordinate must be a martingale.
    order : int, default 3
        The volatility is linear in all words shorter than this.
    coef : array-like of shape (n_slices, n_terms), optional
        Numbers or sympy expressions. One slice may be given flat. By default they are `symbols`.
    spot : positive number or sympy expression, default 1
    breaks : array-like of shape (n_slices - 1,), default none
        Slice j is in force from ``breaks[j - 1]``, excluded, to ``breaks[j]``.
    market : Market, optional
        Forwards and discount factors, which put prices in the user's units.
    volatility : Element, or one for each slice
        In place of `coef`; only the words that it holds are kept.
    words : sequence of words, length n_terms
    powers : array-like of int, shape (n_terms, dimension)
        See `from_polynomial`.
    clock : array-like of shape (n_slices,), optional
        How fast variance time runs against the calendar on each slice: slowly over a weekend,
        say. At t, the model is `in_variance_time` at ``variance_time(t)``. By default 1.
    events : sequence of Event, default none
        Jumps of the price at known times.

    Examples
    --------
    The model of Schöbel and Zhu, whose volatility is an Ornstein-Uhlenbeck process:

    >>> from sigalg import get_process, word
    >>> process = get_process(
    ...     "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
    ... )
    >>> model = SigVolModel(process, volatility=0.15 * word() + word(2))
    >>> round(model.vix_future(0.25), 2)
    19.57
    """

    kind = "volatility"
    is_exponential = True

    def __init__(
        self,
        process: Process,
        order: int | None = None,
        coef: Any = None,
        spot: Any = 1.0,
        *,
        breaks: Any = (),
        market: Market | None = None,
        volatility: Element | Sequence[Element] | None = None,
        words: Sequence[Sequence[int]] | None = None,
        powers: Any = None,
        clock: Any = None,
        events: Sequence[Event] = (),
    ) -> None:
        super().__init__(process, spot, breaks, 1, market)
        if self.exact_spot.is_positive is False:
            raise ValueError(f"the spot of an exponential must be positive, got {spot}")
        self.exact_clock = as_clock(clock, self.n_slices)
        self.clock = None if clock is None else as_floats_if_numeric(self.exact_clock)
        self.events = as_events(events)
        layouts = dict(zip(_LAYOUTS, (order, volatility, words, powers), strict=True))
        if len(given := [name for name, value in layouts.items() if value is not None]) > 1:
            raise ValueError(f"give one of {', '.join(_LAYOUTS)}, got {' and '.join(given)}")
        if volatility is not None:
            if coef is not None:
                raise ValueError("volatility holds the coefficients, so leave out coef")
            listed = volatility if isinstance(volatility, Sequence) else [volatility]
            if not all(isinstance(element, Element) for element in listed):
                raise ValueError(
                    f"volatility is an Element, such as 0.2 * word(), or one for each slice; "
                    f"got {volatility!r}"
                )
            words = sorted({w for e in listed for w in e.terms} or {()}, key=word_order)
            coef = [[element.coefficient(w) for w in words] for element in listed]
        self.powers = None if powers is None else as_powers(powers, process.dimension)
        self._listed = None if words is None else as_words(words, process)
        if self.powers is None and self._listed is None:
            self.order = check_count("order", 3 if order is None else order)
            n_terms = count_words(process.n_letters, self.order - 1)
        else:
            self.order, n_terms = 1 + max(map(len, self._column_words)), len(self._column_words)
        what = "monomials" if powers is not None else f"words of order {self.order}"
        self._set_coefficients(coef, n_terms, f"{n_terms} {what}")

    @classmethod
    def from_polynomial(cls, process: Process, powers: Any, coef: Any, **options: Any) -> Self:
        """Return the model whose volatility is a polynomial in the present value of the process.

        It is held as such, not as the far more numerous words that spell it.

        Parameters
        ----------
        process : Process
        powers : array-like of int, shape (n_terms, dimension)
            The monomials, in X_t - X_0.
        coef : array-like of shape (n_slices, n_terms)
        **options
            `breaks`, `spot`, `market`, `clock` and `events`.
        """
        return cls(process, powers=powers, coef=coef, **options)

    def in_variance_time(self) -> Self:
        """Return the model with no clock and no events, whose breaks are in variance time.

        It has no market either, if there was a clock: forwards go by the calendar.
        """
        if self.clock is None:
            return self.replace(events=()) if self.events else self
        if self._has_symbolic_times:
            starts = slice_starts(self.exact_breaks, self.exact_clock)
        else:
            starts = slice_starts(self.breaks, self.clock)
        return self.replace(breaks=starts[1:], clock=None, events=(), market=None)

    @cached_property
    def words(self) -> list[Word]:
        """The words of the volatility: those of the columns of `coef`, unless it has `powers`."""
        if self.powers is None:
            return self._column_words
        return sorted(symmetric_words(self._column_words), key=word_order)

    @cached_property
    def _column_words(self) -> list[Word]:
        if self.powers is not None:
            letters = np.arange(1, self.process.n_letters)
            return [tuple(letters.repeat(row).tolist()) for row in self.powers]
        return self._listed or words_up_to(self.process.n_letters, self.order - 1)

    @property
    def terms(self) -> tuple[Element, ...]:
        """What each column of `coef` multiplies."""
        return _terms(tuple(self._column_words), self.powers is not None)

    @property
    def _products(self) -> list[Term]:
        if self.powers is None:
            return [(w,) for w in self._column_words]
        return [tuple((letter,) for letter in w) for w in self._column_words]

    @cached_property
    def polynomial(self) -> PolynomialForm | None:
        """The volatility as `from_polynomial` takes it, or None if it reads time or the past."""
        if self.powers is not None:
            return PolynomialForm(self.powers, self.coef)
        columns: dict[Word, list[NDArray[Any]]] = {}
        for w, column in zip(self._column_words, self.coef.T, strict=True):
            if not w or (column != 0).any():
                columns.setdefault(tuple(sorted(w)), []).append(column)
        for letters, group in columns.items():
            if 0 in letters or len(group) < count_anagrams(letters) or not _agree(np.array(group)):
                return None
        columns = columns or {(): [np.zeros(self.n_slices)]}
        powers = [[w.count(i) for i in range(1, self.process.n_letters)] for w in columns]
        coef = np.column_stack([group[0] / multiplicity(w) for w, group in columns.items()])
        return PolynomialForm(read_only(np.array(powers)), read_only(coef))

    def volatility(self, t: Any = 0) -> Element:
        """Return the volatility in force at time `t`; at a break, that of the slice that ends.

        It is per year of variance time; `instantaneous_variance` is per calendar year.
        """
        return self._volatility_of(self._slice_at(t))

    def _volatility_of(self, slice: int) -> Element:
        element = self.integrand(1, slice)
        return element if self.powers is None else symmetric_element(element.terms)

    def integrand(self, driver: int, slice: int) -> Element:
        return Element(dict(zip(self._column_words, self.exact_coef[slice], strict=True)))

    def vix_polynomial(self, t: float = 0.0) -> Expr:
        """Return `vix_squared` of a numeric `polynomial` model, in x_i = X^i_t - X^i_0."""
        if any(len(w) > 1 for w in self.variance_words):
            raise ValueError("this volatility reads the past of the process; use vix_squared")
        symbols = [sp.Symbol("t"), *sp.symbols(f"x_1:{self.process.n_letters}")]
        terms = self._vix_monomials(as_float_time("t", self._years(t))).items()
        return sp.Add(*(sp.Mul(c, *(symbols[i] for i in w)) for w, c in terms))

    def riccati(self) -> "Riccati":
        """Return the exact equation of E[(S_T / S_0)**u]; see `sigalg.transforms.Riccati`."""
        from sigalg.transforms import Riccati

        return Riccati(self)

    def characteristic_function(self, u: ArrayLike, t: Any, **options: Any) -> Any:
        """Return E[exp(i u log(S_t / forward))]; see that function in `sigalg.transforms`."""
        from sigalg.transforms.characteristic import characteristic_function

        return characteristic_function(self, u, self._years(t), **options)

    @cached_property
    def is_martingale(self) -> bool | None:
        """Whether the price is a true martingale, not only a local one; None if no rule tells.

        The rules are for Gaussian processes. The mean of a strict local martingale falls below
        the forward, which breaks put-call parity.
        """
        self.check_numeric()
        used = (self.coef != 0).any(axis=0)
        words = [w for w, is_used in zip(self._column_words, used, strict=True) if is_used]
        return martingale_verdict(self.process, words, self.polynomial)

    @property
    def stepping(self) -> Stepping:
        from sigalg.simulation.schemes import scheme_for

        stepping = scheme_for(self.process, 1).stepping
        if self._has_polynomial_kernel and stepping.n_noises == 1:
            return stepping._replace(refinement=1)
        # Unlike the words, the integral of the variance has a bias on Brownian motion too.
        return stepping._replace(refinement=max(stepping.refinement, 1 + (self.order > 1)))

    def engine(self, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type) -> Engine:
        from sigalg.simulation.exponential import Vix, exponential_engine
        from sigalg.simulation.log_price import step_factors, step_signature

        if self._has_polynomial_kernel and self.polynomial:
            stepper = partial(step_factors, self.process, *self.polynomial)
        else:
            stepper = partial(step_signature, self.process, self.terms, self.coef)
        vix = Vix(self.variance_curve, self.variance_words) if outputs.vix else None
        return exponential_engine(self, stepper, vix, grid, times, outputs, dtype)

    @cached_property
    def _has_polynomial_kernel(self) -> bool:
        process = self.process
        if process.has_sampler or not process.is_gaussian or self.polynomial is None:
            return False
        n_variables = int(self.polynomial.powers.any(axis=0).sum())
        is_small = comb(n_variables + self.order - 1, n_variables) <= _MAX_KERNEL_MONOMIALS
        return is_small and process.covariance[0, 0] != 0

    def replace(self, **changes: Any) -> Self:
        if changes.keys() & _LAYOUTS:
            dropped = [*_LAYOUTS, "coef"] if "volatility" in changes else _LAYOUTS
            changes = dict.fromkeys(dropped) | changes
        return super().replace(**changes)

    def arguments(self) -> dict[str, Any]:
        clock = {} if self.clock is None else {"clock": self.exact_clock}
        return super().arguments() | clock | ({"events": self.events} if self.events else {})

    def _by_slice(self, slices: Any) -> dict[str, Any]:
        clock = None if self.clock is None else self.exact_clock[slices]
        return super()._by_slice(slices) | {"clock": clock}

    def _layout(self) -> dict[str, Any]:
        if self.powers is not None:
            return {"powers": self.powers}
        return {"order": self.order} if self._listed is None else {"words": self._listed}

    def _contracted(self, coef: FloatArray, history: FloatArray) -> dict[str, Any]:
        if self.powers is None:
            words, coef = contract(self._column_words, coef, history)
            return {"words": words, "coef": coef}
        divisors = {d for row in self.powers for d in product(*map(range, row + 1))}
        monomials = Monomials(sorted(divisors, key=word_order))
        shift = monomials.shifted(history[-1, 1:] - history[0, 1:])
        return {"powers": monomials.powers, "coef": coef @ shift[monomials.positions(self.powers)]}

    def _identity(self) -> tuple[Any, ...]:
        columns = zip(self._products, map(tuple, self.coef.T), strict=True)
        terms = frozenset((tuple(filter(None, p)), c) for p, c in columns if any(c))
        rates = (1.0,) * self.n_slices if self.clock is None else tuple(self.clock)
        return self.process, self.spot, tuple(self.breaks), terms, rates, self.events


@lru_cache(maxsize=16)
def _terms(words: tuple[Word, ...], are_monomials: bool) -> tuple[Element, ...]:
    return tuple(symmetric_element({w: 1}) if are_monomials else word(*w) for w in words)


def _agree(rows: NDArray[Any]) -> bool:
    if rows.dtype == object:
        return bool((rows == rows[0]).all())
    return np.allclose(rows, rows[0], rtol=1e-13, atol=0)
