"""The days and amounts of the cash dividends that make American prices obey parity."""

import numpy as np

from sigalg._typing import FloatArray
from sigalg.market.american_parity import FINE, ROUGH, AmericanPairs, Dividends, Guess, misfit

# As a share of the price. One on the day of an expiry first shows at a third of its size.
_SMALLEST = 1.2e-3
# Where a dividend is tried, as a share of the time from one expiry to the next.
_PLACES = np.array([0.1, 0.3, 0.5, 0.65, 0.8, 0.9, 1.0])
_NUDGES = np.linspace(-0.1, 0.1, 9)
# What is tried before the first expiry, where no spot shows the fall, as a share of the price.
_SIZES = np.geomspace(0.002, 0.36, 27)
_QUARTER = 0.25


def place_dividends(pairs: AmericanPairs, curves: FloatArray) -> tuple[FloatArray, Dividends]:
    """Go through the expiries under each row of rates; return the best row, and its dividends."""
    assert pairs.spot is not None
    found: list[list[tuple[float, float]]] = [[] for _ in curves]
    total, forwards = np.zeros(len(curves)), np.full(len(curves), pairs.spot)
    start, smallest = 0.0, _SMALLEST * pairs.spot
    yields = np.log(pairs.spot / pairs.forward[-1]) / pairs.maturity[-1] + curves[:, -1]
    for i, (end, rates) in enumerate(zip(pairs.maturity, curves.T, strict=True)):
        before = forwards * np.exp(-rates * start)
        plain = pairs.run([Guess(i, *own) for own in zip(rates, found, strict=True)], ROUGH)
        forwards, cost = plain.forward, misfit(plain.misses)
        fall = before - forwards * np.exp(-rates * end)
        n = max(1, round((end - start) / _QUARTER))
        days = end - (end - start) * (np.arange(n, 0, -1) - _PLACES[:, None]) / n
        if i == 0 and pairs.follows_forward:
            for k, rate in enumerate(rates):
                if first := _first_dividend(pairs, rate, cost[k]):
                    cost[k], forwards[k], found[k] = first[0], first[1], list(first[2])
        elif len(rows := np.flatnonzero(fall > n * smallest / 3).tolist()):
            guesses = [Guess(i, rates[k], found[k], d, before[k]) for k in rows for d in days]
            trials = pairs.run(guesses, ROUGH)
            costs = np.where(trials.amount > smallest, misfit(trials.misses), np.inf)
            # Where the prices do not tell, a fall that stands out is cash, and in mid-interval.
            stands_out = fall > 2 * yields * pairs.spot * (end - start)
            for k, own in zip(rows, np.arange(len(guesses)).reshape(len(rows), -1), strict=True):
                best = own[(costs[own] + np.abs(_PLACES - 0.5)).argmin()]
                if costs[best] < cost[k] + (1 if stands_out[k] else -0.5):
                    cost[k], forwards[k] = costs[best], trials.forward[best]
                    found[k] += [(t, trials.amount[best]) for t in guesses[best].unknown]
        start, total = end, total + cost
    return curves[total.argmin()], found[total.argmin()]


def refine_dividends(
    pairs: AmericanPairs, rates: FloatArray, cash: Dividends, shifts: FloatArray
) -> Dividends:
    """Move the dividends before each expiry by less than the places' steps, on a finer tree.

    Each expiry's rate may move by any of `shifts`.
    """
    assert pairs.spot is not None
    found: list[tuple[float, float]] = []
    start, forward, smallest = 0.0, pairs.spot, _SMALLEST * pairs.spot
    for i, end in enumerate(pairs.maturity):
        own = np.array([t for t, _ in cash if start < t <= end])
        last = pairs.forward[i]
        rough = [(t, amount) for t, amount in cash if start < t <= end]
        if rough and np.median(pairs.quote_noise[i]) > rough[0][1] / 10:  # too wide to tell more
            found += rough
        elif len(own):
            moves = _NUDGES * (end - start) / len(own)
            moves = moves[(own[0] + moves > start) & (own[-1] + moves <= end)]
            if i == 0 and pairs.follows_forward:
                sizes = cash[0][1] * (1 + _NUDGES)
                guesses = [
                    Guess(i, rates[i], [(t, size)]) for t in own[0] + moves for size in sizes
                ]
            else:
                guesses = [
                    Guess(i, rate, found, own + move, forward * np.exp(-rate * start))
                    for move in moves
                    for rate in rates[i] + shifts
                ]
            trials = pairs.run(guesses, FINE)
            best = misfit(trials.misses).argmin()
            guess, last, amount = guesses[best], trials.forward[best], trials.amount[best]
            found = [*guess.known, *((t, amount) for t in guess.unknown if amount > smallest / 2)]
        start, forward = end, last
    return found


def _first_dividend(
    pairs: AmericanPairs, rate: float, cost: float
) -> tuple[float, float, Dividends] | None:
    """The cost, the forward and a dividend before the first expiry, if the calls show one."""
    if cost < pairs.counts[0]:
        return None
    sizes, days = _SIZES * pairs.forward[0], _PLACES * pairs.maturity[0]
    guesses = [Guess(0, rate, [(day, size)]) for size in sizes for day in days]
    trials = pairs.run(guesses, ROUGH)
    costs = misfit(trials.misses)
    best = costs.argmin()
    return (
        (costs[best], trials.forward[best], guesses[best].known) if costs[best] < cost / 3 else None
    )
