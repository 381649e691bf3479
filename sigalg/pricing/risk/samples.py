"""The paths that greeks read: each asset's, beside those of models that differ a little.

Two greeks change how paths are drawn, and so need simulations of their own, on the same normals:
the smile's move with the spot, and the correlation. One pair serves every asset's smile, since an
asset's path depends on its own model alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths
from sigalg.pricing.joint import JointModel
from sigalg.pricing.risk.smile_moves import SmileMove
from sigalg.pricing.risk.volatilities import log_price
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.shared_paths import read_at, take_columns

if TYPE_CHECKING:
    from sigalg.simulation import Batch

# Wider is less noisy where a payoff jumps, and more biased. It is never more than this share of
# the way to a matrix that is no correlation, where prices turn like a square root.
_CORRELATION_BUMP, _SHARE_OF_ROOM = 0.04, 0.25


def assets_of(model: Model) -> tuple[Model, ...]:
    """Return the members of a joint model, or the model alone."""
    return model.members if isinstance(model, JointModel) else (model,)


def split(model: Model, paths: Paths) -> list[Paths]:
    """Return the paths of each of `assets_of`."""
    return model.split(paths) if isinstance(model, JointModel) else [paths]


class AssetPaths(NamedTuple):
    """One asset's paths, with its jumps apart.

    Attributes
    ----------
    logs : ndarray of shape (n_paths, n_times)
        The log of the price over its forward, without the jumps.
    jumps : ndarray of shape (n_paths, n_events)
        The factor of each event up to the last time.
    """

    paths: Paths
    logs: FloatArray
    jumps: FloatArray

    @classmethod
    def of(cls, model: Model, paths: Paths) -> "AssetPaths":
        """The times must hold both sides of each event."""
        relative = paths.price / np.asarray(paths.forward)
        events = [event for event in model.events if event.time <= paths.times[-1]]
        after = np.searchsorted(paths.times, [event.time for event in events])
        jumps = np.empty((len(relative), len(events)))
        for i, column in enumerate(after):
            jumps[:, i] = relative[:, column] / relative[:, column - 1]
            relative[:, column:] /= jumps[:, i : i + 1]
        return cls(paths, log_price(relative), jumps)

    def at(self, columns: IntArray, read: Outputs) -> "AssetPaths":
        """Return them at some of their times, with only what a payoff reads."""
        logs = take_columns(self.logs, columns)
        return AssetPaths(read_at(self.paths, read, columns), logs, self.jumps)


@dataclass(frozen=True, eq=False)
class Block:
    """Paths of several equal batches, so that a trade's overhead is paid seldom.

    The batches are dealt like cards: the first rows of a block are the first of each batch.

    Attributes
    ----------
    assets : list of AssetPaths
    smiles, correlations : list of list of Paths
        Each asset's paths after a fall and after a rise of the prices, or of the correlation.
        Empty if there is no such move.
    scrambles : ndarray of shape (n_batches,)
    batch_size : int
    """

    assets: list[AssetPaths]
    smiles: list[list[Paths]]
    correlations: list[list[Paths]]
    scrambles: IntArray
    batch_size: int

    def n_first(self, share: float) -> int:
        """Return the number of first rows that hold at least this share of every batch."""
        return len(self.scrambles) * int(np.ceil(min(share, 1) * self.batch_size))

    def sums(self, values: FloatArray) -> FloatArray:
        """Return each batch's, (n_batches, n_columns), of values of shape (n_columns, n_paths)."""
        by_batch = values.reshape(len(values), self.batch_size, len(self.scrambles))
        return np.asarray((np.ones(self.batch_size) @ by_batch).T)


class Variants:
    """A model, and those that differ from it in the smile or in the correlation."""

    def __init__(self, model: Model) -> None:
        self.model, members = model, assets_of(model)
        self.smile_moves = [SmileMove.of(member) for member in members]
        self.correlation_step = 0.0
        self._smiles: list[Model] = []
        self._correlations: list[Model] = []
        if any(move.step for move in self.smile_moves):
            sides = zip(*(move.models for move in self.smile_moves), strict=True)
            self._smiles = [self._joined(side) for side in sides]
        if isinstance(model, JointModel) and len(members) > 1:
            # A rise of every pair lowers no eigenvalue by more than itself, but a fall can.
            lowest = np.linalg.eigvalsh(model.correlation)[0]
            step = min(_CORRELATION_BUMP, _SHARE_OF_ROOM * lowest)
            pairs = 1 - np.eye(len(members))
            while np.linalg.eigvalsh(model.correlation - step * pairs / _SHARE_OF_ROOM)[0] < 0:
                step /= 2
            self.correlation_step = float(step)
            self._correlations = [self._joined(members, h * pairs) for h in (-step, step)]

    def _joined(self, members: Sequence[Model], change: FloatArray | float = 0.0) -> Model:
        if not isinstance(self.model, JointModel):
            return members[0]
        models = dict(zip(self.model.names, members, strict=True))
        return JointModel(models, self.model.correlation + change)

    def blocks(
        self, sampler: Sampler, times: FloatArray, outputs: Outputs, refine: int, n_paths: int
    ) -> Iterator[Block]:
        """Yield blocks of about `n_paths`, or of one batch if that is larger."""
        models = [self.model, *self._smiles, *self._correlations]
        draws = zip(*(sampler.draw(model, times, outputs, refine) for model in models), strict=True)
        for size, alike in groupby(draws, lambda drawn: len(drawn[0][1].price)):
            while (
                block := self._block(models, [*islice(alike, n_paths // size or 1)])
            ) is not None:
                yield block

    def _block(
        self, models: list[Model], batches: list[tuple[tuple["Batch", Paths], ...]]
    ) -> Block | None:
        """`batches` holds, for each, what every one of the `models` drew."""
        if not batches:
            return None
        base, *others = (
            split(model, _dealt([drawn[i][1] for drawn in batches]))
            for i, model in enumerate(models)
        )
        return Block(
            [AssetPaths.of(m, paths) for m, paths in zip(assets_of(self.model), base, strict=True)],
            others[: len(self._smiles)],
            others[len(self._smiles) :],
            np.array([drawn[0][0].scramble for drawn in batches]),
            len(batches[0][0][1].price),
        )


def _dealt(batches: list[Paths]) -> Paths:
    if len(batches) == 1:
        return batches[0]
    arrays: dict[str, Any] = {
        name: np.stack([getattr(each, name) for each in batches], 1).reshape(-1, *first.shape[1:])
        for name, first in batches[0].arrays().items()
    }
    return replace(batches[0], **arrays)
