"""Quotes grouped by expiry, and the few strikes at which the optimiser prices them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from sigalg._typing import FloatArray, IntArray

# Each knot is a row of the Jacobian. With these, a spline is within a few tenths of a basis point.
_MAX_KNOTS = 18
_SKEW_REACH = 0.04  # in log strike over the root of the maturity, as in `term_structure`


@dataclass(frozen=True, eq=False)
class Smile:
    """One expiry. A model's smile is smooth, so its volatilities at `knots` give the rest.

    That keeps the cost of a fit independent of the number of strikes.
    """

    maturity: float
    rows: IntArray
    knots: FloatArray
    spline: FloatArray  # (n_rows, n_knots)
    market_at_knots: FloatArray

    @property
    def at_the_money(self) -> float:
        """The market's volatility at the forward."""
        return float(np.interp(1, self.knots, self.market_at_knots))

    @property
    def skew(self) -> float:
        """The market's slope in the log strike at the money; 0 if it is not quoted there."""
        logs = np.log(self.knots)
        if not logs[0] < 0 < logs[-1]:
            return 0.0
        reach = _SKEW_REACH * math.sqrt(self.maturity)
        below, above = CubicSpline(logs, self.market_at_knots)([-reach, reach])
        return float(above - below) / (2 * reach)

    @property
    def deviations(self) -> FloatArray:
        """How many standard deviations each knot is from the money."""
        return np.abs(np.log(self.knots)) / (self.market_at_knots * math.sqrt(self.maturity))


def group_smiles(
    maturity: FloatArray, moneyness: FloatArray, vol: FloatArray, n_knots: int = _MAX_KNOTS
) -> list[Smile]:
    order = np.lexsort((moneyness, maturity))
    maturities, firsts = np.unique(maturity[order], return_index=True)
    smiles = []
    for time, rows in zip(maturities, np.split(order, firsts[1:]), strict=True):
        knots, spline = _knots(moneyness[rows], n_knots)
        smiles.append(
            Smile(time, rows, knots, spline, np.interp(knots, moneyness[rows], vol[rows]))
        )
    return smiles


def _knots(moneyness: FloatArray, n_knots: int) -> tuple[FloatArray, FloatArray]:
    strikes, place = np.unique(moneyness, return_inverse=True)
    if len(strikes) <= n_knots:
        return strikes, np.eye(len(strikes))[place]
    # Half by rank and half by distance: quotes crowd where the smile bends.
    logs = np.log(strikes)
    position = np.linspace(0, 1, len(logs)) + (logs - logs[0]) / (logs[-1] - logs[0])
    knots = np.interp(np.linspace(0, 2, n_knots), position, logs)
    return np.exp(knots), CubicSpline(knots, np.eye(n_knots))(logs)[place]
