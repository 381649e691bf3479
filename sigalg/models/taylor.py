"""The Stratonovich-Taylor expansion: from a stochastic differential equation to coefficients."""

from typing import Any, Literal

import sympy as sp

from sigalg._checks import check_count
from sigalg.algebra import Element, Word
from sigalg.algebra.limits import check_size
from sigalg.algebra.scalars import Expr, as_scalar, multiply_out
from sigalg.algebra.words import count_words
from sigalg.models.model import SigModel
from sigalg.processes.validation import as_correlation, as_list, as_state, as_vector
from sigalg.registry import get_process

# Differentiating a term costs about as much as this many terms of the size limit.
_COST_OF_A_TERM = 200


class SDE:
    """The equation dY = drift(Y) dt + diffusion(Y) dW, for Brownian motions W.

    Parameters
    ----------
    state : sequence of sympy symbols, length n_states
        The price comes first.
    drift : sequence of smooth expressions, length n_states
    diffusion : matrix of smooth expressions, shape (n_states, n_motions)
    initial : sequence of numbers or expressions, length n_states
    correlation : matrix of shape (n_motions, n_motions), or a scalar for every pair, default 0
    calculus : {"ito", "stratonovich"}, default "ito"
        How the equation is read.
    time : sympy symbol, optional
        The symbol for time, if the coefficients depend on it.

    Examples
    --------
    Black and Scholes's price, as a signature model for short times:

    >>> s, v = sp.symbols("s v")
    >>> model = SDE([s], drift=[0], diffusion=[[v * s]], initial=[1]).signature_model(order=2)
    >>> model.volatility().coefficient((1,))
    v**2
    """

    def __init__(
        self,
        state: Any,
        drift: Any,
        diffusion: Any,
        initial: Any,
        correlation: Any = 0,
        *,
        calculus: Literal["ito", "stratonovich"] = "ito",
        time: Expr = None,
    ) -> None:
        if calculus not in ("ito", "stratonovich"):
            raise ValueError(f"calculus must be 'ito' or 'stratonovich', got {calculus!r}")
        self.state = as_state(state)
        self._time = sp.Dummy("t") if time is None else as_state([*self.state, time])[-1]
        self.initial = as_vector("initial", initial, len(self.state))
        rows = as_list("diffusion", diffusion, len(self.state), by_row=True)
        n_motions = len(as_list("each row of diffusion", rows[0]))
        columns = zip(
            *(as_vector("each row of diffusion", row, n_motions) for row in rows), strict=True
        )
        # sympy takes a plain symbol to be complex, and then cannot differentiate its modulus.
        self._real = {y: sp.Dummy(y.name, real=True) for y in self.state if not y.is_real}
        self._y = [y.xreplace(self._real) for y in self.state]
        self._noises = [sp.Matrix(column).xreplace(self._real) for column in columns]
        self.correlation = as_correlation(correlation, n_motions)
        given = sp.Matrix(as_vector("drift", drift, len(self.state))).xreplace(self._real)
        correction = sp.zeros(len(self.state), 1)
        for i, left in enumerate(self._noises):
            for j, right in enumerate(self._noises):
                correction += self.correlation[i, j] / 2 * right.jacobian(self._y) * left
        self._ito_drift = given if calculus == "ito" else given + correction
        self._stratonovich_drift = given - correction if calculus == "ito" else given

    def expand(self, level: int, function: Expr = None) -> Element:
        """Return the expansion of a function of the state, by default of the price.

        Its value on the signature of (t, W) is off by the order of t ** ((level + 1) / 2).
        """
        level = check_count("level", level, 0)
        function = self.state[0] if function is None else as_scalar("function", function)
        function = function.xreplace(self._real)
        letters = range(len(self._noises) + 1)
        size = count_words(len(letters), level)
        layer: dict[Word, Expr] = {(): function}
        coefficients: dict[Word, Expr] = {(): self._at_start((), function)}
        for length in range(level):
            # Every derivative of this layer has about as many terms as these.
            terms = max((len(sp.Add.make_args(f)) for f in layer.values()), default=0)
            check_size(
                min(size, 10**200) * terms * _COST_OF_A_TERM,
                f"the expansion to level {level}, after {length} levels,",
                "lower the level or the order",
            )
            # The vector field of the first letter acts last.
            layer = {
                (i, *w): self._along(i, f) for w, f in layer.items() if f != 0 for i in letters
            }
            coefficients |= {w: self._at_start(w, f) for w, f in layer.items()}
        return Element(coefficients)

    def signature_model(self, order: int = 3) -> SigModel:
        """Return the martingale model whose volatility is the expansion of the price's."""
        if (drift := sp.simplify(self._ito_drift[0])) != 0:
            drift = drift.xreplace(dict(zip(self._y, self.state, strict=True)))
            raise ValueError(
                f"the price must be a martingale, but {self.state[0]} has the Itô drift {drift}; "
                "write the equation for the price over its forward, and put that first"
            )
        level = check_count("order", order) - 1
        return SigModel.from_volatility(
            get_process("brownian", correlation=self.correlation),
            *(self.expand(level, noise[0]) for noise in self._noises),
            order=order,
            spot=self.initial[0],
        )

    def _along(self, letter: int, function: Expr) -> Expr:
        field = self._noises[letter - 1] if letter else self._stratonovich_drift
        derivative = sum(
            v * function.diff(y) for v, y in zip(field, self._y, strict=True) if v != 0
        )
        return multiply_out(derivative + (sp.S.Zero if letter else function.diff(self._time)))

    def _at_start(self, letters: Word, function: Expr) -> Expr:
        start = {**dict(zip(self._y, self.initial, strict=True)), self._time: sp.S.Zero}
        value = function.subs(start, simultaneous=True)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I, sp.DiracDelta(0)):
            raise ValueError(
                f"the equation must be smooth at its initial state {list(self.initial)}, but the "
                f"word {letters} gets the coefficient {value}; start inside the state space"
            )
        return value.evalf() if value.has(sp.Float) and value.is_number else value
