"""Primary processes and the Itô calculus of their signatures."""

from sigalg.calculus.extensions import CovariationExtension, covariation_letter, extended_ito_word
from sigalg.processes.path_dependent import PathDependentProcess
from sigalg.processes.process import Process

__all__ = [
    "CovariationExtension",
    "PathDependentProcess",
    "Process",
    "covariation_letter",
    "extended_ito_word",
]
