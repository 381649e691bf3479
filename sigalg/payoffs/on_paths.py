"""Sig-payoffs and bare functions as payoffs of sampled paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import Word, words_up_to
from sigalg.payoffs.base import Paths, Payoff, SmoothPayoff
from sigalg.payoffs.function import PathFunction
from sigalg.payoffs.sig_payoff import SigPayoff

TIME, PRICE, VARIATION = 0, 1, 2


def as_payoff(payoff: Any) -> Payoff:
    """Return a `Payoff` for anything that `price` accepts."""
    if isinstance(payoff, Payoff):
        return payoff
    if isinstance(payoff, SigPayoff):
        return SampledSigPayoff(payoff)
    if callable(payoff) and not isinstance(payoff, type):
        return PathFunction(payoff)
    raise ValueError(
        "a payoff is an instance of a class in sigalg.payoffs, such as Call(strike), or a "
        f"function of the price path, got {payoff!r}"
    )


@dataclass(frozen=True)
class SampledSigPayoff(SmoothPayoff):
    """A `SigPayoff`, read from the signature of the sampled price."""

    sig_payoff: SigPayoff

    def weights(self, maturity: float, spot: float) -> dict[Word, float]:
        """Return the coefficient of each word, as a float."""
        return _weights(self.sig_payoff, float(maturity), float(spot))

    @property
    def _words(self) -> list[Word]:
        return list(self.sig_payoff.element(SigPayoff.maturity, SigPayoff.spot).terms)

    @property
    def terminal(self) -> bool:
        return all(set(letters) in ({TIME}, {PRICE}, set()) for letters in self._words)

    @property
    def continuous(self) -> bool:
        return not self.terminal

    @property
    def affine(self) -> bool:
        return all(sum(letters) <= PRICE for letters in self._words)

    @property
    def needs_volatility(self) -> bool:
        return any(VARIATION in letters for letters in self._words)

    def __call__(self, paths: Paths) -> FloatArray:
        amounts = np.empty(len(paths.price))
        spots = paths.price[:, 0]
        for spot in np.unique(spots):
            weights = self.weights(paths.times[-1], spot)
            rows = spots == spot
            words = price_signature(paths if rows.all() else paths.select(rows), list(weights))
            amounts[rows] = words @ np.array(list(weights.values()))
        return amounts


@lru_cache(maxsize=64)
def _weights(payoff: SigPayoff, maturity: float, spot: float) -> dict[Word, float]:
    terms = payoff.element(maturity, spot).terms
    if symbols := {str(symbol) for value in terms.values() for symbol in value.free_symbols}:
        raise ValueError(
            f"a pricer needs numbers, but the payoff holds the symbols {sorted(symbols)}; use "
            "subs, or get a formula from SigPayoff.price(model, maturity)"
        )
    return {letters: float(value) for letters, value in terms.items()}


def price_signature(paths: Paths, words: Sequence[Word], running: bool = False) -> FloatArray:
    """Return the signature of (t, S, [S]), shape (n_paths, [n_times,] n_words).

    The price moves in the middle of each step, all at once. That integrates over time by the
    trapezoid rule, without the bias that a straight segment gives to words such as (1, 1, 0).
    """
    from sigalg.signatures import signature

    n_paths, n_times = paths.price.shape
    has_variation = any(VARIATION in letters for letters in words)
    points = np.empty((n_paths, 3 * n_times - 2, 2 + has_variation))
    clocks = {TIME: paths.times[None]}
    if has_variation:
        variances = paths.step_variance() + paths.jump_variance()
        clocks[VARIATION] = np.cumsum(np.pad(variances, [(0, 0), (1, 0)]), axis=1)
    for letter, values in {**clocks, PRICE: paths.price}.items():
        before, after = values[:, :-1], values[:, 1:]
        if letter != PRICE:
            before = after = (before + after) / 2
        points[:, ::3, letter] = values
        points[:, 1::3, letter], points[:, 2::3, letter] = before, after
    result = signature(points, words, running=running)
    return result[:, ::3] if running else result


def spanning_words(level: int) -> list[Word]:
    """The words in (t, S) that, with a constant, span all up to `level` at a fixed maturity."""
    return [(*letters, PRICE) for letters in words_up_to(2, level - 1)]
