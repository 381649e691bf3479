"""An example plugin for sigalg: a process, a pricer and a payoff."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from sigalg.payoffs import Level, Payoff
from sigalg.pricing import Pricer, PriceResult, monitoring_times
from sigalg.processes import Process
from sigalg.registry import hookimpl


class Garch(Process):
    """A Brownian driver, and the GARCH diffusion dV = speed (1 - V) dt + vol V dW."""

    name = "garch"

    def __init__(self, speed=2, vol=0.8, correlation=-0.6):
        b, v = sp.symbols("B V")
        cross = correlation * vol * v
        covariance = [[1, cross], [cross, (vol * v) ** 2]]
        super().__init__([b, v], [0, speed * (1 - v)], covariance, initial=[0, 1])


@dataclass(frozen=True)
class PlainMonteCarlo(Pricer):
    """The average over independent paths, all held in memory."""

    name = "plain_monte_carlo"

    n_paths: int = 20_000
    random_state: int = 0

    def price(self, model, payoff, maturity):
        times = monitoring_times(model, payoff, maturity)
        paths = model.simulate(times, n_paths=self.n_paths, random_state=self.random_state)
        paid = payoff(paths) * (model.market.discount(maturity) if model.market else 1)
        return PriceResult(paid.mean(), paid.std() / np.sqrt(self.n_paths), paid.var())


@dataclass(frozen=True)
class RangeAccrual(Payoff):
    """Pays the share of its dates on which the price is between two levels.

    Parameters
    ----------
    low, high : float or str
        A price, or a share of the initial one, as "90%".
    """

    name = "range-accrual"

    low: Level
    high: Level
    dates: int = 12

    def __call__(self, paths):
        prices = paths.price[:, 1:]
        return ((self.low <= prices) & (prices <= self.high)).mean(axis=1)


@hookimpl
def sigalg_processes():
    return [Garch]


@hookimpl
def sigalg_pricers():
    return [PlainMonteCarlo]


@hookimpl
def sigalg_payoffs():
    return [RangeAccrual]
