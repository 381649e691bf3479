"""Signature models and their formulas."""

import os
from typing import Any

from sigalg.interface import Event
from sigalg.models.formulas import expectation_symbol
from sigalg.models.integral_form import ArbitrageError, IntegralForm
from sigalg.models.model import GeneralSigModel, SigModel
from sigalg.models.storage import read
from sigalg.models.taylor import SDE
from sigalg.models.volatility import SigVolModel

__all__ = [
    "SDE",
    "ArbitrageError",
    "Event",
    "GeneralSigModel",
    "IntegralForm",
    "SigModel",
    "SigVolModel",
    "expectation_symbol",
    "load",
]


def load(path: str | os.PathLike[str]) -> Any:
    """Read the `SigModel` or `SigVolModel` that `save` wrote. Nothing in the file is executed.

    Examples
    --------
    >>> import tempfile
    >>> from sigalg import get_process
    >>> model = SigModel(get_process("brownian"), order=1, coef=[0.2])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.json")
    ...     load(f"{folder}/model.json") == model
    True
    """
    return read(path, [SigModel, SigVolModel])
