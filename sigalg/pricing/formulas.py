"""Payoffs in the user's units as exact functions of the model's own price."""

from itertools import pairwise
from math import factorial
from typing import TYPE_CHECKING, cast

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import Element, Word
from sigalg.interface import Model
from sigalg.payoffs import Payoff
from sigalg.payoffs.on_paths import PRICE, SampledSigPayoff
from sigalg.pricing.units import forward, unit

if TYPE_CHECKING:
    from sigalg.compiler.dynamics import Dynamics


class LinearModel(Model):
    """What a model that `is_linear` offers beyond the interface."""

    order: int
    words: list[Word]
    dynamics: "Dynamics"


def as_linear(model: Model) -> LinearModel:
    """Return a model whose `is_linear` has been checked, with that type."""
    return cast(LinearModel, model)


def own_element(model: Model, payoff: Payoff, maturity: float) -> Element | None:
    """Return the payoff as an element on the signature of the model's own (t, S, [S]).

    None if there is none: a sloping forward curve weights each time's moves differently, which
    only a payoff of the last price does not notice.
    """
    if not (model.is_linear and isinstance(payoff, SampledSigPayoff)):
        return None
    market = model.market
    knots = [*market.maturities, *(time for time, _ in market.dividends)] if market else []
    nodes = [t for t in knots if t < maturity]
    curve, scale = forward(model, [0.0, *nodes, maturity]), float(unit(model, maturity))
    weights = payoff.weights(maturity, curve[0])
    if np.ptp(curve) > 1e-12 * abs(curve[0]):
        if not payoff.terminal:
            return None
        weights = _shift_last_price(weights, float(curve[-1] - curve[0]))
    # A letter is also its power of the price: 0 for time, 1 for S and 2 for [S].
    return Element({letters: c * scale ** sum(letters) for letters, c in weights.items()})


def move_variances(model: Model, times: FloatArray) -> FloatArray:
    """Return the variance of the model's own price over each step of `times`, which start at 0."""
    from sigalg.compiler import gram_function

    gram = gram_function(model.process, as_linear(model).order, model.n_drivers)
    nodes = np.union1d(times, model.breaks[model.breaks < times[-1]])
    coefs = model.coef[np.searchsorted(model.breaks, nodes[1:])]
    grams = pairwise(map(gram, nodes.tolist()))
    pieces = [c @ (after - before) @ c for c, (before, after) in zip(coefs, grams, strict=True)]
    return np.asarray(np.add.reduceat(pieces, np.searchsorted(nodes, times[:-1])))


def _shift_last_price(weights: dict[Word, float], carry: float) -> dict[Word, float]:
    """Rewrite the powers x**n / n! of the price's change in powers of x - carry."""
    shifted: dict[Word, float] = {}
    for letters, weight in weights.items():
        for cut in range(letters.count(PRICE) + 1):
            part = weight * carry**cut / factorial(cut)
            shifted[letters[cut:]] = shifted.get(letters[cut:], 0.0) + part
    return shifted
