"""The built-in processes, pricers and payoffs, found through the same entry point as any."""

from sigalg import payoffs
from sigalg.plugins.brownian import Brownian
from sigalg.plugins.control_variate import ControlVariate
from sigalg.plugins.exact import Exact
from sigalg.plugins.factors import CoxIngersollRoss, GeometricBrownian, Jacobi, OrnsteinUhlenbeck
from sigalg.plugins.fourier import Fourier
from sigalg.plugins.monte_carlo import MonteCarlo
from sigalg.plugins.polynomial import Polynomial
from sigalg.plugins.product import Product
from sigalg.pricing import Pricer
from sigalg.processes import Process
from sigalg.registry import hookimpl


@hookimpl
def sigalg_processes() -> list[type[Process]]:
    return [
        Brownian,
        OrnsteinUhlenbeck,
        GeometricBrownian,
        CoxIngersollRoss,
        Jacobi,
        Polynomial,
        Product,
    ]


@hookimpl
def sigalg_pricers() -> list[type[Pricer]]:
    return [Exact, MonteCarlo, ControlVariate, Fourier]


@hookimpl
def sigalg_payoffs() -> list[type[payoffs.Payoff]]:
    return [
        payoffs.Call,
        payoffs.Put,
        payoffs.Digital,
        payoffs.American,
        payoffs.Asian,
        payoffs.Lookback,
        payoffs.Barrier,
        payoffs.ForwardStart,
        payoffs.VarianceSwap,
        payoffs.Cliquet,
        payoffs.Autocall,
        payoffs.VixCall,
        payoffs.VixPut,
    ]
