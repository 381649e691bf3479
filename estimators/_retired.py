"""Lets estimators that earlier versions pickled open, though their search's modules are gone.

Those pickles hold the state of that search, which is read into placeholders and then dropped.
"""

import sys
from types import ModuleType

_GONE = (
    "surface.coordinates", "surface.fitting", "surface.window",
    "volatility.coordinates", "volatility.fitting", "volatility.law", "volatility.sample",
)  # fmt: skip


class Placeholder:
    def __new__(cls, *_: object) -> "Placeholder":
        return super().__new__(cls)


def _class_named(name: str) -> type:
    if not name[0].isupper():
        raise AttributeError(name)
    return Placeholder


def register() -> None:
    for name in _GONE:
        module = sys.modules[f"{__package__}.{name}"] = ModuleType(f"{__package__}.{name}")
        vars(module)["__getattr__"] = _class_named
