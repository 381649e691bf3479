"""The base class of primary processes."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp

from sigalg._typing import FloatArray
from sigalg.algebra import Element, shuffle_polynomial, word
from sigalg.algebra.scalars import Expr, as_substitution, as_time
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.expectations import condition_element, expect_element
from sigalg.calculus.extensions import check_coordinate
from sigalg.processes.parameters import freeze, substitute
from sigalg.processes.validation import (
    as_interval,
    as_list,
    as_state,
    as_symmetric,
    as_vector,
    check_positive_semidefinite,
)
from sigalg.registry.hooks import ProcessKind


class Process(Diffusion, ProcessKind):
    """A diffusion dX = drift(X) dt + dM with d[M] = covariance(X) dt, extended by time.

    A subclass sets `name` and passes its dynamics to this constructor; formulas, simulation and
    saving follow from them. It may also override `sample`, `expected_signature` and `bounds`.
    A process with a sampler alone passes only `initial`.

    Parameters
    ----------
    state : sequence of sympy symbols, length dimension
    drift : sequence of expressions in `state`, length dimension
        The Itô drift.
    covariance : matrix of expressions in `state`, shape (dimension, dimension)
    initial : sequence of numbers or expressions, length dimension

    Attributes
    ----------
    has_formulas : bool
        False for a process with a sampler alone.
    bounds : tuple of (low, high), length dimension
        Simulation clips the state to these when it evaluates drift and covariance. None stands
        for no bound.
    n_noises : int
        The number of standard normals that `sample` takes for a step; by default `dimension`.

    Notes
    -----
    Expectations have formulas if the process is polynomial: its drift is of degree at most 1 in
    the state, and its covariance at most 2 (Cuchiero, Svaluto-Ferro, Teichmann, arXiv 2302.01362).

    Examples
    --------
    dX = -X dt + dW from 1; the word (1,) is X_t - X_0:

    >>> x, t = sp.symbols("x t")
    >>> process = Process(state=[x], drift=[-x], covariance=[[1]], initial=[1])
    >>> process.expected_signature((1,), t)
    -1 + exp(-t)
    """

    name: ClassVar[str] = "process"
    bounds: tuple[tuple[float, float], ...]
    n_noises: int

    _arguments: dict[str, Any]
    _state: tuple[Expr, ...] = ()

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # Remembering the call spares a plugin from writing `parameters`.
        process = super().__new__(cls)
        call = inspect.signature(cls.__init__).bind_partial(process, *args, **kwargs)
        call.apply_defaults()
        process._arguments = deepcopy(dict(list(call.arguments.items())[1:]))
        for name, parameter in call.signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                process._arguments.update(process._arguments.pop(name))
        return process

    def __init__(
        self, state: Any = None, drift: Any = None, covariance: Any = None, initial: Any = None
    ) -> None:
        self.has_formulas = not (state is None and drift is None and covariance is None)
        if self.has_formulas:
            self._state = as_state(state)
        self.initial = as_vector("initial", initial, len(self._state) or None)
        self.dimension = len(self.initial)
        defaults = {"bounds": ((-np.inf, np.inf),) * self.dimension, "n_noises": self.dimension}
        for attribute, default in defaults.items():
            if attribute not in dir(self):
                setattr(self, attribute, default)
        if self.has_formulas:
            self._drift = as_vector("drift", drift, self.dimension)
            self._covariance = as_symmetric("covariance", covariance, self.dimension)
            if any(start.has(*self._state) for start in self.initial):
                raise ValueError(f"initial must not hold the state's symbols, got {initial}")
            at_start = self._covariance
            if any(entry.free_symbols for entry in set(at_start.flat())):
                at_start = at_start.xreplace(dict(zip(self._state, self.initial, strict=True)))
            check_positive_semidefinite("covariance at the initial state", at_start)

    @property
    def state(self) -> tuple[Expr, ...]:
        """The symbols in which `drift` and `covariance` are written."""
        self._require_dynamics()
        return self._state

    @property
    def drift(self) -> tuple[Expr, ...]:
        """The Itô drift of each coordinate."""
        self._require_dynamics()
        return self._drift

    @property
    def covariance(self) -> Any:
        """The sympy matrix d[X]/dt."""
        self._require_dynamics()
        return self._covariance

    @property
    def free_symbols(self) -> set[Expr]:
        return {s for e in set(self._expressions()) for s in e.free_symbols} - set(self._state)

    def _expressions(self) -> list[Expr]:
        return [
            *self.initial,
            *([*self._drift, *self._covariance.flat()] if self.has_formulas else []),
        ]

    def parameters(self) -> dict[str, Any]:
        """Return the arguments with which ``get_process(name, **arguments)`` builds this again."""
        return deepcopy(self._arguments)

    def subs(self, *substitution: Any) -> Self:
        """Return the process with values for its symbolic parameters."""
        return type(self)(**substitute(self.parameters(), as_substitution(substitution)))

    # Simulation

    def checked_bounds(self) -> tuple[tuple[float, float], ...]:
        """Return `bounds` as floats around `initial`, infinite where there is no bound."""
        pairs = as_list("bounds", self.bounds, self.dimension)
        return tuple(map(as_interval, pairs, self.initial))

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether the drift is affine and the covariance constant."""
        if not (self.has_formulas and self._state):
            return False
        slope = sp.Matrix(self._drift).jacobian(self._state)
        return not (slope.has(*self._state) or self._covariance.has(*self._state))

    def clip(self, state: FloatArray) -> FloatArray:
        """Bring states, shape (..., dimension), back within the bounds that a step can cross."""
        low, high = np.array(self.checked_bounds()).T
        return np.asarray(np.clip(state, low, high))

    def restarted(self, state: FloatArray) -> Process:
        """Return a process with the same dynamics, from `state` if they depend on it."""
        if not self.has_formulas:
            raise ValueError(
                f"a conditional price restarts the process from its drift and covariance, and "
                f"{self.name!r} has a sampler alone; give it those"
            )
        if not any(term.has(*self.state) for term in (*self.drift, *self.covariance)):
            return self
        restarted = Process(self.state, self.drift, self.covariance, self.clip(state))
        restarted.bounds = self.bounds
        return restarted

    @property
    def has_sampler(self) -> bool:
        """Whether `sample` is provided."""
        return type(self).sample is not Process.sample

    def sample(self, times: FloatArray, normals: FloatArray) -> FloatArray:
        """Turn standard normals into paths; optional for a process with drift and covariance.

        Parameters
        ----------
        times : ndarray of shape (n_times,)
            Increasing, from 0.
        normals : ndarray of shape (n_paths, n_times - 1, n_noises)

        Returns
        -------
        ndarray of shape (n_paths, n_times, dimension)
        """
        raise ValueError(f"the process {self.name!r} has no sampler of its own")

    # Formulas

    def drift_element(self, i: int) -> Element:
        i = check_coordinate("i", i, self.dimension)
        return self._linearise(f"the drift of coordinate {i}", self.drift[i - 1])

    def covariance_element(self, i: int, j: int) -> Element:
        i, j = check_coordinate("i", i, self.dimension), check_coordinate("j", j, self.dimension)
        return self._linearise(
            f"the covariance of coordinates {i} and {j}", self.covariance[i - 1, j - 1]
        )

    def check_driver(self, driver: int) -> None:
        check_coordinate("driver", driver, self.dimension)
        if self.has_formulas and (drift := self._drift_of(driver)):
            raise ValueError(
                f"a price driver must be a martingale, but coordinate {driver} of the process "
                f"{self.name!r} has the drift {drift}; put a coordinate without drift first"
            )

    def _drift_of(self, driver: int) -> Any:
        return sp.expand(self.drift[driver - 1])

    def expected_signature(self, element: Element | Sequence[int], t: Any) -> Expr:
        """Return the expectation of an element's value on the signature of (t, X) at time `t`.

        The result is exact in sympy. It is a float if it holds no symbol and some input is a float,
        or has no closed form.
        """
        return expect_element(self, self.check_element(element), as_time("t", t, self.free_symbols))

    def conditional_expected_signature(self, element: Element | Sequence[int], t: Any) -> Element:
        """Return the element whose value now is the expectation of `element` a time `t` later."""
        return condition_element(
            self, self.check_element(element), as_time("t", t, self.free_symbols)
        )

    def _linearise(self, what: str, expression: Expr) -> Element:
        if not expression.is_polynomial(*self.state):
            raise ValueError(
                f"formulas need polynomials in the state, but in the process {self.name!r} {what} "
                f"is {expression}; add the nonlinear terms to the state"
            )
        coordinates = [start * word() + word(i) for i, start in enumerate(self.initial, 1)]
        return shuffle_polynomial(expression, dict(zip(self.state, coordinates, strict=True)))

    def _require_dynamics(self) -> None:
        if not self.has_formulas:
            raise ValueError(
                f"the process {self.name!r} has a sampler alone, and formulas need its drift and "
                "covariance; give it those, or use a method that only simulates"
            )

    # Identity

    @cached_property
    def _key(self) -> Hashable:
        return type(self), freeze(self._expressions()), freeze(self.parameters())

    def __getstate__(self) -> dict[str, Any]:
        # Without the caches, so that using a process does not change its pickle.
        caches = ("_key", "_corrections", "is_gaussian", "is_polynomial")
        return {k: v for k, v in vars(self).items() if k not in caches}

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Process) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        arguments = (
            f"{name}={sp.sstr(value, full_prec=False)}" for name, value in self.parameters().items()
        )
        return f"{type(self).__name__}({', '.join(arguments)})"
