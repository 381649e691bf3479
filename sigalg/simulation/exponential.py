"""The engines of a price that is the stochastic exponential of a signature model."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from sigalg._typing import FloatArray
from sigalg.algebra import Element, word
from sigalg.compiler.linear import LinearMap
from sigalg.interface import Engine, Outputs
from sigalg.processes import Process
from sigalg.signatures.lanes import LANES
from sigalg.simulation import readouts
from sigalg.simulation.dynamics import Dynamics, cholesky
from sigalg.simulation.polynomial import Factors, Walk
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


def polynomial_engine(
    model: "SigVolModel", grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type
) -> Engine:
    """Step Gaussian factors alone, for a volatility that is a polynomial in them."""
    assert model.polynomial is not None
    process, (powers, given) = model.process, model.polynomial
    variables = tuple(np.flatnonzero(powers.any(axis=0)).tolist()) or (0,)
    with_state = outputs.volatility or outputs.state or outputs.vix
    factors, carried = _factors(process, variables, int(powers.sum(axis=1).max()), with_state)
    driver_size = float(process.covariance[0, 0]) ** 0.5
    coef = (
        driver_size * given @ factors.to_kernel[factors.monomials.positions(powers[:, variables])]
    )
    walk = Walk(factors, grid, times, model.breaks, dtype)
    to_increments = factors.basis[np.argsort(carried)]
    initial = np.array(process.initial, dtype=float)[:, None]
    squares = model.variance_curve.vix_squared(times) if outputs.vix else np.empty(0)
    if outputs.elements:
        scheme = scheme_for(process, 1)
        wanted = [readouts.elements(scheme, outputs.elements)]
        tape = Tape(scheme, grid, times, wanted, model.breaks, dtype)

    def vix(increments: FloatArray) -> FloatArray:
        points = increments[:, :, [letter - 1 for (letter,) in model.variance_words]]
        points = points.transpose(1, 2, 0, 3).reshape(len(times), points.shape[2], -1)
        levels = np.array(list(map(model.variance_curve.vix, squares, points)))
        return levels.reshape(len(times), -1, 1, LANES).transpose(1, 0, 2, 3)

    def run(normals: FloatArray) -> FloatArray:
        values = walk.run(normals, coef, with_state)
        columns = [model.spot * np.expm1(values[:, :, :1])]
        if outputs.volatility:
            columns.append(model.spot / driver_size * np.exp(values[:, :, :1]) * values[:, :, 1:2])
        if outputs.state or outputs.vix:
            increments = to_increments @ values[:, :, 2:]
            columns += [initial + increments] if outputs.state else []
            columns += [vix(increments)] if outputs.vix else []
        if outputs.elements:
            columns.append(tape.run(normals))
        return np.concatenate(columns, axis=2, dtype=dtype)

    return run


@lru_cache(maxsize=16)
def _factors(
    process: Process, variables: tuple[int, ...], degree: int, with_others: bool
) -> tuple[Factors, list[int]]:
    """The increments of the `variables`, then of other coordinates if they are needed."""
    dynamics = Dynamics(process)
    others = [i for i in range(process.dimension) if i not in variables]
    carried = [
        *variables,
        *others * bool(with_others or dynamics.slope[variables, :][:, others].any()),
    ]
    loadings = cholesky(dynamics.covariance(dynamics.initial))[:, :, 0]
    loadings = loadings[carried][:, loadings.diagonal() > 0]
    intercept = (dynamics.intercept + dynamics.slope @ dynamics.initial)[carried, 0]
    slope = dynamics.slope[carried][:, carried]
    return Factors(intercept, slope, loadings, len(variables), degree), carried


@lru_cache(maxsize=16)
def _compile(scheme: Scheme, terms: tuple[Element, ...]) -> tuple[LinearMap, LinearMap]:
    """The terms of the volatility, and their Itô integrals."""
    return scheme.compile(list(terms)), scheme.compile([scheme.ito_word(t, 1) for t in terms])
