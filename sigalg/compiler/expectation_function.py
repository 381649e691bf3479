"""Expectations of a numeric model's signature: values, gradients, conditional values, hedges."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word
from sigalg.algebra.element import as_element, check_letters
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.float_system import FloatSystem, as_float_time
from sigalg.calculus.generator import Generator
from sigalg.calculus.polynomials import ONE
from sigalg.calculus.system import Channel, MomentSystem
from sigalg.compiler.dynamics import PRICE_ALPHABET, Dynamics, HasDynamics
from sigalg.compiler.path_functions import PathFunctions


class _Structure:
    """All that does not depend on the values of the coefficients."""

    def __init__(
        self, process: Diffusion, channels: tuple[Channel, ...], words: tuple[Word, ...]
    ) -> None:
        generator = Generator(process, exact=False)
        self.system = MomentSystem(generator, channels, [(w, ONE) for w in words])
        self.floats = FloatSystem(self.system, channels)
        self.system.release_entries()

    @cached_property
    def on_paths(self) -> PathFunctions:
        return PathFunctions(self.system)


_structure = lru_cache(maxsize=8)(_Structure)


class ExpectationFunction:
    """Expectations of linear functions of the signature of (t, S, [S]), free of simulation error.

    Build one with `compile_expectation`.
    """

    def __init__(self, dynamics: Dynamics, elements: Sequence[Element]) -> None:
        if symbols := dynamics.free_symbols.union(*(e.free_symbols for e in elements)):
            names = sorted(map(str, symbols))
            raise ValueError(
                f"numbers need a model and a payoff without symbols, but they hold "
                f"{', '.join(names[:4])}{', ...' * (len(names) > 4)}; give them values with subs"
            )
        self._coef = dynamics.coef.astype(float)
        self._edges = np.array([0, *dynamics.breaks, np.inf], dtype=float)
        words = tuple(sorted({w for element in elements for w in element.terms}))
        self._structure = _structure(dynamics.process, dynamics.channels, words)
        self._floats = self._structure.floats
        self._ends = np.zeros((len(elements), self._floats.n_states))
        for end, element in zip(self._ends, elements, strict=True):
            for w, coefficient in element.terms.items():
                end[self._structure.system.index[w][ONE]] = float(coefficient)

    @property
    def words(self) -> list[Word]:
        """The coordinates of the signature of (t, X) that conditional values read."""
        return self._structure.on_paths.words

    @property
    def price_words(self) -> list[Word]:
        """The coordinates of the signature of (t, S, [S]) that conditional values read."""
        return self._structure.on_paths.price_words

    def __call__(self, maturity: float) -> FloatArray:
        """Return the expectations at `maturity`: shape (n_elements,)."""
        return self._ends @ self._moments(self._stretches(0, maturity))[-1]

    def gradient(self, maturity: float) -> FloatArray:
        """Return the derivatives in the coefficients: shape (n_elements, n_slices, n_coef)."""
        stretches = self._stretches(0, maturity)
        starts = self._moments(stretches[:-1])
        gradient = np.zeros((len(self._ends), *self._coef.shape))
        ends = self._ends
        for j, duration in reversed(stretches):
            gradient[:, j], ends = self._floats.gradient(self._coef[j], starts[j], ends, duration)
        return gradient

    def conditional(
        self, t: float, maturity: float, price_signature: ArrayLike, signature: ArrayLike
    ) -> FloatArray:
        """Return the expectations at `maturity` given paths up to time `t`.

        Parameters
        ----------
        t, maturity : float
        price_signature : array-like of shape (n_paths, len(price_words))
            The signature of (t, S, [S]) from time 0 to `t`.
        signature : array-like of shape (n_paths, len(words))
            The signature of (t, X) from time 0 to `t`.

        Returns
        -------
        ndarray of shape (n_paths, n_elements)
        """
        return self._structure.on_paths.value(self._value(t, maturity), price_signature, signature)

    def hedge_ratio(
        self, t: float, maturity: float, price_signature: ArrayLike, signature: ArrayLike
    ) -> FloatArray:
        """Return d[V, S]/d[S] just after `t`, for V the result of `conditional`.

        This is the holding in S that minimises the variance of the hedging error. Arguments and
        shape are those of `conditional`.
        """
        value = self._value(t, maturity)
        coef = self._coef[np.searchsorted(self._edges, float(t), side="right") - 1]
        loadings = self._floats.loadings @ coef
        return self._structure.on_paths.hedge_ratio(value, loadings, price_signature, signature)

    def _stretches(self, t: Any, maturity: Any) -> list[tuple[int, float]]:
        """Return each slice between two times, with the time spent in it."""
        first, last = as_float_time("t", t), as_float_time("maturity", maturity)
        if first > last:
            raise ValueError(f"t must not be after the maturity {maturity}, got {t}")
        durations = np.diff(np.clip(self._edges, first, last))
        return [(j, float(duration)) for j, duration in enumerate(durations) if duration > 0]

    def _moments(self, stretches: list[tuple[int, float]]) -> list[FloatArray]:
        """Return the states at time 0 and after each stretch."""
        moments = [np.eye(1, self._floats.n_states)[0]]
        for j, duration in stretches:
            moments.append(self._floats.flow(self._coef[j]).forward(moments[-1], duration))
        return moments

    def _value(self, t: float, maturity: float) -> FloatArray:
        """Return the conditional values as combinations of states: (n_elements, n_states)."""
        value = self._ends.T
        for j, duration in reversed(self._stretches(t, maturity)):
            value = self._floats.flow(self._coef[j]).backward(value, duration)
        return value.T


def compile_expectation(
    model: HasDynamics, elements: Iterable[Element | Sequence[int]]
) -> ExpectationFunction:
    """Compile expectations under a model whose coefficients and parameters are numbers.

    Parameters
    ----------
    model : SigModel
        With any slices and any polynomial process.
    elements : iterable of words or elements
        In the letters 0 for time, 1 for the price and 2 for its quadratic variation.
    """
    if isinstance(elements, Element):
        raise ValueError(f"elements must be a list, got {elements!r}; put it in brackets")
    checked = [check_letters(as_element(element), 3, PRICE_ALPHABET) for element in elements]
    return ExpectationFunction(model.dynamics, checked)
