"""A price as the compiler sees it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from sigalg.algebra.scalars import Expr, has_floats
from sigalg.calculus.diffusion import Diffusion
from sigalg.calculus.system import Channel

PRICE_ALPHABET = "a price (time, S and [S])"


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dS = Σ coef[slice, c] <word of channel c, signature> dX^(letter of channel c).

    `coef` has shape (n_slices, n_channels) and `breaks` shape (n_slices - 1,). Each holds floats
    or sympy expressions.
    """

    process: Diffusion
    channels: tuple[Channel, ...]
    coef: NDArray[Any]
    breaks: NDArray[Any]

    @property
    def free_symbols(self) -> set[Expr]:
        return self.process.free_symbols.union(*(e.free_symbols for e in self._expressions()))

    @property
    def has_floats(self) -> bool:
        return (
            self.process.has_floats
            or any(array.dtype != object and array.size for array in (self.coef, self.breaks))
            or has_floats(*self._expressions())
        )

    def _expressions(self) -> list[Expr]:
        return [
            e for array in (self.coef, self.breaks) if array.dtype == object for e in array.flat
        ]

    def without_zeros(self) -> Self:
        """Drop the channels that are zero on every slice."""
        used = np.flatnonzero((self.coef != 0).any(axis=0))
        return replace(
            self, channels=tuple(self.channels[c] for c in used), coef=self.coef[:, used]
        )


class HasDynamics(Protocol):
    """A model, in either form."""

    @property
    def dynamics(self) -> Dynamics: ...
