"""Signature models and their formulas."""

import os

from sigalg.models.model import SigModel

__all__ = ["SigModel", "load"]


def load(path: str | os.PathLike[str]) -> SigModel:
    """Read a model that `SigModel.save` wrote. Nothing in the file is executed."""
    from sigalg.models import storage

    return storage.load(path)
