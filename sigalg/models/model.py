"""The martingale signature model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sigalg._checks import check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import Element, word
from sigalg.algebra.element import total
from sigalg.algebra.printing import word_symbol
from sigalg.algebra.scalars import Expr, as_scalar, as_substitution, without_floats
from sigalg.algebra.words import Word, count_words, words_up_to
from sigalg.calculus.extensions import check_coordinate
from sigalg.compiler.dynamics import Dynamics
from sigalg.interface import Engine, Model, Outputs, Stepping
from sigalg.models import display
from sigalg.models.coefficients import (
    as_breaks,
    as_coefficients,
    as_floats_if_numeric,
    read_only,
)
from sigalg.models.formulas import ModelFormulas
from sigalg.models.signature import price_signature
from sigalg.processes import Process
from sigalg.processes.parameters import substitute

if TYPE_CHECKING:
    from sigalg.market.curves import Market
    from sigalg.models.general import GeneralSigModel
    from sigalg.pricing import PriceResult

# What a coefficient takes at least, with its word and its symbol.
_BYTES_PER_COEFFICIENT = 1000
_SAME_TIME = 1e-12


class SigModel(ModelFormulas, Model):
    """The price S_t = spot + Σ_k ∫ <coef^k(s), signature of (s, X_s)> dX^k_s. Immutable.

    Parameters
    ----------
    process : Process
        The primary process X, from `get_process`.
    order : int
        The volatility is linear in the words shorter than `order`.
    coef : array-like of shape (n_slices, n_drivers * n_words), optional
        Numbers or sympy expressions: the total in force on each slice, all words of the first
        driver first. One slice may be given flat. By default they are `symbols`.
    spot : number or sympy expression
    breaks : array-like of shape (n_slices - 1,)
        Slice j is in force from ``breaks[j - 1]``, excluded, to ``breaks[j]``.
    n_drivers : int
        How many of the first coordinates of X drive the price. They must be martingales.
    market : Market, optional
        Forwards and discount factors, which put prices in the user's units.
    """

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
        if not isinstance(process, Process):
            raise ValueError(f"process must be a Process, got {process!r}; see get_process")
        if not hasattr(process, "dimension"):
            raise ValueError(
                f"a process calls super().__init__ with its dynamics, but {type(process).__name__} "
                "did not; add that call to its __init__"
            )
        self.process = process
        self.order = check_count("order", order)
        self.n_drivers = check_count("n_drivers", n_drivers)
        if n_drivers > process.dimension:
            raise ValueError(
                f"n_drivers must be at most the dimension of the process, {process.dimension}, "
                f"got {n_drivers}"
            )
        for driver in range(1, n_drivers + 1):
            process.check_driver(driver)
        self.market = None if market is None else _check_market(market)
        self.exact_spot = without_floats(as_scalar("spot", spot), whole_only=True)
        self.exact_breaks = as_breaks(breaks)
        n_words = count_words(process.n_letters, self.order - 1)
        check_memory(
            n_words * n_drivers * (_BYTES_PER_COEFFICIENT + 8 * self.n_slices),
            f"a model of order {order} on a process of dimension {process.dimension}",
            "lower the order",
        )
        layout = f"{n_words} words of order {order} for each of {n_drivers} driver(s)"
        self._given = (
            None
            if coef is None
            else as_coefficients(coef, self.n_slices, n_drivers * n_words, layout)
        )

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

    @property
    def n_slices(self) -> int:
        """The number of intervals of time with coefficients of their own."""
        return len(self.exact_breaks) + 1

    @cached_property
    def words(self) -> list[Word]:
        """The words of the volatility, by length and then in lexicographic order."""
        return words_up_to(self.process.n_letters, self.order - 1)

    @cached_property
    def symbols(self) -> list[Expr]:
        """One symbol for each entry of ``coef.ravel()``, such as ``ell_02`` for the word (0, 2).

        Several drivers add ``__k1``, ``__k2``, ... and several slices ``__s0``, ``__s1``, ...
        """
        slices = [[f"s{j}"] for j in range(self.n_slices)] if self.n_slices > 1 else [[]]
        drivers = [[f"k{k + 1}"] for k in range(self.n_drivers)] if self.n_drivers > 1 else [[]]
        return [
            word_symbol("ell", w, self.process.n_letters, *driver, *part)
            for part in slices
            for driver in drivers
            for w in self.words
        ]

    @cached_property
    def exact_coef(self) -> NDArray[Any]:
        """`coef` as it was given: fractions are not rounded to floats."""
        if self._given is None:
            return read_only(np.array(self.symbols, dtype=object).reshape(self.n_slices, -1))
        return read_only(self._given)

    @cached_property
    def coef(self) -> NDArray[Any]:  # type: ignore[override]
        """Shape (n_slices, n_drivers * n_words), read-only; float64 unless it holds symbols."""
        return as_floats_if_numeric(self.exact_coef)

    @cached_property
    def breaks(self) -> NDArray[Any]:  # type: ignore[override]
        """Shape (n_slices - 1,), read-only; float64 unless it holds symbols."""
        return as_floats_if_numeric(self.exact_breaks)

    @cached_property
    def spot(self) -> Any:
        """The price at time 0: a float unless it holds symbols."""
        return float(self.exact_spot) if self.exact_spot.is_number else self.exact_spot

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

        return linear_engine(self, grid, times, outputs, dtype)

    @property
    def price_scale(self) -> float:
        return float(max(abs(self.spot), abs(self.coef[0, 0]))) or 1.0

    def restarted(self, price: float, history: FloatArray) -> SigModel:
        from sigalg.signatures import signature

        # By Chen's identity, the new coefficients are the old contracted with the past.
        now, so_far = history[-1, 0], signature(history, self.words)
        position = {letters: i for i, letters in enumerate(self.words)}
        contraction = np.zeros((len(position), len(position)))
        for letters, i in position.items():
            for cut in range(len(letters) + 1):
                contraction[i, position[letters[cut:]]] += so_far[position[letters[:cut]]]
        first = np.searchsorted(self.breaks, now + _SAME_TIME)
        coef = self.coef[first:]
        return self.replace(
            process=self.process.restarted(history[-1, 1:]),
            coef=(coef.reshape(-1, len(position)) @ contraction).reshape(coef.shape),
            breaks=self.breaks[first:] - now,
            spot=price,
            market=None,
        )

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
        from sigalg.models.general import GeneralSigModel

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

    def subs(self, *substitution: Any) -> SigModel:
        """Put values for symbols in the coefficients, the spot, the breaks and the process."""
        values = as_substitution(substitution)
        parts = {"coef": self.exact_coef, "spot": self.exact_spot, "breaks": self.exact_breaks}
        return self.replace(**substitute({**parts, "process": self.process}, values))

    def replace(self, **changes: Any) -> SigModel:
        """Return a model with some of the constructor's arguments changed."""
        return SigModel(**{**self._arguments(), **changes})

    def _arguments(self) -> dict[str, Any]:
        return {
            "process": self.process,
            "order": self.order,
            "coef": self._given,
            "spot": self.exact_spot,
            "breaks": self.exact_breaks,
            "n_drivers": self.n_drivers,
            "market": self.market,
        }

    def __setattr__(self, name: str, value: Any) -> None:
        # The last thing that the constructor sets is `_given`.
        if "_given" in vars(self):
            raise AttributeError(f"a model is immutable; use model.replace({name}=...)")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        SigModel.__init__(self, **arguments)

    def _identity(self) -> tuple[Any, ...]:
        return self.process, self.order, self.spot, tuple(self.breaks), tuple(self.coef.flat)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SigModel):
            return NotImplemented
        return self._identity() == other._identity() and self.market == other.market

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return (
            f"SigModel({self.process!r}, order={self.order}, spot={self.spot}, "
            f"n_slices={self.n_slices}, n_drivers={self.n_drivers})"
        )

    def __str__(self) -> str:
        return display.as_text(self, digits=6)

    def latex(self, digits: int = 4) -> str:
        """Return LaTeX, without dollar signs, with floats rounded to `digits`."""
        return display.as_latex(self, check_count("digits", digits))

    def price(
        self, payoff: Any, maturity: Any, pricer: Any = "monte_carlo", **options: Any
    ) -> PriceResult:
        """Price a payoff; see `sigalg.pricing.price`."""
        from sigalg.pricing import price

        return price(self, payoff, maturity, pricer, **options)

    def simulate(self, times: Any, n_paths: int = 1000, **options: Any) -> Any:
        """Simulate price and volatility; see `sigalg.pricing.simulate_paths`."""
        from sigalg.pricing import simulate_paths

        return simulate_paths(self, times, n_paths=n_paths, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, atomically; `sigalg.load` reads it."""
        from sigalg.models import storage

        storage.save(self, path)


def _check_market(market: Any) -> Market:
    from sigalg.market.curves import Market

    if not isinstance(market, Market):
        raise ValueError(f"market must be a sigalg.market.Market or None, got {market!r}")
    return market
