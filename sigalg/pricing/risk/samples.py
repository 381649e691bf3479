"""The paths that greeks read: each asset's, beside those of models that differ a little.

Two greeks change how paths are drawn, and so need simulations of their own, on the same normals:
the smile's move with the spot, and the correlation. One pair serves every asset's smile, since an
asset's path depends on its own model alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.interface import Model, Outputs
from sigalg.payoffs import Paths
from sigalg.pricing.joint import JointModel
from sigalg.pricing.risk.smile_moves import SmileMove
from sigalg.pricing.risk.volatilities import log_price
from sigalg.pricing.sampler import Sampler
from sigalg.pricing.shared_paths import read_at, take_columns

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
    """Paths of several batches, so that a trade's overhead is paid seldom.

    The batches are dealt like cards: the first rows of a block are the first of each batch.

    Attributes
    ----------
    assets : list of AssetPaths
    smiles, correlations : list of list of Paths
        Each asset's paths after a fall and after a rise of the prices, or of the correlation.
        Empty if there is no such move.
    scrambles, ranks : ndarray of shape (n_paths,)
        Each path's scramble, and the share of its batch that comes before it.
    """

    assets: list[AssetPaths]
    smiles: list[list[Paths]]
    correlations: list[list[Paths]]
    scrambles: IntArray
    ranks: FloatArray

    def weights(self, share: float) -> FloatArray:
        """Return a weight for each of the first paths, so that this share stands for all."""
        first = self.scrambles[: np.searchsorted(self.ranks, share)]
        return np.asarray(np.bincount(self.scrambles)[first] / np.bincount(first)[first])

    @cached_property
    def membership(self) -> FloatArray:
        """Shape (n_paths, n_present): 1 where a path is of a scramble in `present`."""
        return np.asarray(self.scrambles[:, None] == self.present, dtype=float)

    @cached_property
    def present(self) -> IntArray:
        return np.unique(self.scrambles)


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
        """Yield blocks of at least `n_paths`, but for the last."""
        models = [self.model, *self._smiles, *self._correlations]
        draws = [sampler.draw(model, times, outputs, refine) for model in models]
        scrambles: list[int] = []
        parts: list[list[list[Paths]]] = []
        for drawn in zip(*draws, strict=True):
            scrambles.append(drawn[0][0].scramble)
            parts.append([split(m, paths) for m, (_, paths) in zip(models, drawn, strict=True)])
            if sum(len(part[0][0].price) for part in parts) >= n_paths:
                block, scrambles, parts = self._dealt(scrambles, parts), [], []
                yield block
        if parts:
            yield self._dealt(scrambles, parts)

    def _dealt(self, scrambles: list[int], parts: list[list[list[Paths]]]) -> Block:
        """`parts` is by batch, by variant and by asset."""
        counts = [len(part[0][0].price) for part in parts]
        ranks = np.concatenate([np.arange(n) / n for n in counts])
        order = np.argsort(ranks, kind="stable")
        places = np.split(np.argsort(order), np.cumsum(counts)[:-1])

        def dealt(batches: Sequence[Paths]) -> Paths:
            if len(batches) == 1:
                return batches[0]
            arrays = {}
            for name, first in batches[0].arrays().items():
                arrays[name] = np.empty((len(order), *first.shape[1:]))
                for rows, batch in zip(places, batches, strict=True):
                    arrays[name][rows] = getattr(batch, name)
            return replace(batches[0], **arrays)  # type: ignore[arg-type]

        base, *others = (
            [dealt(batches) for batches in zip(*variant, strict=True)]
            for variant in zip(*parts, strict=True)
        )
        return Block(
            [AssetPaths.of(m, paths) for m, paths in zip(assets_of(self.model), base, strict=True)],
            others[: len(self._smiles)],
            others[len(self._smiles) :],
            np.repeat(scrambles, counts)[order],
            ranks[order],
        )
