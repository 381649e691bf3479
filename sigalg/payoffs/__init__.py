"""What a contract pays, as a function of the price path."""

from sigalg.payoffs.base import Paths, Payoff
from sigalg.payoffs.european import Call, Digital, Put

__all__ = ["Call", "Digital", "Paths", "Payoff", "Put"]
