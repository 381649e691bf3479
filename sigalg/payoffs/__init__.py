"""What a contract pays, as a function of the price path."""

from sigalg.payoffs.averages import Asian, ForwardStart, VarianceSwap
from sigalg.payoffs.base import Paths, Payoff
from sigalg.payoffs.european import Call, Digital, Put
from sigalg.payoffs.extremes import Barrier, Lookback
from sigalg.payoffs.function import PathFunction
from sigalg.payoffs.sig_payoff import SigPayoff

__all__ = [
    "Asian",
    "Barrier",
    "Call",
    "Digital",
    "ForwardStart",
    "Lookback",
    "PathFunction",
    "Paths",
    "Payoff",
    "Put",
    "SigPayoff",
    "VarianceSwap",
]
