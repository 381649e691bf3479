"""Where pickles of release 0.1 look for `CovariationExtension`."""

from sigalg.calculus.extensions import CovariationExtension

__all__ = ["CovariationExtension"]
