"""Rules of thumb for a hedge.

A delta hedge is a forecast of Δσ at a fixed strike for each unit of the log return: Black's delta
plus vega times that forecast, over the spot. Each rule returns it for one night's options.
"""

from collections.abc import Sequence

import numpy as np

from sigalg._typing import FloatArray
from sigalg.history.nights import Night, Options


def sticky_moneyness(options: Options) -> FloatArray:
    """The smile moves sideways with the price."""
    return -options.slope


def local_volatility(options: Options) -> FloatArray:
    """The volatility is as sensitive to the price as to the strike."""
    return options.slope


def parallel_shift(options: Options, maturities: FloatArray, ratios: FloatArray) -> FloatArray:
    """The smile moves sideways with the price, and up or down by R times its skew."""
    return np.interp(options.maturity, maturities, ratios) * options.skew - options.slope


class HullWhite:
    """(a + b δ + c δ²) / √T, fitted to minimise the error that is scored (Hull and White, 2017)."""

    def __init__(self, nights: Sequence[Night]) -> None:
        # Each night's normal equations, which add up over any run of nights.
        self._gram, self._moment = np.empty((len(nights), 3, 3)), np.empty((len(nights), 3))
        for i, night in enumerate(nights):
            options = night.options
            design = night.log_return * options.vega[:, None] * _terms(options)
            self._gram[i] = design.T @ design
            self._moment[i] = design.T @ (options.vega * options.change)

    def forecast(self, options: Options, earlier: slice) -> FloatArray:
        """The forecast of a fit to the `earlier` nights."""
        gram, moment = self._gram[earlier].sum(axis=0), self._moment[earlier].sum(axis=0)
        return np.asarray(_terms(options) @ np.linalg.lstsq(gram, moment)[0])


def _terms(options: Options) -> FloatArray:
    return np.vander(options.delta, 3) / np.sqrt(options.maturity)[:, None]
