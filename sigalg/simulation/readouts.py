"""What a simulation reads from a model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from scipy.sparse import csr_array

from sigalg._typing import FloatArray
from sigalg.algebra import Element, word
from sigalg.interface import Engine, Outputs
from sigalg.simulation.schemes import Scheme, ito_features, scheme_for
from sigalg.simulation.tape import Readout, Tape

if TYPE_CHECKING:
    from sigalg.models import SigModel


def linear_engine(
    model: "SigModel", grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type
) -> Engine:
    """The engine of a price that is linear in the signature."""
    scheme = scheme_for(model.process, model.n_drivers)
    wanted = [price_change(scheme, model)]
    if outputs.volatility:
        wanted.append(volatility(scheme, model))
    if outputs.state:
        wanted.append(state(scheme))
    if outputs.features:
        wanted.append(features(scheme, model.order, model.n_drivers))
    if outputs.elements:
        wanted.append(elements(scheme, outputs.elements))
    return Tape(scheme, grid, times, wanted, model.breaks, dtype).run


def price_change(scheme: Scheme, model: "SigModel") -> Readout:
    """The price less the spot."""
    coef = model.coef
    integrals = ito_features(scheme, model.order, model.n_drivers)
    return Readout(integrals.words, csr_array(coef @ integrals.matrix), len(coef), continuous=True)


def volatility(scheme: Scheme, model: "SigModel") -> Readout:
    """The integrand of each driver."""
    coef = model.coef
    words = scheme.compile([word(*letters) for letters in model.words])
    matrix = csr_array(coef.reshape(-1, len(model.words)) @ words.matrix)
    return Readout(words.words, matrix, len(coef))


def features(scheme: Scheme, order: int, n_drivers: int) -> Readout:
    """The Itô integrals that the coefficients multiply."""
    integrals = ito_features(scheme, order, n_drivers)
    return Readout(integrals.words, integrals.matrix)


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
