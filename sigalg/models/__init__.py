"""Signature models and their formulas."""

import os

from sigalg.models.formulas import expectation_symbol
from sigalg.models.general import ArbitrageError, GeneralSigModel, IntegralForm
from sigalg.models.model import SigModel
from sigalg.models.taylor import SDE

__all__ = [
    "SDE",
    "ArbitrageError",
    "GeneralSigModel",
    "IntegralForm",
    "SigModel",
    "expectation_symbol",
    "load",
]


def load(path: str | os.PathLike[str]) -> SigModel:
    """Read a model that `SigModel.save` wrote. Nothing in the file is executed."""
    from sigalg.models import storage

    return storage.load(path)
