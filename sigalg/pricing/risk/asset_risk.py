"""One asset's part in a contract's greeks: its moves, their sizes, and its static hedge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.bumps import scaled
from sigalg.pricing.risk.samples import AssetPaths
from sigalg.pricing.risk.scenarios import Curves, Move, bump_scale, rising_rates, spot_stencil
from sigalg.pricing.risk.time_decay import Ageing, n_due
from sigalg.pricing.risk.volatilities import StaticHedge, Variances, expiry_weights

# Each date of a payoff with few is a node. Close nodes would be noisy, so with more it gets fewer.
_MOST_DATE_NODES, _MOST_EXPIRY_NODES, _MOST_HEDGE_DATES = 12, 6, 4
# Where the payoff jumps, a move changes the log price by the first share of its deviation, and no
# return by more than the second.
_WIDE, _WIDEST = 0.1, 0.25
# Beside a close twin, a worst-of bends over a short move of the spot. Bumps narrow down to this
# share for it: further is less biased, and noisier.
_LEAST_OWN_SHARE = 0.5


class Held(NamedTuple):
    """A static hedge on some paths.

    Attributes
    ----------
    options : ndarray of shape (n_options, n_paths)
        What one of each option pays.
    exposures : ndarray of shape (n_dates, n_paths)
        The hedge's slope in the log price at each of its dates.
    """

    options: FloatArray
    exposures: FloatArray

    def head(self, n_paths: int) -> "Held":
        return Held(self.options[:, :n_paths], self.exposures[:, :n_paths])


class AssetSample(NamedTuple):
    """One asset's paths at a contract's times, and what every move reads from them.

    Attributes
    ----------
    returns : ndarray of shape (n_paths, n_steps)
        The log returns between events, less their convexity.
    jumps : ndarray of shape (n_paths, n_events)
    held, decaying : Held
        The hedge for vega, and that for theta.
    """

    paths: Paths
    returns: FloatArray
    jumps: FloatArray
    held: Held
    decaying: Held

    def head(self, n_paths: int) -> "AssetSample":
        rows = slice(n_paths)
        by_path = self.paths.select(rows), self.returns[rows], self.jumps[rows]
        return AssetSample(*by_path, self.held.head(n_paths), self.decaying.head(n_paths))


class AssetRisk:
    """Volatilities are moved at a few `nodes`, whose vegas are then shared among the `expiries`.

    `variances` are at the contract's `times`, and for a payoff of the VIX also at the end of the
    month that it reads. `knock` is the price at which the value kinks or jumps, if there is one.
    `own_share` is the share of the asset's deviation that other assets do not explain.
    """

    def __init__(
        self,
        model: Model,
        contract: Payoff,
        times: FloatArray,
        variances: Variances,
        knock: float | None,
        own_share: float,
    ) -> None:
        self.model, self.times, self.variances = model, times, variances
        self.curves = Curves.of(model, times)
        self.forward, self.convexity = self.curves.forward, variances.convexity[: len(times) - 1]
        reach = variances.times[1:]
        self.expiries = expiries_for(model, reach[len(times) - 2 :])
        self.nodes = nodes = _nodes(reach, self.expiries)
        # Options on the price tell nothing of how one on the VIX follows the smile.
        hedged = _thinned(nodes, _MOST_HEDGE_DATES)[: 0 if contract.needs_vix else None]
        self.dates = np.unique(np.abs(times[1:, None] - hedged).argmin(axis=0) + 1)
        # Black's theta takes all variance to decay. So the options of theta's hedge are on the
        # price without its jumps, and without events the two hedges are one.
        self.hedge = self.decay_hedge = StaticHedge(self.dates[:0], np.empty(0), np.empty(0))
        self.n_events = sum(event.time <= times[-1] for event in model.events)

        at_the_money = variances.at_the_money(nodes)
        deviations = (at_the_money * np.sqrt(reach))[: len(times) - 1]
        self.deviation = bump_scale(contract, deviations)
        scale = self.deviation * max(own_share, _LEAST_OWN_SHARE)
        self.stencil = spot_stencil(contract, len(times), self.forward[0], scale, knock)
        per_point = variances.total / at_the_money
        self.vega = self._volatility_move(per_point)
        weights = expiry_weights(reach, nodes)
        self.by_node = [self._volatility_move(row * per_point) for row in weights[:-1]]
        self.rho = Move(curves=rising_rates(model, times))

    def _volatility_move(self, change: FloatArray) -> Move:
        variances, is_plain = self.variances, self.model.clock is None and not self.model.events
        stretch = variances.stretch(change, None if is_plain else self.nodes)
        if len(stretch) < len(self.times):
            return Move(stretch)
        # The VIX holds the jumps of the step that follows it, and they stay.
        whole = np.maximum(np.diff(variances.total, prepend=0), 1e-300)
        return Move(stretch[:-1], vix=stretch * variances.convexity / whole)

    def theta(self, ageing: Ageing) -> Move:
        """Return the move for each year that passes."""
        return ageing.move(self.model, self.curves, self.variances.at(np.arange(len(self.times))))

    def wide_size(self, move: Move) -> float:
        """Return the size of a move that crosses a payoff's jumps on enough paths."""
        if move.stretch is None:
            return _WIDE * self.deviation / float(self.times[-1])
        stretch = move.stretch if move.vix is None else move.vix
        weights = self.variances.convexity[: len(stretch)]
        if not (stretch * weights).any():
            return _WIDE * self.deviation / float(self.times[-1])
        typical = np.sqrt(stretch**2 @ weights / weights.sum())
        return float(min(_WIDE / typical, _WIDEST / np.abs(stretch).max()))

    def without_jumps(self, paths: Paths, jumps: FloatArray, which: slice = slice(None)) -> Paths:
        """Return paths as they would be without some of the contract's events."""
        if not len(events := np.arange(self.n_events)[which]):
            return paths
        has_jumped = [self.times >= self.model.events[i].time for i in events]
        return scaled(paths, np.exp(-np.log(jumps[:, events]) @ has_jumped))

    def sample(self, asset: AssetPaths) -> AssetSample:
        """Prepare paths at the contract's times."""
        returns = np.diff(asset.logs)
        returns -= self.convexity
        held = decaying = self._held(self.hedge, asset.paths)
        if self.decay_hedge is not self.hedge:
            decaying = self._held(self.decay_hedge, self.without_jumps(asset.paths, asset.jumps))
        return AssetSample(asset.paths, returns, asset.jumps, held, decaying)

    def _held(self, hedge: StaticHedge, paths: Paths) -> Held:
        options = hedge.payoffs(paths)
        return Held(options, hedge.exposures(options, self.dates))

    def hedge_slope(self, held: Held, shifts: FloatArray | None) -> FloatArray | float:
        """Return a hedge's slope on each path, which Black's will replace."""
        if shifts is None:
            return 0.0
        return np.asarray(np.einsum("ij,ij->j", held.exposures, shifts.T[self.dates]))

    def rolled(self, sample: AssetSample, ageing: Ageing, move: Move) -> tuple[Paths, FloatArray]:
        """Return the paths at the horizon, and the change of the hedge, which Black's replaces."""
        due = n_due(self.model, ageing.horizon)
        paths = self.without_jumps(sample.paths, sample.jumps, slice(due))
        later = ageing.rolled(move, self.curves, paths, sample.returns, self.convexity)
        options = self.decay_hedge.payoffs(
            self.without_jumps(later, sample.jumps, slice(due, None))
        )
        return later, self.decay_hedge.units @ (options - sample.decaying.options)

    def spot_slopes(
        self, paths: Paths, value: FloatArray, pay: Callable[[Paths], FloatArray]
    ) -> FloatArray:
        """Return delta and gamma on each path, shape (2, n_paths)."""
        steps, weights = self.stencil
        changes = np.array([pay(scaled(paths, 1 + h / self.forward[0])) - value for h in steps])
        # A payoff of returns does not see the spot, but for rounding.
        changes[np.abs(changes) < 1e-12 * np.abs(value).max()] = 0
        return np.asarray(weights @ changes)

    def due_jump(self, sample: AssetSample, horizon: float) -> FloatArray:
        """Return the price's relative change in the events up to the horizon."""
        return np.asarray(sample.jumps[:, : n_due(self.model, horizon)].prod(axis=1) - 1)

    @property
    def risky_spot(self) -> float:
        """The spot less the cash that is still to be paid out, which does not move."""
        return float(self.forward[0] - self.curves.paid[-1])

    def vega_by_expiry(self, vega: FloatArray, early: FloatArray, vols: FloatArray) -> FloatArray:
        """Add Black's vega of the hedge to that of the rest; `early` omits the last node.

        Each argument has a row for each estimate.
        """
        by_node = np.column_stack([early, vega - early.sum(axis=1)])
        to_nodes = expiry_weights(self.times[self.hedge.columns], self.nodes)
        by_node += self.hedge.vegas(vols, self.times) @ to_nodes.T
        return np.asarray(by_node @ expiry_weights(self.nodes, self.expiries).T)

    def hedge_theta(self, ageing: Ageing, vols: FloatArray) -> FloatArray:
        """Return Black's theta of `decay_hedge`, for each row of its volatilities."""
        hedge, loss = self.decay_hedge, np.append(0, ageing.loss(self.model))
        if ageing.rolls:
            later = self.times * (1 - ageing.horizon * loss)
            each = (hedge.values(vols, later) - hedge.values(vols, self.times)) / ageing.horizon
        else:
            each = -hedge.vegas(vols, self.times) * np.nan_to_num(vols) * loss[hedge.columns] / 2
        return np.asarray(each.sum(axis=1))


def expiries_for(model: Model, ends: FloatArray) -> FloatArray:
    """Return the market's, and the `ends` beyond them. Without one, the breaks and all `ends`."""
    if model.market is None or not model.market.maturities:
        apart = ~np.isclose(model.breaks[:, None], ends).any(axis=1)
        return np.union1d(model.breaks[apart], ends)
    quoted = np.array(model.market.maturities)
    return np.append(quoted, ends[ends > quoted[-1] * (1 + 1e-9)])


def _nodes(times: FloatArray, expiries: FloatArray) -> FloatArray:
    """The payoff's own times if they are few, and otherwise some expiries and its last time."""
    if len(times) <= _MOST_DATE_NODES:
        return times
    inside = expiries[(expiries >= times[0]) & (expiries < times[-1] * (1 - 1e-9))]
    return _thinned(np.append(inside, times[-1]), _MOST_EXPIRY_NODES)


def _thinned(times: FloatArray, count: int) -> FloatArray:
    """At most `count` of the times, about evenly spread, with the last."""
    if len(times) <= count:
        return times
    targets = np.linspace(0, times[-1], count + 1)[1:]
    return np.asarray(times[np.unique(np.abs(times[:, None] - targets).argmin(axis=0))])
