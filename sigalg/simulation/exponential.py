"""The engine of a price that is a stochastic exponential, on a clock and with dated jumps.

    log(S_t / S_0) = ∫ σ dX¹ - ½ ∫ σ² d[X¹] + Σ log J,

where the integrals run up to the variance time of t, and the sum is over the events up to t.
Stepping the logarithm, and not S, keeps the price positive whatever the step. The integrals come
from one of the two steppers in `log_price`; this file adds what is common to them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.algebra import Word
from sigalg.calculus.variance import VarianceCurve
from sigalg.interface import Engine, Model, Outputs
from sigalg.signatures.lanes import LANES
from sigalg.simulation.jumps import Jumps
from sigalg.simulation.log_price import Request, Stepper

# An engine gives the price less the spot, from which a price below 1e-16 of the spot comes back
# as 0. At this floor, 1e-13 of the spot, it keeps three digits, and no payoff can tell.
_LOWEST_LOG_PRICE = -30.0


class Vix(NamedTuple):
    """The forward variance as a polynomial in some coordinates of the signature."""

    curve: VarianceCurve
    variables: Sequence[Word]

    def levels(self, squared: FloatArray, values: FloatArray) -> FloatArray:
        """The VIX (n_blocks, LANES) at one time, from the variables (n_blocks, n, LANES)."""
        points = values.transpose(1, 0, 2).reshape(len(self.variables), -1)
        return self.curve.vix(squared, points.astype(float, copy=False)).reshape(-1, LANES)


def exponential_engine(
    model: Model,
    stepper: Stepper,
    vix: Vix | None,
    grid: FloatArray,
    times: FloatArray,
    outputs: Outputs,
    dtype: type,
) -> Engine:
    """Return `Model.engine`, given the model's `stepper` and, if it is an output, its `vix`."""
    request = Request(grid, times, model.breaks, outputs, vix.variables if vix else (), dtype)
    log_price_and_more = _in_variance_time(model, stepper, request)
    jumps = Jumps(model.events, times)
    root_rates = np.sqrt(model.clock_rate(times))[:, None]
    squares = vix.curve.vix_squared(times) if vix else ()
    width = sum(outputs.widths(model).values())
    vix_column = width - len(outputs.elements) - 1

    def run(normals: FloatArray) -> FloatArray:
        values = log_price_and_more(normals)  # (n_blocks, n_times, n_columns, LANES)
        log_price = values[:, :, 0]
        if model.events:
            log_price += jumps.log_factors(normals[:, -len(model.events) :])
        np.maximum(log_price, _LOWEST_LOG_PRICE, out=log_price)
        price = np.exp(log_price, out=log_price)
        price *= model.spot
        if outputs.volatility:
            values[:, :, 1] *= root_rates * price
        price -= model.spot
        if vix is None:
            return values
        # The variables of the VIX are the last columns, and make way for it.
        levels = [vix.levels(row, values[:, i, width - 1 :]) for i, row in enumerate(squares)]
        return np.insert(values[:, :, : width - 1], vix_column, np.stack(levels, axis=1), axis=2)

    return run


def _in_variance_time(model: Model, stepper: Stepper, calendar: Request) -> Engine:
    """Serve a request in calendar time by a stepper, which knows no calendar and no events."""
    # Two times that differ in their last bit may fall together in variance time.
    grid, first_node = np.unique(model.variance_time(calendar.grid), return_index=True)
    times, place = np.unique(model.variance_time(calendar.times), return_inverse=True)
    breaks = model.variance_time(calendar.breaks)
    engine = stepper(calendar._replace(grid=grid, times=times, breaks=breaks))
    n_noises, steps = model.stepping.n_noises, first_node[1:] - 1
    rows = np.ravel(n_noises * steps[:, None] + np.arange(n_noises))  # of the steps that last

    def run(normals: FloatArray) -> FloatArray:
        values = engine(normals if len(rows) == normals.shape[1] else normals.take(rows, axis=1))
        return values if len(times) == len(place) else values.take(place, axis=1)

    return run
