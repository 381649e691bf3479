"""One contract's greeks, as differences on the same paths.

Each greek is first a value on each path: the slope of what the static hedge leaves. The means of
those, and the prices of the hedge's options, then give the greeks and their jackknife errors.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sigalg._typing import FloatArray, IntArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.estimates import Estimate
from sigalg.pricing.exercise.rule import Exercised
from sigalg.pricing.joint import JointModel, mean_discount
from sigalg.pricing.on_assets import OnAssets
from sigalg.pricing.risk.asset_risk import AssetRisk, AssetSample
from sigalg.pricing.risk.samples import AssetPaths, Block, Variants, assets_of
from sigalg.pricing.risk.scenarios import Move
from sigalg.pricing.risk.smile_moves import across_jumps
from sigalg.pricing.risk.time_decay import Ageing, n_due
from sigalg.pricing.risk.volatilities import StaticHedge, Variances, replicate
from sigalg.pricing.risk_results import BY_ASSET, BasketGreeks, Greeks, expiry_dates
from sigalg.pricing.sampler import amounts, outputs_for
from sigalg.pricing.shared_paths import read_at

# The size of a move where the payoff is smooth, over that where it jumps: smaller meets rounding,
# and larger the payoff's bend.
_NARROW = 1e-4
# Vega's nodes share the first number of evaluations of the payoff: more is slower, and less noisy.
# A contract alone gets the second number of dates in all, which cost little beside its simulation.
_NODE_EVALUATIONS, _NODE_POINTS = 3, 128
# The columns that come first, and those that start each asset's; its nodes and options follow. The
# moments of the jumps that are due come last.
_SHARED = ("price", "theta", "rho", "correlation")
_OWN = ("delta", "gamma", "smile", "vega")


class Pilot(NamedTuple):
    """A few paths of each asset, apart from the others, on which moves and hedges are set."""

    times: FloatArray
    assets: list[AssetPaths]
    variances: list[Variances]


class Plan:
    """The moves of the market for one contract, whose `columns` are among the shared `times`.

    `payoff` is the `contract` itself, or what it pays under a rule for exercise.
    """

    def __init__(
        self,
        variants: Variants,
        contract: Payoff,
        payoff: Payoff,
        times: FloatArray,
        columns: IntArray,
        pilot: Pilot,
    ) -> None:
        self._variants, self._payoff, self._reads_vix = variants, payoff, contract.needs_vix
        self._columns, self._read, times = columns, outputs_for(payoff), times[columns]
        # A VIX reads the variance of the month after it.
        reach = np.append(times, [times[-1] + VIX_WINDOW] * contract.needs_vix)
        in_pilot = np.searchsorted(pilot.times, reach)
        self._assets = []
        for i, model in enumerate(assets_of(variants.model)):
            knock, variances = _levels(contract, i)[0], pilot.variances[i].at(in_pilot)
            own_share = _own_share(contract, i)
            self._assets.append(AssetRisk(model, contract, times, variances, knock, own_share))
        own = in_pilot[: len(times)]
        self._set_hedges(contract, [each.at(own, self._read) for each in pilot.assets])

        deviation = min(risk.deviation for risk in self._assets)
        self._ageing = Ageing.of(variants.model, contract, times, deviation)
        self._theta = {i: risk.theta(self._ageing) for i, risk in enumerate(self._assets)}
        self._widths = [len(_OWN) + sum(_lengths(risk)) for risk in self._assets]
        self._is_jump_due = n_due(variants.model, self._ageing.horizon) > 0
        n_moments = self._is_jump_due * len(self._assets) * (1 + len(self._assets))
        self.n_columns = len(_SHARED) + sum(self._widths) + n_moments

    def _set_hedges(self, contract: Payoff, pilot: list[AssetPaths]) -> None:
        payoff, paths = self._payoff, [asset.paths for asset in pilot]
        paid = _value(payoff.unhedged() if isinstance(payoff, Exercised) else payoff, paths)

        def hedges_on(assets: list[Paths]) -> list[StaticHedge]:
            candidates = [
                StaticHedge.candidates(assets[i], risk.dates, _levels(contract, i)[1])
                for i, risk in enumerate(self._assets)
            ]
            return replicate(candidates, assets, np.where(np.isfinite(paid), paid, 0.0))

        hedges = decaying = hedges_on(paths)
        if any(risk.n_events for risk in self._assets):
            pairs = zip(self._assets, pilot, strict=True)
            decaying = hedges_on([risk.without_jumps(a.paths, a.jumps) for risk, a in pairs])
        for i, risk in enumerate(self._assets):
            risk.hedge, risk.decay_hedge = hedges[i], decaying[i]

    def columns(self, block: Block, is_alone: bool) -> FloatArray:
        """Return the values on each path, shape (n_columns, n_paths)."""
        pairs = zip(self._assets, block.assets, strict=True)
        samples = [risk.sample(asset.at(self._columns, self._read)) for risk, asset in pairs]
        value = _value(self._payoff, [sample.paths for sample in samples])
        theta = self._time_slope(samples, value)
        rho = self._slope({i: risk.rho for i, risk in enumerate(self._assets)}, samples, value)
        correlation = np.zeros(len(value))
        if block.correlations:
            down, up = (_value(self._payoff, self._own(side)) for side in block.correlations)
            correlation = (up - down) / (2 * self._variants.correlation_step)
        rows = [value, theta, rho, correlation]
        for i in range(len(samples)):
            rows += self._asset_columns(i, block, samples, value, is_alone)
        if self._is_jump_due:
            rows.append(self._jump_moments(samples, theta))
        return np.vstack(rows)

    def _own(self, assets: Sequence[Paths]) -> list[Paths]:
        return [read_at(paths, self._read, self._columns) for paths in assets]

    def _asset_columns(
        self, i: int, block: Block, samples: list[AssetSample], value: FloatArray, is_alone: bool
    ) -> list[FloatArray]:
        risk, sample, smile = self._assets[i], samples[i], np.zeros(len(value))
        pay: Callable[[Paths], FloatArray] = partial(self._value_with, samples, i)
        if self._variants.smile_moves[i].step > 0:
            down, up = (pay(self._own([side[i]])[0]) for side in block.smiles)
            smile = up - down
        vega = self._slope({i: risk.vega}, samples, value)

        by_node = np.zeros((len(risk.by_node), len(value)))
        if risk.by_node:
            # The nodes share a budget of evaluations, so each may get only the first of the paths.
            budget = max(_NODE_EVALUATIONS, is_alone * _NODE_POINTS / len(risk.times))
            n_paths = block.n_first(budget / (1 + self._payoff.has_jumps) / len(risk.by_node))
            heads = [each.head(n_paths) for each in samples]
            for row, move in zip(by_node, risk.by_node, strict=True):
                row[:n_paths] = self._slope({i: move}, heads, value[:n_paths])
            by_node *= len(value) / n_paths
        spot = risk.spot_slopes(sample.paths, value, pay)
        decaying = sample.decaying.options[: _lengths(risk)[2]]
        return [spot, smile, vega, by_node, sample.held.options, decaying]

    def _jump_moments(self, samples: list[AssetSample], theta: FloatArray) -> FloatArray:
        """Each asset's relative jump by the horizon, times the value's and each asset's."""
        horizon = self._ageing.horizon
        jumps = np.array(
            [risk.due_jump(samples[i], horizon) for i, risk in enumerate(self._assets)]
        )
        # Theta times the horizon is the value without the jumps less that with them.
        changes = np.vstack([-theta * horizon, jumps])
        return np.reshape(jumps[:, None] * changes, (-1, len(theta)))

    def _value_with(self, samples: list[AssetSample], i: int, paths: Paths) -> FloatArray:
        return _value(self._payoff, [paths if j == i else s.paths for j, s in enumerate(samples)])

    def _time_slope(self, samples: list[AssetSample], value: FloatArray) -> FloatArray:
        if self._reads_vix:
            return np.zeros(len(value))
        if not self._ageing.rolls:
            return self._slope(self._theta, samples, value, is_theta=True)
        rolled = [
            risk.rolled(samples[i], self._ageing, self._theta[i])
            for i, risk in enumerate(self._assets)
        ]
        change = _value(self._payoff, [paths for paths, _ in rolled]) - value
        return np.asarray((change - sum(hedge for _, hedge in rolled)) / self._ageing.horizon)

    def _slope(
        self,
        moves: dict[int, Move],
        samples: list[AssetSample],
        value: FloatArray,
        is_theta: bool = False,
    ) -> FloatArray:
        """The slope on each path of what the hedge leaves, when these assets move at once."""
        assets = self._assets
        shifts = {i: move.shifts(samples[i].returns) for i, move in moves.items()}

        def value_at(size: float) -> FloatArray:
            paths = [sample.paths for sample in samples]
            for i, move in moves.items():
                paths[i] = move.applied(paths[i], assets[i].curves, shifts[i], size)
            return _value(self._payoff, paths)

        size = min(assets[i].wide_size(move) for i, move in moves.items())
        if is_theta:
            size = min(size, float(self._ageing.spans[0]) / 2)
        if self._payoff.has_jumps:
            slope = (value_at(size) - value_at(-size)) / (2 * size)
        else:
            slope = (value_at(_NARROW * size) - value) / (_NARROW * size)
        held = [sample.decaying if is_theta else sample.held for sample in samples]
        return slope - sum(assets[i].hedge_slope(held[i], shifts[i]) for i in moves)

    def greeks(self, means: Estimate) -> Greeks:
        """Return the greeks, from the means of `columns`."""
        import pandas as pd

        values, errors = means.mapped(self._figures)
        start, assets = len(_SHARED), []
        for risk in self._assets:
            own = slice(start, start + len(BY_ASSET) + len(risk.expiries))
            start = own.stop
            index = pd.Index(risk.expiries, name="maturity")
            figures: dict[str, Any] = {}
            for end, row in (("", values), ("_stderr", errors)):
                names = [name + end for name in (*_SHARED[:3], *BY_ASSET)]
                figures.update(zip(names, [*row[:3].tolist(), *row[own].tolist()], strict=False))
                by_expiry = pd.Series(row[own][len(BY_ASSET) :], index, name=f"vega{end}")
                figures[f"vega_by_expiry{end}"] = by_expiry
            dates = expiry_dates(risk.model.market, risk.expiries.tolist())
            assets.append(Greeks(**figures, reads_vix=self._reads_vix, expiry_dates=dates))
        if not isinstance(model := self._variants.model, JointModel):
            return assets[0]
        by_asset = dict(zip(model.names, assets, strict=True))
        return BasketGreeks.of(by_asset, float(values[3]), float(errors[3]))

    def _figures(self, means: FloatArray) -> FloatArray:
        """From rows of means to rows of `_SHARED`, and each asset's `BY_ASSET` and vegas."""
        shared, *parts, moments = np.split(means, np.cumsum([len(_SHARED), *self._widths]), axis=1)
        shared, own, hedge_deltas = shared.copy(), [], self._hedge_deltas(parts, moments)
        for risk, part, hedge_delta in zip(self._assets, parts, hedge_deltas.T, strict=True):
            delta, gamma, _, vega = part[:, : len(_OWN)].T
            cuts = np.cumsum(_lengths(risk)[:2])
            early, prices, decaying = np.split(part[:, len(_OWN) :], cuts, axis=1)
            vols = decay_vols = risk.hedge.volatilities(prices, risk.times)
            if risk.decay_hedge is not risk.hedge:
                decay_vols = risk.decay_hedge.volatilities(decaying, risk.times)
            shared[:, _SHARED.index("theta")] += risk.hedge_theta(self._ageing, decay_vols)
            by_expiry = risk.vega_by_expiry(vega, early, vols)
            own += [hedge_delta, delta, gamma, by_expiry.sum(axis=1), by_expiry]
        return np.column_stack([shared, *own])

    def _hedge_deltas(self, parts: list[FloatArray], moments: FloatArray) -> FloatArray:
        """The hedge of least variance up to the horizon, shape (n_rows, n_assets)."""
        moves, model = self._variants.smile_moves, self._variants.model
        spots = np.array([risk.risky_spot for risk in self._assets])
        delta, smile = (
            np.column_stack([p[:, _OWN.index(n)] for p in parts]) for n in ("delta", "smile")
        )
        slopes = delta * spots + smile / [2 * move.step or 1.0 for move in moves]
        if self._is_jump_due:
            correlation = model.correlation if isinstance(model, JointModel) else np.ones((1, 1))
            deviations = np.sqrt([move.night_variance for move in moves])
            slopes = across_jumps(slopes, correlation * np.outer(deviations, deviations), moments)
        return np.asarray(slopes / spots)


def _lengths(risk: AssetRisk) -> tuple[int, int, int]:
    """The numbers of columns for an asset's nodes, its hedge, and its hedge for theta."""
    n_decaying = 0 if risk.decay_hedge is risk.hedge else len(risk.decay_hedge.units)
    return len(risk.by_node), len(risk.hedge.units), n_decaying


def _value(payoff: Payoff, assets: Sequence[Paths]) -> FloatArray:
    """The discounted amounts, given each asset's paths."""
    if isinstance(payoff, OnAssets):
        factor = mean_discount([np.asarray(paths.discount)[-1:] for paths in assets])
        return np.asarray(factor * payoff.on(assets))
    factors = assets[0].discount
    return np.asarray(
        amounts([payoff], assets[0])[:, 0] * (1.0 if factors is None else factors[-1])
    )


def _own_share(contract: Payoff, asset: int) -> float:
    if not isinstance(contract, OnAssets):
        return 1.0
    return float(np.linalg.inv(contract.model.correlation)[asset, asset] ** -0.5)


def _levels(contract: Payoff, asset: int) -> tuple[float | None, FloatArray]:
    """The knock level and the other levels of a contract, as prices of one asset."""
    if not isinstance(contract, OnAssets):
        return contract.knock_level(), np.array(list(contract.price_levels().values()))
    knock, levels = contract.payoff.knock_level(), contract.payoff.price_levels().values()
    prices = np.array([contract.asset_price(level, asset) for level in levels])
    return None if knock is None else contract.asset_price(knock, asset), prices
