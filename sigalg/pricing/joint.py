"""Several models as one, so that every tool for one asset's paths serves several.

All are stepped on one calendar grid. Each step's first normal, the noise of the price, is
correlated across the assets, and so are the normals that pick the jumps of one day. All else stays
independent. So each asset alone has exactly its own model's law, with its own clock and events.

Why not one process of all the factors? It could have only one clock, and would step a signature
whose size grows with the number of assets as a power.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Engine, Model, Outputs, Stepping
from sigalg.market.curves import Market
from sigalg.payoffs.base import Paths
from sigalg.payoffs.dividends import dividends_paid
from sigalg.pricing.sampler import Sampler, total_volatility
from sigalg.pricing.units import discount, forward
from sigalg.registry import get_process

# One for each distinct list of dates in a group of trades that share their paths.
_KEPT_CURVES = 2048
# Two chains of one day are stamped up to this share of a day apart, and so are their closes.
_ROUNDED_DAY = 0.25


class JointModel(Model):
    """Its own price is the mean of the members' martingales; its state holds each of them.

    The state's columns are each member's price over its forward, and then each one's absolute
    volatility over its forward. The `process` is never stepped: it only gives their number.
    """

    spot = 1.0
    is_exponential = True

    def __init__(self, models: Mapping[str, Model], correlation: FloatArray) -> None:
        self.names, self.members = tuple(models), tuple(models.values())
        self.correlation = correlation
        self.process = _placeholder(2 * len(self.members))
        self.market = _joint_market(models)
        self.breaks = np.unique(np.concatenate([member.breaks for member in self.members]))
        self.coef = np.empty((len(self.breaks) + 1, 0))
        if any(member.clock is not None for member in self.members):
            ends = np.append(self.breaks, np.inf)
            self.clock = np.mean([member.clock_rate(ends) for member in self.members], axis=0)
        owned = [(event, i) for i, member in enumerate(self.members) for event in member.events]
        owned.sort(key=lambda pair: pair[0].time)
        self.events = tuple(event for event, _ in owned)
        self._event_owners = np.array([owner for _, owner in owned], dtype=int)
        self._curves = lru_cache(_KEPT_CURVES)(self._curves_at)

    def __repr__(self) -> str:
        return f"Basket({', '.join(self.names)})"

    @cached_property
    def stepping(self) -> Stepping:
        each = [member.stepping for member in self.members]
        return Stepping(
            sum(stepping.n_noises for stepping in each),
            max(stepping.fastest_rate for stepping in each),
            max(stepping.refinement for stepping in each),
            all(stepping.is_compiled for stepping in each),
        )

    def engine(self, grid: FloatArray, times: FloatArray, outputs: Outputs, dtype: type) -> Engine:
        from sigalg.pricing.joint_kernel import mix
        from sigalg.signatures.lanes import empty_rows

        n_assets, n_steps, widths = len(self.members), len(grid) - 1, outputs.widths(self)
        wanted = Outputs(volatility=outputs.volatility, state=outputs.volatility)
        engines = [member.engine(grid, times, wanted, dtype) for member in self.members]
        root = self._signs[:, None] * np.linalg.cholesky(self.correlation)
        loadings: FloatArray = np.ascontiguousarray(root, dtype)
        event_loadings = np.linalg.cholesky(self._event_correlation())
        # The prices' noises come first in a step, where the Sobol points are best.
        others = n_assets + np.cumsum([0, *(m.stepping.n_noises - 1 for m in self.members)])

        def own_normals(normals: FloatArray, i: int) -> FloatArray:
            n_blocks, n_rows = len(normals), n_steps * self.stepping.n_noises
            steps = normals[:, :n_rows].reshape(n_blocks, n_steps, -1, normals.shape[2])
            jumps = event_loadings[self._event_owners == i] @ normals[:, n_rows:]
            n_own = 1 + others[i + 1] - others[i]
            own = empty_rows(n_blocks, n_steps * n_own + jumps.shape[1], dtype=dtype)
            mix(normals, loadings[i, : i + 1], n_steps, self.stepping.n_noises, n_own, own)
            for k in range(1, n_own):
                own[:, k : n_steps * n_own : n_own] = steps[:, :, others[i] + k - 1]
            own[:, n_steps * n_own :] = jumps
            return own

        def run(normals: FloatArray) -> FloatArray:
            normals = np.ascontiguousarray(normals, dtype)  # the kernel checks no index
            shape = len(normals), len(times), 2 * n_assets, normals.shape[2]
            state: FloatArray = np.zeros(shape, dtype)
            for i, (member, engine) in enumerate(zip(self.members, engines, strict=True)):
                values = engine(own_normals(normals, i))
                state[:, :, i] = 1 + values[:, :, 0] / member.spot
                if outputs.volatility:
                    columns = np.moveaxis(values, 2, -1)
                    total = total_volatility(member.process, columns[..., 1:2], columns[..., 2:])
                    state[:, :, n_assets + i] = total / member.spot
            change = state[:, :, :n_assets].mean(axis=2, keepdims=True) - 1
            unread = [np.zeros_like(change)] * widths["volatility"]
            return np.concatenate([change, *unread, state[:, :, : widths["state"]]], axis=2)

        return run

    def _event_correlation(self) -> FloatArray:
        """Jumps of one day, as at an election, are correlated as the prices are."""
        owners, hours = self._event_owners, self.market.hours_to_close if self.market else 0.0
        days = np.ceil([365 * event.time - hours / 24 - _ROUNDED_DAY for event in self.events])
        same_day = days[:, None] == days
        # A model's own events stay independent: its second of a day goes with the others' second.
        turn = np.tril(same_day & (owners[:, None] == owners)).sum(axis=1)
        return np.asarray(
            self.correlation[np.ix_(owners, owners)] * same_day * (turn[:, None] == turn)
        )

    @cached_property
    def _signs(self) -> FloatArray:
        """A volatility that starts negative drives its price against its first noise."""
        at_start = (
            next(Sampler(1, 0).draw(member, np.zeros(1), Outputs(volatility=True)))[0]
            for member in self.members
        )
        return np.array([-1.0 if batch.volatility[0, 0, 0] < 0 else 1.0 for batch in at_start])

    def split(self, paths: Paths) -> list[Paths]:
        """Return each member's paths, in its own units, as its own sampler would."""
        state, n_assets, assets = np.asarray(paths.state), len(self.members), []
        for i, curves in enumerate(self._curves(paths.times.tobytes())):
            price, volatility = state[:, :, i] * curves["forward"], None
            if paths.volatility is not None:
                volatility = state[:, :, n_assets + i] * curves["forward"]
            shared: dict[str, Any] = {"seed": paths.seed, "is_event": paths.is_event}
            assets.append(Paths(paths.times, price, volatility, **shared, **curves))
        return assets

    def _curves_at(self, key: bytes) -> list[dict[str, Any]]:
        times = np.frombuffer(key)
        return [
            {
                "forward": forward(member, times),
                "discount": discount(member, times),
                "dividends": dividends_paid(member.market, times),
            }
            for member in self.members
        ]


def mean_discount(discounts: Sequence[FloatArray]) -> FloatArray:
    """Return the factors of the mean rate: one currency's chains differ a little in theirs."""
    return np.asarray(np.exp(sum(map(np.log, discounts)) / len(discounts)))


@lru_cache(maxsize=16)
def _placeholder(dimension: int) -> Any:
    return get_process("brownian", dimension=dimension)


def _joint_market(models: Mapping[str, Model]) -> Market | None:
    """That of an equally weighted index: it has every date that matters to any member."""
    markets = {name: model.market for name, model in models.items() if model.market}
    if not markets:
        return None
    each, first = list(markets.values()), next(iter(markets.values()))
    times = np.unique(np.concatenate([market.maturities for market in each]))
    ends = [market.horizon or max(market.maturities, default=0.0) for market in each]
    assumed: dict[str, list[str]] = {}
    for name, market in markets.items():
        for topic, sentence in market.assumptions.items():
            assumed.setdefault(topic, []).append(f"for {name}, {sentence}")
    return Market(
        1.0,
        first.as_of,
        times.tolist(),
        np.mean([market.forward(times) / market.spot for market in each], axis=0).tolist(),
        mean_discount([market.discount(times) for market in each]).tolist(),
        first.days_per_year,
        [(day, cash / (m.spot * len(each))) for m in each for day, cash in m.dividends],
        hours_to_close=first.hours_to_close,
        horizon=min(filter(None, ends), default=None),
        assumptions={topic: "; ".join(sentences) for topic, sentences in assumed.items()},
    )
