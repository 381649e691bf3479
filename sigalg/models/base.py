"""What the two signature models share: coefficients by slice, identity, and the ways to use one."""

import os
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigalg._checks import check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word
from sigalg.algebra.printing import Printable, word_symbol
from sigalg.algebra.scalars import Expr, as_scalar, as_substitution, without_floats
from sigalg.algebra.words import word_order
from sigalg.interface import Event, Model
from sigalg.market.curves import Market
from sigalg.models.coefficients import as_breaks, as_coefficients, as_floats_if_numeric, read_only
from sigalg.models.display import as_latex, as_text
from sigalg.models.storage import save
from sigalg.processes import Process
from sigalg.processes.parameters import substitute
from sigalg.signatures import signature

if TYPE_CHECKING:
    from sigalg.payoffs import Paths
    from sigalg.pricing import PriceResult

# What a coefficient takes at least, with its word and its symbol.
_BYTES_PER_COEFFICIENT = 1000
_SAME_TIME = 1e-12


class SignatureModel(Model, Printable):
    """A model whose volatility is linear in the signature of (t, X), slice by slice. Immutable."""

    # Its name in a model file and on the command line.
    kind: ClassVar[str]
    order: int

    def __init__(
        self, process: Process, spot: Any, breaks: Any, n_drivers: int, market: Market | None
    ) -> None:
        if not isinstance(process, Process):
            raise ValueError(f"process must be a Process, got {process!r}; see get_process")
        if not hasattr(process, "dimension"):
            raise ValueError(
                f"a process calls super().__init__ with its dynamics, but {type(process).__name__} "
                "did not; add that call to its __init__"
            )
        if check_count("n_drivers", n_drivers) > process.dimension:
            raise ValueError(
                f"n_drivers must be at most the dimension of the process, {process.dimension}, "
                f"got {n_drivers}"
            )
        for driver in range(1, n_drivers + 1):
            process.check_driver(driver)
        if not isinstance(market, Market | None):
            raise ValueError(f"market must be a sigalg.market.Market or None, got {market!r}")
        self.process, self.n_drivers, self.market = process, int(n_drivers), market
        self.exact_spot = without_floats(as_scalar("spot", spot), whole_only=True)
        self.exact_breaks = as_breaks(breaks)

    def _set_coefficients(self, coef: Any, n_columns: int, layout: str) -> None:
        """End the construction; `layout` says what a row holds."""
        check_memory(
            n_columns * (_BYTES_PER_COEFFICIENT + 8 * self.n_slices),
            f"a model of order {self.order} on a process of dimension {self.process.dimension}",
            "lower the order",
        )
        self._given = (
            None if coef is None else as_coefficients(coef, self.n_slices, n_columns, layout)
        )

    @property
    @abstractmethod
    def words(self) -> list[Word]:
        """The words of the volatility."""

    @abstractmethod
    def integrand(self, driver: int, slice: int) -> Element:
        """Return the coefficients against X^driver on a slice, each at the word that names it."""

    @property
    def _column_words(self) -> list[Word]:
        """The word after which each of a driver's coefficients is named."""
        return self.words

    @property
    def n_slices(self) -> int:
        """The number of intervals of time with coefficients of their own."""
        return len(self.exact_breaks) + 1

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
            for w in self._column_words
        ]

    @cached_property
    def exact_coef(self) -> NDArray[Any]:
        """`coef` as it was given: fractions are not rounded to floats."""
        if self._given is None:
            return read_only(np.array(self.symbols, dtype=object).reshape(self.n_slices, -1))
        return read_only(self._given)

    @cached_property
    def coef(self) -> NDArray[Any]:  # type: ignore[override]
        """One row for each slice, read-only; float64 unless it holds symbols."""
        return as_floats_if_numeric(self.exact_coef)

    @cached_property
    def breaks(self) -> NDArray[Any]:  # type: ignore[override]
        """Shape (n_slices - 1,), read-only; float64 unless it holds symbols."""
        return as_floats_if_numeric(self.exact_breaks)

    @cached_property
    def spot(self) -> Any:
        """The price at time 0: a float unless it holds symbols."""
        return float(self.exact_spot) if self.exact_spot.is_number else self.exact_spot

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of the constructor that build this model again."""
        return {
            "process": self.process,
            **self._layout(),
            "spot": self.exact_spot,
            "breaks": self.exact_breaks,
            "coef": self._given,
            "market": self.market,
        }

    @abstractmethod
    def _layout(self) -> dict[str, Any]:
        """The arguments that say what the columns of `coef` multiply."""

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.arguments(), **changes})

    def subs(self, *substitution: Any) -> Self:
        """Put values for symbols in the coefficients, the spot, the times and the process."""
        values = as_substitution(substitution)
        parts = {"spot": self.exact_spot, "breaks": self.exact_breaks, "process": self.process}
        return self.replace(**substitute(parts | self._by_slice(slice(None)), values))

    def with_breaks(self, breaks: ArrayLike) -> Self:
        """Return the model on other slices, each with what is now in force at its middle.

        If `breaks` holds the present ones, the price is the same.
        """
        edges = np.append(0.0, np.asarray(breaks, dtype=float))
        middles = np.append((edges[:-1] + edges[1:]) / 2, np.inf)
        return self.replace(breaks=breaks, **self._by_slice(np.searchsorted(self.breaks, middles)))

    def _by_slice(self, slices: Any) -> dict[str, Any]:
        """The arguments that have a row for each slice, at these rows."""
        return {"coef": self.exact_coef[slices]}

    def restarted(self, price: float, history: FloatArray) -> Self:
        now = history[-1, 0]
        first = np.searchsorted(self.breaks, now + _SAME_TIME)
        path = np.column_stack([self.variance_time(history[:, 0]), history[:, 1:]])
        changes = self._by_slice(slice(first, None)) | self._contracted(self.coef[first:], path)
        if self.events:
            to_come = [event for event in self.events if event.time > now + _SAME_TIME]
            changes["events"] = [Event(e.time - now, e.sizes, e.chances) for e in to_come]
        return self.replace(
            process=self.process.restarted(history[-1, 1:]),
            breaks=self.breaks[first:] - now,
            spot=price,
            market=None,
            **changes,
        )

    @abstractmethod
    def _contracted(self, coef: FloatArray, history: FloatArray) -> dict[str, Any]:
        """The arguments that give the same volatility on the signature from now on."""

    def __setattr__(self, name: str, value: Any) -> None:
        # The last thing that the constructor sets is `_given`.
        if "_given" in vars(self):
            raise AttributeError(f"a model is immutable; use model.replace({name}=...)")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return self.arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        vars(self).update(vars(type(self)(**arguments)))

    def _identity(self) -> tuple[Any, ...]:
        return self.process, self.order, self.spot, tuple(self.breaks), tuple(self.coef.flat)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, SignatureModel) and other.kind == self.kind):
            return NotImplemented
        return self._identity() == other._identity() and self.market == other.market

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        clock = "" if self.clock is None else ", with a clock"
        events = f", n_events={len(self.events)}" if self.events else ""
        return (
            f"{type(self).__name__}({self.process!r}, order={self.order}, spot={self.spot}, "
            f"n_slices={self.n_slices}, n_drivers={self.n_drivers}{events}{clock})"
        )

    def __str__(self) -> str:
        return as_text(self, digits=6)

    def latex(self, digits: int = 4) -> str:
        """Return LaTeX, without dollar signs, with floats rounded to `digits`."""
        return as_latex(self, check_count("digits", digits))

    def price(
        self, payoff: Any, maturity: Any, pricer: Any = "monte_carlo", **options: Any
    ) -> "PriceResult":
        """Price a payoff; see `sigalg.pricing.price`.

        `options` are the pricer's, and `trade_date` and `fixings` for a trade that has begun.
        """
        from sigalg.pricing import price

        return price(self, payoff, maturity, pricer, **options)

    def simulate(self, times: Any, n_paths: int = 1000, **options: Any) -> "Paths":
        """Simulate price and volatility; see `sigalg.pricing.simulate_paths`."""
        from sigalg.pricing import simulate_paths

        return simulate_paths(self, times, n_paths=n_paths, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, atomically; `sigalg.load` reads it."""
        save(self, path)


def contract(
    words: list[Word], coef: FloatArray, history: FloatArray
) -> tuple[list[Word], FloatArray]:
    """Split each word, by Chen's identity, into a known past and a suffix that is still to come.

    Returns the suffixes, and their coefficients for each row of `coef`.
    """
    cuts = [(i, w[:cut], w[cut:]) for i, w in enumerate(words) for cut in range(len(w) + 1)]
    rows, pasts, futures = zip(*cuts, strict=True)
    position = {w: i for i, w in enumerate(sorted(set(futures), key=word_order))}
    contraction = np.zeros((len(words), len(position)))
    contraction[rows, [position[w] for w in futures]] = signature(history, pasts)
    return list(position), (coef.reshape(-1, len(words)) @ contraction).reshape(len(coef), -1)
