"""All greeks as differences on the same paths."""

from typing import NamedTuple

import numpy as np

from sigalg._typing import FloatArray
from sigalg.calculus.variance import VIX_WINDOW
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.pricing.bumps import scaled, unknocked
from sigalg.pricing.exercise import with_rule
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.risk.results import Greeks, expiry_dates
from sigalg.pricing.risk.scenarios import Move, ageing, bump_scale, passing_time, spot_stencil
from sigalg.pricing.risk.smile_moves import after_price_moves
from sigalg.pricing.risk.volatilities import StaticHedge, StepVariances, expiry_weights, log_returns
from sigalg.pricing.sampler import Sampler, amounts, outputs_for
from sigalg.pricing.units import discount, forward

_NAMES = ("price", "delta", "gamma", "vega", "theta", "rho")
_PILOT_PATHS = 2**12, 2**13
# Each date of a payoff with few is a node. Close nodes would be noisy, so with more it gets fewer.
_MOST_DATE_NODES, _MOST_EXPIRY_NODES, _MOST_HEDGE_DATES = 12, 6, 4
# Where the payoff jumps, a move changes the log price by the first share of its deviation, and no
# return by more than the second. Elsewhere moves are as small as the third.
_WIDE, _WIDEST, _NARROW = 0.1, 0.25, 1e-5


def simulate_greeks(model: Model, payoff: Payoff, maturity: float, sampler: Sampler) -> Greeks:
    """Return the greeks of a contract that `sigalg.pricing.api.as_contract` has checked."""
    import pandas as pd

    if model.spot <= 0:
        raise ValueError(
            f"greeks are to Black's volatilities, which need a positive spot, got {model.spot:g}; "
            "use sensitivities"
        )
    plan = _Plan(model, payoff, maturity, sampler)
    means = plan.sampler.average_amounts(plan.columns, model, plan.times, outputs_for(plan.payoff))
    values, errors = means.checked().mapped(plan.greeks)
    if payoff.needs_vix:
        theta = _NAMES.index("theta")
        values[theta], errors[theta] = _theta_by_repricing(model, payoff, maturity, sampler)
    index, n = pd.Index(plan.expiries, name="maturity"), len(_NAMES)
    figures = {
        f"{name}{suffix}": value
        for suffix, row in (("", values), ("_stderr", errors))
        for name, value in zip(
            (*_NAMES, "vega_by_expiry"),
            (*row[:n].tolist(), pd.Series(row[n:], index, name=f"vega{suffix}")),
            strict=True,
        )
    }
    if moved := after_price_moves(model, 0.05):
        down, up = (
            plan.sampler.average(
                lambda _, paths: amounts([plan.payoff], paths),
                each.replace(market=model.market) if model.market else each,
                plan.times,
                outputs_for(plan.payoff),
            ).by_scramble[:, 0]
            for each in moved
        )
        step = (moved[1].spot - moved[0].spot) / model.spot * plan.forward[0]
        slopes = plan.discount * (up - down) / step + bool(model.market) * means.by_scramble[:, 1]
        figures["hedge_delta"] = float(slopes.mean())
        figures["hedge_delta_stderr"] = float(slopes.std() / np.sqrt(len(slopes) - 1))
    dates = expiry_dates(model.market, plan.expiries.tolist())
    return Greeks(**figures, reads_vix=payoff.needs_vix, expiry_dates=dates)


class _Sample(NamedTuple):
    """Some paths, and what every move reads from them."""

    paths: Paths
    value: FloatArray
    returns: FloatArray
    exposures: FloatArray

    def head(self, n_paths: int) -> "_Sample":
        rows = slice(n_paths)
        return _Sample(self.paths.select(rows), *(array[rows] for array in self[1:]))


class _Plan:
    """The moves of the market and their sizes, set on a pilot sample.

    Volatilities are moved at a few `nodes`, and each node's vega is then shared among the market's
    expiries.
    """

    def __init__(self, model: Model, contract: Payoff, maturity: float, sampler: Sampler) -> None:
        self.payoff, self.sampler, unhedged = contract, sampler, contract
        if contract.is_exercisable:
            exercised, self.sampler = with_rule(model, contract, maturity, sampler)
            self.payoff, unhedged = exercised, exercised.unhedged()
        self.times = times = monitoring_times(model, self.payoff, maturity)
        # A VIX reads the variance of the month after it.
        reach = np.append(times, [maturity + VIX_WINDOW] * contract.needs_vix)
        self.expiries = _expiries(model, reach[len(times) - 1 :])
        self.nodes = nodes = _nodes(reach[1:], self.expiries)
        self.forward, self.discount = forward(model, times), float(discount(model, maturity))

        n_pilot = int(np.clip(self.sampler.n_paths // 8, *_PILOT_PATHS))
        pilot = sampler.apart(n_pilot).collect(model, reach, outputs_for(self.payoff))
        relative = pilot.price / forward(model, reach)
        self.curve = curve = StepVariances.measure(reach, relative, nodes)
        # Options on the price tell nothing of how one on the VIX follows the smile.
        hedged = _thinned(nodes, _MOST_HEDGE_DATES)[: 0 if contract.needs_vix else None]
        self.dates = np.unique(np.abs(times[1:, None] - hedged).argmin(axis=0) + 1)
        levels = np.array(list(contract.price_levels().values())) / self.forward[-1]
        paid = self.discount * amounts([unhedged], pilot.at(slice(len(times))))[:, 0]
        self.hedge = StaticHedge.regress(
            relative, np.nan_to_num(paid, False, 0, 0, 0), self.dates, levels
        )

        self.deviation = bump_scale(contract, curve.deviations[: len(times) - 1])
        self.stencil = spot_stencil(contract, times, self.forward[0], self.deviation)
        self.ageing = ageing(model, contract, times, self.deviation)
        self.vega = Move(curve.stretch(1 / curve.at_the_money))
        weights = expiry_weights(reach[1:], nodes)
        self.by_node = [Move(curve.stretch(row / curve.at_the_money)) for row in weights[:-1]]
        self.rho, self.theta = Move(carry=times, interest=-times), Move()
        if not contract.needs_vix:
            self.theta = passing_time(model, times, self.ageing, curve.stretch(-self.ageing / 2))

    def columns(self, _: object, paths: Paths) -> FloatArray:
        """Return the price and the slopes of what the static hedge leaves, then its options."""
        relative = paths.price / self.forward
        options = self.hedge.payoffs(relative)
        returns = log_returns(relative) - self.curve.convexity[: len(self.times) - 1]
        value = self.discount * amounts([self.payoff], paths)[:, 0]
        sample = _Sample(paths, value, returns, self.hedge.exposures(options, self.dates))
        slopes = [self._slope(move, sample) for move in (self.vega, self.theta, self.rho)]
        # The nodes share a budget of evaluations, so each may get only the first of the paths.
        budget = max(3, 128 / len(self.times)) / (1 + self.payoff.has_jumps)
        n_paths = int(np.ceil(len(value) * min(1, budget / max(len(self.by_node), 1))))
        by_node, head = np.zeros((len(self.by_node), len(value))), sample.head(n_paths)
        for row, move in zip(by_node, self.by_node, strict=True):
            row[:n_paths] = self._slope(move, head) * (len(value) / n_paths)
        return np.vstack([value, *self._spot_slopes(sample), *slopes, by_node, options.T]).T

    def greeks(self, means: FloatArray) -> FloatArray:
        """Turn rows of the means of `columns` into `_NAMES` and the vega of each expiry."""
        first, early, prices = np.split(means, np.cumsum([len(_NAMES), len(self.by_node)]), axis=1)
        price, delta, gamma, vega, theta, rho = first.T
        vegas, vols = self.hedge.vegas(prices, self.times)
        columns = self.hedge.columns
        theta = theta - (vegas * vols) @ self.ageing[columns - 1] / 2
        by_node = np.column_stack([early, vega - early.sum(axis=1)])
        by_node += vegas @ expiry_weights(self.times[columns], self.nodes).T
        by_expiry = by_node @ expiry_weights(self.nodes, self.expiries).T
        return np.column_stack([price, delta, gamma, by_node.sum(axis=1), theta, rho, by_expiry])

    def _spot_slopes(self, sample: _Sample) -> FloatArray:
        payoff, spot, (steps, weights) = self.payoff, self.forward[0], self.stencil
        bumped = (unknocked(payoff, scaled(sample.paths, 1 + h / spot), spot) for h in steps)
        changes = np.array([self.discount * payoff(paths) - sample.value for paths in bumped])
        # A payoff of returns does not see the spot, but for rounding.
        changes[np.abs(changes) < 1e-12 * np.abs(sample.value).max()] = 0
        return np.asarray(weights @ changes)

    def _slope(self, move: Move, sample: _Sample) -> FloatArray:
        shifts, size = move.shifts(sample.returns), self._wide_size(move)
        if self.payoff.has_jumps:
            up, down = (move.value(self.payoff, sample.paths, shifts, h) for h in (size, -size))
            slope = (up - down) / (2 * size)
        else:
            size *= _NARROW / _WIDE
            slope = (move.value(self.payoff, sample.paths, shifts, size) - sample.value) / size
        if shifts is not None:
            slope -= np.einsum("ij,ij->i", sample.exposures, shifts[:, self.dates])
        return np.asarray(slope)

    def _wide_size(self, move: Move) -> float:
        if move.stretch is None or not move.stretch.any():
            return _WIDE * self.deviation / float(self.times[-1])
        typical = np.sqrt(np.average(move.stretch**2, weights=self.curve.convexity))
        return float(min(_WIDE / typical, _WIDEST / np.abs(move.stretch).max()))


def _expiries(model: Model, ends: FloatArray) -> FloatArray:
    """The market's, and the `ends` beyond them. Without a market, the breaks and all `ends`."""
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


def _theta_by_repricing(
    model: Model, payoff: Payoff, maturity: float, sampler: Sampler
) -> tuple[float, float]:
    """The VIX's own variance is in no stretch of the price, so its maturity really moves."""

    def price(years: float) -> FloatArray:
        times, outputs = monitoring_times(model, payoff, years), outputs_for(payoff)
        mean = sampler.average(lambda _, paths: amounts([payoff], paths), model, times, outputs)
        return np.asarray(discount(model, years) * mean.by_scramble[:, 0])

    step = maturity / 8
    slopes = (price(maturity - step) - price(maturity + step)) / (2 * step)
    return float(slopes.mean()), float(slopes.std() / np.sqrt(len(slopes) - 1))
