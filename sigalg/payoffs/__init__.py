"""What a contract pays, as a function of the price path."""

from sigalg.payoffs.american import American
from sigalg.payoffs.averages import Asian, ForwardStart, VarianceSwap
from sigalg.payoffs.base import Paths, Payoff
from sigalg.payoffs.european import Call, Digital, Put, VixCall, VixPut
from sigalg.payoffs.extremes import Barrier, Lookback
from sigalg.payoffs.function import PathFunction
from sigalg.payoffs.levels import Level
from sigalg.payoffs.several import BestOf, WeightedBasket, WorstOf
from sigalg.payoffs.sig_payoff import SigPayoff
from sigalg.payoffs.structured import Autocall, Cliquet

__all__ = [
    "American",
    "Asian",
    "Autocall",
    "Barrier",
    "BestOf",
    "Call",
    "Cliquet",
    "Digital",
    "ForwardStart",
    "Level",
    "Lookback",
    "PathFunction",
    "Paths",
    "Payoff",
    "Put",
    "SigPayoff",
    "VarianceSwap",
    "VixCall",
    "VixPut",
    "WeightedBasket",
    "WorstOf",
]
