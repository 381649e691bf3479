"""When the stochastic exponential of a signature model is a true martingale.

It is one unless the factors explode under the measure that has the price as its numeraire. There
they gain the drift σ c, where c holds their covariances with the driver. Far out along c only
the polynomial's highest degree counts, and it pulls back from both sides only if that degree is
odd and its value at c negative (for one factor, arXiv 2503.17103).
"""

import numpy as np

from sigalg._typing import BoolArray, FloatArray, IntArray
from sigalg.algebra import Word
from sigalg.calculus.monomials import Monomials
from sigalg.processes import Process


def martingale_verdict(
    process: Process, words: list[Word], polynomial: tuple[IntArray, FloatArray] | None
) -> bool | None:
    """Judge a volatility that holds `words`; None if no rule applies."""
    if not process.is_gaussian:
        return None
    if all(len(w) - w.count(0) <= 1 for w in words):
        return True  # The volatility is Gaussian.
    if polynomial is None:
        return None
    pull = np.array(process.covariance[0, :], dtype=float).ravel()
    slope = np.array([[rate.diff(x) for x in process.state] for rate in process.drift], dtype=float)
    # The coordinates that the extra drift moves, at once or through the drift of others.
    moved = np.linalg.matrix_power(np.eye(len(pull)) + (slope != 0), len(pull)) @ (pull != 0) > 0
    verdicts = {
        _verdict(polynomial[0][row != 0], row[row != 0], pull, moved) for row in polynomial[1]
    }
    return False if False in verdicts else None if None in verdicts else True


def _verdict(powers: IntArray, coef: FloatArray, pull: FloatArray, moved: BoolArray) -> bool | None:
    degrees = powers[:, moved].sum(axis=1)
    if degrees.max(initial=0) <= 1:
        return True
    top = degrees == degrees.max()
    if powers[top][:, ~moved].any():
        return None  # The leading coefficient is itself random.
    terms = coef[top] * Monomials(powers[top]).values(pull)
    if abs(terms.sum()) <= 1e-12 * np.abs(terms).sum():
        return None
    return bool(degrees.max() % 2 == 1 and terms.sum() < 0)
