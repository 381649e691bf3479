"""A process whose drift and covariance are linear in its own signature."""

from typing import Any

from sigalg.algebra import Element
from sigalg.algebra.scalars import Expr
from sigalg.calculus.extensions import check_coordinate
from sigalg.processes.process import Process
from sigalg.processes.validation import as_list, as_rows, as_symmetric


class PathDependentProcess(Process):
    """A process from zero with d[X^i, X^j] = <covariance[i, j], signature of (t, X)> dt.

    It is for formulas and cannot be simulated. Itô words, brackets and a model's signature need
    nothing more. Expectations need words of at most two letters in the covariance and of one in
    the drift; a longer word may hold one letter of X in the covariance and none in the drift.

    Parameters
    ----------
    covariance : matrix of elements or scalars, shape (dimension, dimension)
    drift : sequence of elements or scalars, length dimension, optional
        Zero by default.
    """

    name = "path_dependent"

    def __init__(self, covariance: Any, drift: Any = None) -> None:
        rows = as_rows("covariance", covariance)
        super().__init__(initial=[0] * len(rows))
        self.has_formulas = True
        drift = self.initial if drift is None else as_list("drift", drift, self.dimension)
        self._drifts = [self._as_element(entry) for entry in drift]
        self._covariances = [[self._as_element(entry) for entry in row] for row in rows]
        for w in {w for row in self._covariances for entry in row for w in entry.terms}:
            coefficients = [[entry.coefficient(w) for entry in row] for row in self._covariances]
            as_symmetric(f"the part of covariance at the word {w}", coefficients)

    def drift_element(self, i: int) -> Element:
        return self._drifts[check_coordinate("i", i, self.dimension) - 1]

    def covariance_element(self, i: int, j: int) -> Element:
        row = self._covariances[check_coordinate("i", i, self.dimension) - 1]
        return row[check_coordinate("j", j, self.dimension) - 1]

    def _as_element(self, entry: Any) -> Element:
        return self.check_element(entry if isinstance(entry, Element) else Element({(): entry}))

    def _drift_of(self, driver: int) -> Any:
        return self.drift_element(driver)

    def _expressions(self) -> list[Expr]:
        elements = [*self._drifts, *(entry for row in self._covariances for entry in row)]
        return [c for element in elements for c in element.terms.values()]

    def _require_dynamics(self) -> None:
        raise ValueError(
            "a path-dependent process has no state, so it cannot be simulated; use its formulas, "
            "or add the integrals that it reads to the state of a polynomial process"
        )
