"""What a simulation reads from the signature, and the engine of a price that is linear in it.

    S_t - S_0 = Σ_k ∫ <ℓ^k(s), signature at s> dX^k_s.

Each Itô integral of a word is again a linear function of the signature. So the price is read off
the stepped signature, at the order of the scheme, where a sum of σ ΔX would be of first order.
"""

from collections.abc import Sequence

import scipy

from sigalg._typing import FloatArray
from sigalg.algebra import Element, word, words_up_to
from sigalg.compiler.linear import LinearMap
from sigalg.interface import Engine, Model, Outputs
from sigalg.simulation.schemes import Scheme, ito_features, scheme_for
from sigalg.simulation.tape import Readout, Tape


def linear_engine(
    model: Model, order: int, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type
) -> Engine:
    """Return `Model.engine` if `coef` holds, for each driver, all words shorter than `order`."""
    scheme = scheme_for(model.process, model.n_drivers)
    integrals = ito_features(scheme, order, model.n_drivers)
    wanted = [by_slice(model.coef, integrals, continuous=True)]
    if outputs.volatility:
        wanted.append(_volatility(scheme, order, model.coef))
    if outputs.state:
        wanted.append(state(scheme))
    if outputs.features:
        wanted.append(Readout(integrals.words, integrals.matrix))
    if outputs.elements:
        wanted.append(elements(scheme, outputs.elements))
    return Tape(scheme, grid, times, wanted, model.breaks, dtype).run


def by_slice(coef: FloatArray, terms: LinearMap, continuous: bool = False) -> Readout:
    """The one function Σ_k coef[slice, k] terms[k]."""
    matrix = scipy.sparse.csr_array(coef @ terms.matrix)
    return Readout(terms.words, matrix, len(coef), continuous)


def state(scheme: Scheme) -> Readout:
    """The coordinates of the process."""
    starts = enumerate(scheme.process.initial, 1)
    return elements(scheme, [start * word() + word(i) for i, start in starts])


def elements(scheme: Scheme, wanted: Sequence[Element]) -> Readout:
    """Any linear functions of the signature of (t, X)."""
    dimension = scheme.process.dimension
    for element in wanted:
        if any(letter > dimension for letters in element.terms for letter in letters):
            raise ValueError(f"the process has the letters 0 to {dimension}, got {element}")
    compiled = scheme.compile(list(wanted))
    return Readout(compiled.words, compiled.matrix)


def _volatility(scheme: Scheme, order: int, coef: FloatArray) -> Readout:
    """The integrand of each driver."""
    words = words_up_to(scheme.process.n_letters, order - 1)
    terms = scheme.compile([word(*letters) for letters in words])
    by_slice_and_driver = coef.reshape(-1, len(words))
    matrix = scipy.sparse.csr_array(by_slice_and_driver @ terms.matrix)
    return Readout(terms.words, matrix, len(coef))
