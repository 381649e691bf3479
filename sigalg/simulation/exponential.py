"""The engine of a price that is the stochastic exponential of a signature model."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from sigalg._typing import FloatArray
from sigalg.algebra import Element, word
from sigalg.compiler.linear import LinearMap
from sigalg.interface import Engine, Outputs
from sigalg.signatures.lanes import LANES
from sigalg.simulation import readouts
from sigalg.simulation.schemes import Scheme, scheme_for
from sigalg.simulation.tape import Readout, Tape

if TYPE_CHECKING:
    from sigalg.models import SigVolModel


def exponential_engine(
    model: "SigVolModel", grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type
) -> Engine:
    """Step the signature: ∫σ dB is linear in it, and the kernel squares σ at every step."""
    scheme, n_slices = scheme_for(model.process, 1), model.n_slices
    terms, integrals = _compile(scheme, model.terms)
    sigma = Readout(terms.words, csr_array(model.coef @ terms.matrix), n_slices)
    wanted = [Readout(integrals.words, csr_array(model.coef @ integrals.matrix), n_slices, True)]
    if outputs.volatility:
        wanted.append(sigma)
    if outputs.state:
        wanted.append(readouts.state(scheme))
    # The variables of the VIX follow the outputs, and an empty column keeps its place.
    variables = [word(*letters) for letters in model.variance_words] if outputs.vix else []
    if extra := [*[Element()] * outputs.vix, *outputs.elements, *variables]:
        wanted.append(readouts.elements(scheme, extra))
    tape = Tape(scheme, grid, times, wanted, model.breaks, dtype, compensated=sigma)
    width = tape.width - len(variables)
    squares = model.variance_curve.vix_squared(times) if outputs.vix else ()

    def run(normals: FloatArray) -> FloatArray:
        values = tape.run(normals)
        if outputs.volatility:
            values[:, :, 1] *= model.spot * np.exp(values[:, :, 0])
        values[:, :, 0] = model.spot * np.expm1(values[:, :, 0])
        for i, squared in enumerate(squares):
            points = values[:, i, width:].transpose(1, 0, 2).reshape(len(variables), -1)
            vix = model.variance_curve.vix(squared, points.astype(float, copy=False))
            values[:, i, width - len(outputs.elements) - 1] = vix.reshape(-1, LANES)
        return values[:, :, :width]

    return run


@lru_cache(maxsize=16)
def _compile(scheme: Scheme, terms: tuple[Element, ...]) -> tuple[LinearMap, LinearMap]:
    """The terms of the volatility, and their Itô integrals."""
    return scheme.compile(list(terms)), scheme.compile([scheme.ito_word(t, 1) for t in terms])
