"""Where pickles of release 0.1 look for the general model."""

from sigalg.models.integral_form import IntegralForm
from sigalg.models.model import GeneralSigModel

__all__ = ["GeneralSigModel", "IntegralForm"]
