"""A drift and a covariance that are linear in the signature: all that the calculus needs."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

from sigalg.algebra import Element, word
from sigalg.algebra.scalars import Expr, has_floats
from sigalg.calculus.extensions import Extension


class Diffusion(Extension):
    """The extension (t, X) of dX = drift dt + dM, with d[M] = covariance dt."""

    name: ClassVar[str]

    @abstractmethod
    def drift_element(self, i: int) -> Element:
        """Return the drift of X^i as a linear function of the signature."""

    @abstractmethod
    def covariance_element(self, i: int, j: int) -> Element:
        """Return d[X^i, X^j]/dt as a linear function of the signature."""

    @abstractmethod
    def check_driver(self, driver: int) -> None:
        """Refuse a coordinate with a drift, for a price that it drove would admit arbitrage."""

    @abstractmethod
    def expected_signature(self, element: Element | Sequence[int], t: Any) -> Expr:
        """Return the expectation of an element's value on the signature of (t, X) at time `t`."""

    @property
    @abstractmethod
    def free_symbols(self) -> set[Expr]:
        """The parameters that have no value yet."""

    @abstractmethod
    def _expressions(self) -> list[Expr]:
        """All that defines the law."""

    @property
    def has_floats(self) -> bool:
        """Whether a parameter is a float, so that results are not exact."""
        return has_floats(*self._expressions())

    @property
    def n_letters(self) -> int:
        return self.dimension + 1

    def covariation(self, i: int, j: int) -> Element:
        return self.covariance_element(i, j).concat(word(0))

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether expectations follow from drift and covariance; see `check_polynomial`."""
        try:
            self.check_polynomial()
        except ValueError:
            return False
        return True

    def check_polynomial(self) -> None:
        """Refuse a drift of degree above 1 or a covariance of degree above 2."""
        for i in range(1, self.dimension + 1):
            self._check_degree(f"drift of coordinate {i}", self.drift_element(i), 1)
            for j in range(i, self.dimension + 1):
                what = f"covariance of coordinates {i} and {j}"
                self._check_degree(what, self.covariance_element(i, j), 2)

    def _check_degree(self, what: str, element: Element, highest: int) -> None:
        # Time letters are harmless in a term that lowers the degree in X.
        for w in element.terms:
            if len(w) > highest and len(w) - w.count(0) >= highest:
                raise ValueError(
                    f"expectations need a drift of degree at most 1 and a covariance of degree at "
                    f"most 2, but in the process {self.name!r} the {what} has degree "
                    f"{element.level}; lower it, or add the nonlinear terms to the state"
                )
