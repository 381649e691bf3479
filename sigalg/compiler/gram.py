"""The covariance of the Itô features."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.algebra.limits import check_size
from sigalg.algebra.words import count_words, words_up_to
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.float_system import FloatSystem, as_float_time
from sigalg.calculus.flow import Flow
from sigalg.calculus.generator import Generator
from sigalg.calculus.polynomials import ONE
from sigalg.calculus.system import VARIATION, MomentSystem


def gram_function(
    process: Diffusion, order: int, n_drivers: int = 1
) -> Callable[[float], FloatArray]:
    """Compile the second moments of the Itô features F, of which the price is a combination.

    Returns
    -------
    callable
        Takes a time t and returns E[F_t F_tᵀ], of shape (n_drivers * n_words,) * 2. The features
        are martingales, so the covariance of their increment is a difference of two of these.
    """
    order = check_count("order", order)
    for driver in range(1, check_count("n_drivers", n_drivers) + 1):
        process.check_driver(driver)
    n_features = n_drivers * count_words(process.n_letters, order - 1)
    check_size(min(n_features, 1e100) ** 2 * 5, f"the Gram matrix of order {order}", "lower it")
    return _gram_function(process, order, n_drivers)


@lru_cache(maxsize=8)
def _gram_function(process: Diffusion, order: int, n_drivers: int) -> Callable[[float], FloatArray]:
    # By the isometry the matrix is the Hessian of E[S]_t / 2 in the coefficients. It needs the
    # integral over time of the expectation of each monomial of d[S]/dt.
    words = words_up_to(process.n_letters, order - 1)
    channels = [(driver, w) for driver in range(1, n_drivers + 1) for w in words]
    system = MomentSystem(Generator(process, exact=False), channels, [((VARIATION,), ONE)])
    floats = FloatSystem(system, channels)
    moments = floats.matrix(np.zeros(len(channels)))
    n_states, n_weights = len(system.states), system.n_weights
    integrated = [system.index[()][monomial] for monomial in system.variation]
    integrands = scipy.sparse.csr_array(
        (np.ones(len(integrated)), (list(system.variation.values()), integrated)),
        shape=(n_weights, n_states),
    )
    flow = Flow(
        scipy.sparse.block_array(
            [[moments, None], [integrands, scipy.sparse.csr_array((n_weights, n_weights))]]
        ).tocsr(),
        np.concatenate([system.components, n_states + np.arange(n_weights)]),
    )
    start = np.eye(1, n_states + n_weights)[0]
    squares, loadings = floats.squares, floats.loadings

    @lru_cache(maxsize=max(4, min(256, 2**23 // len(channels) ** 2)))
    def at(t: float) -> FloatArray:
        integrals = flow.forward(start, t)[n_states:]
        upper = loadings.T @ (squares.form(integrals).toarray() @ loadings)
        gram: FloatArray = (upper + upper.T) / 2
        return gram

    return lambda t: at(as_float_time("t", t)).copy()
