"""The rates, forwards and cash dividends that a chain of American options implies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from sigalg._typing import FloatArray
from sigalg.market.american_parity import FINE, ROUGH, AmericanPairs, Dividends, Guess, misfit
from sigalg.market.black import black_vega
from sigalg.market.dividends import place_dividends, refine_dividends
from sigalg.market.early_exercise import AmericanOptions
from sigalg.market.parity import RATE_SCATTER

_RATES = np.array([-1, 0, 1, 2, 3, 4, 5, 6, 8, 11, 15, 20, 30]) / 100
# A dividend on a wrong day mostly passes for a lower rate, so the search looks further up.
_WIDE = np.array([-1, 0, 1, 2, 3, 4.5]) / 100
_NARROW = np.array([-0.5, -0.25, 0, 0.25, 0.5]) / 100
_BY_EXPIRY = np.array([-2, -1, -0.4, 0, 0.4, 1, 2]) / 100
# Quotes on each side of the forward, from which the smile is drawn up to it.
_NEIGHBOURS = 8
# Decides where the prices do not.
_USUAL_RATE = 0.03
# What the first dividend and each further one must take off the sum of squared misses. Less lets
# noise pass for a dividend at a higher rate; more takes small true ones for a yield.
_EVIDENCE, _FURTHER_EVIDENCE = 12.0, 3.0
# In a chain this short each dividend is a step in the forwards, and between steps they grow at the
# rate, less a cost of borrowing of about this size.
_SHORT, _BORROW = 0.3, 0.005
_SPOT_ERROR = 1e-3


@dataclass(frozen=True)
class Carry:
    """`curve` has, by maturity, a rate and a forward with their standard errors."""

    curve: pd.DataFrame
    dividends: Dividends


def fit_carry(
    pairs: AmericanPairs,
    rates: FloatArray | None = None,
    dividends: Dividends | None = None,
    dividend_yield: float | None = None,
) -> Carry:
    """Find what is not given. What the cash dividends leave of a forward's fall is a yield."""
    pairs.restart()
    if pairs.spot is None or dividends is not None or dividend_yield is not None:
        return _fit(pairs, rates, dividends or (), dividend_yield or 0.0)
    carry, is_short = _fit(pairs, rates, None), pairs.maturity[-1] < _SHORT
    while carry.dividends:
        # Far dividends are merged or split, so in a long chain they stand or fall together.
        fewer = sorted(sorted(carry.dividends, key=lambda paid: paid[1])[1:]) if is_short else []
        if _is_evident(pairs, carry, fewer, is_rate_free=rates is None):
            break
        carry = _fit(pairs, rates, fewer)
    return _with_growth(pairs, carry) if is_short and rates is None else carry


def _with_growth(pairs: AmericanPairs, carry: Carry) -> Carry:
    """Over a few weeks the forwards' growth tells the rate better than parity's slope does."""
    rate, error = carry.curve[["rate", "rate_error"]].median()
    growth, growth_error, _ = _growth(pairs, carry.curve.forward, carry, carry.dividends)
    doubt = np.linalg.norm([error, growth_error, _BORROW])
    if error < _BORROW or abs(growth - rate) > 3 * doubt:  # as for a stock that is hard to borrow
        return carry
    curve = np.full(len(pairs.maturity), rate + (growth - rate) * (error / doubt) ** 2)
    cash = refine_dividends(pairs, curve, carry.dividends, np.zeros(1))
    return Carry(_fit(pairs, curve, cash).curve.assign(rate_error=error), cash)


def _is_evident(pairs: AmericanPairs, carry: Carry, fewer: Dividends, is_rate_free: bool) -> bool:
    """Tell whether the dividends explain much that `fewer` and a yield, at any rate, do not."""

    def costs(shift: float, cash: Dividends) -> tuple[float, float]:
        guesses = [Guess(i, rate + shift, cash) for i, rate in enumerate(carry.curve.rate)]
        trials = pairs.run(guesses, ROUGH)
        _, _, bends = _growth(pairs, trials.forward, carry, cash)
        return float(misfit(trials.misses).sum()), bends

    parity, bends = costs(0.0, carry.dividends)
    scale = max(parity / max((pairs.counts - 2).sum(), 1), 0.25)
    without = [costs(shift, fewer) for shift in (-_WIDE if is_rate_free else [0.0])]
    gain = min((other - parity) / scale + (more - bends) / max(scale, 1) for other, more in without)
    return bool(gain > _EVIDENCE + _FURTHER_EVIDENCE * (len(carry.dividends) - len(fewer) - 1))


def _growth(
    pairs: AmericanPairs, forward: FloatArray, carry: Carry, cash: Dividends
) -> tuple[float, float, float]:
    """The forwards' growth between steps at the dividends, its error, and their squared misses."""
    assert pairs.spot is not None
    t, level = np.append(0.0, pairs.maturity), np.log(np.append(pairs.spot, forward))
    spot_error = 1.0 if pairs.follows_forward else _SPOT_ERROR
    error = np.append(spot_error, carry.curve.forward_error / carry.curve.forward)
    columns = [t, np.ones(len(t)), *(t >= time for time, _ in cash)]
    design, target = np.column_stack(columns) / error[:, None], level / error
    inverse = np.linalg.pinv(design)
    # With a step between every two expiries, nothing is left to tell the growth.
    is_told = np.isclose(inverse[0] @ design[:, 0], 1)
    misses = target - design @ inverse @ target
    growth_error = np.linalg.norm(inverse[0]) if is_told else np.inf
    return float(inverse[0] @ target), float(growth_error), float(misses @ misses)


def _fit(
    pairs: AmericanPairs,
    rates: FloatArray | None,
    dividends: Dividends | None,
    dividend_yield: float | None = None,
) -> Carry:
    """Each of the three is sought if it is None."""
    cash, error = dividends or (), 0.0
    paid = None if dividend_yield is None else (cash, dividend_yield)
    curve = np.full(len(pairs.maturity), 0.04) if rates is None else rates
    for _ in range(2):
        pairs.settle(curve, cash, ROUGH)
    if rates is None:
        level, error, _ = _scan(pairs, _RATES, cash, paid, ROUGH)
        pairs.settle(curve := np.full(len(curve), level), cash, ROUGH)
    if dividends is None:
        for shifts in (_WIDE, _NARROW) if rates is None else np.zeros((2, 1)):
            curve, cash = place_dividends(pairs, curve + shifts[:, None])
            pairs.settle(curve, cash, ROUGH)
            # At given rates a second pass helps only if an early dividend has moved the spot.
            if rates is not None and not (cash and cash[0][0] <= pairs.maturity[0]):
                break
        cash = refine_dividends(pairs, curve, cash, shifts)
    if rates is None:
        near = np.unique(np.maximum(curve[0] + _BY_EXPIRY, _RATES[0]))
        _, near_error, curve = _scan(pairs, near, cash, paid, FINE)
        # This scan sees only nearby rates, but the first knew of no dividend found since.
        error = near_error if dividends is None and cash else max(error, near_error)
    trials = pairs.settle(curve, cash, FINE)
    scatter = np.maximum(np.median(np.abs(trials.misses), axis=1), 1.0) * pairs.noise.min(axis=1)
    columns = {"rate": curve, "rate_error": error, "forward": pairs.forward}
    return Carry(pd.DataFrame(columns | {"forward_error": scatter}, index=pairs.maturity), cash)


def join_smiles(pairs: pd.DataFrame, carry: Carry, spot: float | None) -> pd.Series:
    """Move each forward, within its error, to where the puts' smile meets the calls'.

    Parity rests on options in the money, whose spreads are wide; those out of it may tell more.
    """
    forwards = carry.curve.forward.copy()
    for t, rows in pairs.groupby("maturity"):
        rate, forward, error = carry.curve.loc[t, ["rate", "forward", "forward_error"]]
        split = int(np.searchsorted(rows.strike, forward))
        if not _NEIGHBOURS <= split <= len(rows) - _NEIGHBOURS:
            continue
        near = rows.iloc[split - _NEIGHBOURS : split + _NEIGHBOURS]
        strike, is_call = near.strike.to_numpy(), near.strike.to_numpy() >= forward
        options = AmericanOptions.of(
            carry.dividends,
            spot=spot or forward,
            forward=forward,
            rate=rate,
            maturity=t,
            strike=strike,
            is_call=is_call,
        )
        vol = options.european_vol(np.where(is_call, near.call, near.put))
        if np.isnan(vol).any():
            continue
        design = np.column_stack([is_call, np.vander(strike / forward - 1, 4)])
        inverse = np.linalg.pinv(design)
        scatter = np.std(vol - design @ inverse @ vol, ddof=design.shape[1])
        vega = float(black_vega(forward, forward, t, np.median(vol)))
        step, noise = vega * inverse[0] @ vol, vega * scatter * np.linalg.norm(inverse[0])
        forwards[t] += np.clip(step * error**2 / (error**2 + noise**2), -3 * error, 3 * error)
    return forwards


def _scan(
    pairs: AmericanPairs,
    grid: FloatArray,
    cash: Dividends,
    paid: tuple[Dividends, float] | None,
    steps: int,
) -> tuple[float, float, FloatArray]:
    """The chain's rate, its error, and each expiry's rate, which strays from it at a price."""
    n = len(pairs.maturity)
    trials = pairs.run([Guess(i, rate, cash) for rate in grid for i in range(n)], steps)
    rates = np.arange(grid[0], grid[-1], 2e-4)
    misses, forward = (
        scipy.interpolate.make_interp_spline(grid, values.reshape(len(grid), n, -1), k=1)(rates)
        for values in (trials.misses, trials.forward)
    )
    cost = misfit(misses)
    # The spreads only bound the noise; the best misfit measures it.
    scale = cost.min(axis=0) / np.maximum(pairs.counts - 2, 1)
    typical = np.median(scale[pairs.counts > 3]) if (pairs.counts > 3).any() else 1.0
    cost = cost / np.maximum(scale, max(typical, 0.01))
    cost += _dividend_cost(pairs, rates[:, None], forward[..., 0], paid)
    levels = rates[::3]
    stray = (np.subtract.outer(levels, rates) / RATE_SCATTER) ** 2
    total = np.sum([(stray + own).min(axis=1) for own in cost.T], axis=0)
    total += ((levels - _USUAL_RATE) / _USUAL_RATE) ** 2
    best, likely = total.argmin(), levels[total <= total.min() + 4]
    by_expiry = rates[(cost + stray[best, :, None]).argmin(axis=0)]
    return float(levels[best]), float(np.ptp(likely)) / 4, by_expiry


def _dividend_cost(
    pairs: AmericanPairs,
    rate: FloatArray,
    forward: FloatArray,
    paid: tuple[Dividends, float] | None,
) -> FloatArray:
    """A prepaid forward is the spot less the dividends; if they are unknown, at most the spot."""
    if pairs.spot is None:
        return np.zeros(forward.shape)
    t, (cash, dividend_yield) = pairs.maturity, paid or ((), 0.0)
    worth = sum((time <= t) * amount * np.exp(-rate * time) for time, amount in cash)
    excess = (forward * np.exp(-rate * t) + worth) / pairs.spot - np.exp(-dividend_yield * t)
    # The spot may be a little stale, and the stock costs something to borrow.
    return np.asarray(
        (np.maximum(excess, -np.inf if paid else 0) / (_SPOT_ERROR + _BORROW * t)) ** 2
    )
