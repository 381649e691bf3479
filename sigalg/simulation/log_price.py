"""The two ways to step the continuous part of a log price, in variance time.

    log S_t = ∫ σ dX¹ - ½ ∫ σ² d[X¹].

For any σ that is linear in the signature, so is the first integral: the signature is stepped, and
σ is squared on the way, at the order of the process's scheme. The second integral is linear in the
signature too, but in words twice as long, of which there are far too many. If σ is a polynomial in
Gaussian factors, only the factors are stepped, at weak order two and a fraction of the cost.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.algebra import Element, Word, word
from sigalg.compiler.linear import LinearMap
from sigalg.interface import Engine, Outputs
from sigalg.processes import Process
from sigalg.simulation import readouts
from sigalg.simulation.dynamics import Dynamics
from sigalg.simulation.polynomial import Factors, Walk
from sigalg.simulation.schemes import Scheme, scheme_for
from sigalg.simulation.tape import Tape


class Request(NamedTuple):
    """What a stepper is to give at `times`, which like `grid` and `breaks` are variance times.

    Its columns are the log price; σ, the state and the elements, if they are among the `outputs`;
    and the coordinates of the signature that are named in `variables`.
    """

    grid: FloatArray
    times: FloatArray
    breaks: FloatArray
    outputs: Outputs
    variables: Sequence[Word]
    dtype: type


Stepper = Callable[[Request], Engine]


def step_signature(
    process: Process, terms: tuple[Element, ...], coef: FloatArray, request: Request
) -> Engine:
    """The engine for σ = Σ_k coef[slice, k] <terms[k], signature>."""
    grid, times, breaks, outputs, variables, dtype = request
    scheme = scheme_for(process, 1)
    integrands, integrals = _compile(scheme, terms)
    sigma = readouts.by_slice(coef, integrands)
    wanted = [readouts.by_slice(coef, integrals, continuous=True)]
    if outputs.volatility:
        wanted.append(sigma)
    if outputs.state:
        wanted.append(readouts.state(scheme))
    if elements := [*outputs.elements, *(word(*letters) for letters in variables)]:
        wanted.append(readouts.elements(scheme, elements))
    return Tape(scheme, grid, times, wanted, breaks, dtype, compensated=sigma).run


def step_factors(process: Process, powers: IntArray, coef: FloatArray, request: Request) -> Engine:
    """The engine for σ = Σ_k coef[slice, k] Π_i (X^i - X^i_0) ** powers[k, i], X Gaussian."""
    grid, times, breaks, outputs, variables, dtype = request
    used = tuple(np.flatnonzero(powers.any(axis=0)).tolist()) or (0,)
    with_state = outputs.volatility or outputs.state or bool(variables)
    factors, carried = _factors(process, used, int(powers.sum(axis=1).max()), with_state)
    walk = Walk(factors, grid, times, breaks, dtype)
    # The kernel integrates against a standard Brownian motion, of which X¹ is a multiple.
    driver_size = float(process.covariance[0, 0]) ** 0.5
    to_kernel = factors.to_kernel[factors.monomials.positions(powers[:, used])]
    kernel_coef = driver_size * coef @ to_kernel
    to_increments = factors.basis[np.argsort(carried)]
    initial = np.array(process.initial, dtype=float)[:, None]
    if outputs.elements:
        scheme = scheme_for(process, 1)
        wanted = [readouts.elements(scheme, outputs.elements)]
        tape = Tape(scheme, grid, times, wanted, breaks, dtype)

    def run(normals: FloatArray) -> FloatArray:
        values = walk.run(normals, kernel_coef, with_state)  # (n_blocks, n_times, n, LANES)
        columns = [values[:, :, :1]]
        if outputs.volatility:
            columns.append(values[:, :, 1:2] / driver_size)
        if outputs.state or variables:
            increments = to_increments @ values[:, :, 2:]
        if outputs.state:
            columns.append(initial + increments)
        if outputs.elements:
            columns.append(tape.run(normals))
        if variables:
            columns.append(increments[:, :, [letter - 1 for (letter,) in variables]])
        return np.concatenate(columns, axis=2, dtype=dtype) if len(columns) > 1 else values

    return run


@lru_cache(maxsize=16)
def _factors(
    process: Process, variables: tuple[int, ...], degree: int, with_others: bool
) -> tuple[Factors, list[int]]:
    """The increments of the coordinates that the kernel carries, and which those are.

    The polynomial's `variables` come first. The other coordinates follow if they are asked for,
    or if the drift of a variable reads them.
    """
    dynamics = Dynamics(process)
    others = [i for i in range(process.dimension) if i not in variables]
    drift_reads_others = dynamics.slope[list(variables)][:, others].any()
    carried = [*variables, *others] if with_others or drift_reads_others else list(variables)

    loadings = dynamics.initial_loadings()
    noises = np.flatnonzero(loadings.diagonal() > 0)
    drift_at_start = (dynamics.intercept + dynamics.slope @ dynamics.initial)[:, 0]
    factors = Factors(
        drift_at_start[carried],
        dynamics.slope[carried][:, carried],
        loadings[carried][:, noises],
        len(variables),
        degree,
    )
    return factors, carried


@lru_cache(maxsize=16)
def _compile(scheme: Scheme, terms: tuple[Element, ...]) -> tuple[LinearMap, LinearMap]:
    """The terms of the volatility, and their Itô integrals."""
    return scheme.compile(list(terms)), scheme.compile([scheme.ito_word(t, 1) for t in terms])
