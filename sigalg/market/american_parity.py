"""Put-call parity between American options, under guesses of the rate and the dividends.

Less their premiums for early exercise, the prices obey parity. The premiums depend on the carry
that is sought, so each guess is a trial: solve for the forward under it, and see how straight the
parity line comes out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray, IntArray
from sigalg.market.black import implied_vol
from sigalg.market.early_exercise import AmericanOptions

Dividends = Sequence[tuple[float, float]]

# One pair is taken from each band, in deviations from the forward. Low strikes tell the rate.
_BANDS = [-8, -5, -3.5, -2.5, -1.8, -1.3, -0.9, -0.6, -0.35, -0.15, 0, 0.15, 0.35, 0.7, 1.2]
ROUGH, FINE = 32, 96  # steps of the trees
_ITERATIONS = 4
# A forward that moves by less than this share of the noise has settled.
_SETTLED = 0.3
_NOISE_IN_SPREADS = 0.2
# A tree at one volatility misses a premium under a smile by about this share.
_PREMIUM_ERROR = 0.1
# A pair that misses by more than this many times its noise counts less and less.
_STALE = 3.0


class Guess(NamedTuple):
    """A rate and the cash dividends for the expiry of this index.

    Beside the `known` ones, equal dividends at the `unknown` times take the prepaid forward
    from `before` down to the expiry's own.
    """

    expiry: int
    rate: float
    known: Dividends = ()
    unknown: Sequence[float] = ()
    before: float = 0.0


class Trials(NamedTuple):
    """By guess, and then by pair. `misses` are in units of noise; `amount` is the unknown one."""

    forward: FloatArray
    amount: FloatArray
    misses: FloatArray
    vol: FloatArray
    premium: FloatArray


class AmericanPairs:
    """Some pairs of each expiry, from the result of `find_pairs` and rough forwards by maturity.

    A `spot` of None means options on futures, which cost nothing to hold. With `follows_forward`,
    the spot is only a first guess, and the first forward corrects it.
    """

    def __init__(
        self,
        pairs: pd.DataFrame,
        forwards: pd.Series,
        spot: float | None,
        follows_forward: bool = False,
    ) -> None:
        self.follows_forward = follows_forward
        self.maturity = forwards.index.to_numpy()
        chosen = [_spread_out(rows, t, forwards[t]) for t, rows in pairs.groupby("maturity")]
        self.counts = np.array([len(rows) for rows in chosen])
        # Expiries down and pairs across; the padding repeats pairs, and has no weight.
        self._used = np.arange(self.counts.max()) < self.counts[:, None]
        table = np.array([np.resize(rows, (self.counts.max(), 5)) for rows in chosen])
        self._strike, self._call, self._put, spread, vol = np.moveaxis(table, -1, 0)
        self.quote_noise = np.hypot(_NOISE_IN_SPREADS * spread, 1e-5 * forwards.to_numpy()[:, None])
        self._start = forwards.to_numpy(), spot, vol
        self.restart()

    def restart(self) -> None:
        """Forget what was settled: a search for dividends needs forwards that lack them."""
        self.forward, self.spot, self._vol = self._start
        self.noise = self.quote_noise
        # By how much parity was missed when last settled, typically, in units of the quotes' noise.
        self.miss = np.inf
        # The same, with the trees' own error counted as noise.
        self.unexplained = np.inf

    def settle(self, rates: FloatArray, dividends: Dividends, steps: int) -> Trials:
        """Try a rate for each expiry, and start later trials from the result."""
        trials = self.run([Guess(i, rate, dividends) for i, rate in enumerate(rates)], steps)
        self.miss = _typical((trials.misses * self.noise / self.quote_noise)[self._used])
        self.unexplained = _typical(trials.misses[self._used])
        self.forward, self._vol = trials.forward, trials.vol
        self.noise = np.hypot(self.quote_noise, _PREMIUM_ERROR * trials.premium)
        if self.follows_forward:
            paid = sum(amount for time, amount in dividends if time <= self.maturity[0])
            self.spot = float(self._spot_behind_forward(rates[0])) + paid
        return trials

    def _spot_behind_forward(self, rate: FloatArray) -> FloatArray:
        """Less any early dividends. The fastest growth between two expiries is that without one."""
        growth = max(np.diff(np.log(self.forward)) / np.diff(self.maturity), default=np.inf)
        return np.asarray(self.forward[0] * np.exp(-np.minimum(growth, rate) * self.maturity[0]))

    def european_miss(self) -> float:
        """The like of `miss` for the prices as they are, at the best rates of -1% or more."""
        misses = []
        for t, n, strike, gap, noise in zip(
            self.maturity,
            self.counts,
            self._strike,
            self._call - self._put,
            self.quote_noise,
            strict=True,
        ):
            strike, gap, weight = strike[:n], gap[:n], 1 / noise[:n]
            trust, miss = weight, np.zeros(n)
            for _ in range(10 if n > 1 else 0):
                slope = np.polyfit(strike - strike.mean(), gap, 1, w=trust)[0]
                level = gap - max(slope, -np.exp(0.01 * t)) * strike
                miss = (level - np.average(level, weights=trust**2)) * weight
                trust = weight / np.hypot(1, miss / _STALE)
            misses += list(miss)
        return _typical(np.array(misses))

    def run(self, guesses: Sequence[Guess], steps: int) -> Trials:
        """Solve for each guess's forward by secants, on trees of `steps` steps."""
        expiry: IntArray = np.array([guess.expiry for guess in guesses])
        rate, before = np.array([(guess.rate, guess.before) for guess in guesses]).T
        t, strike, vol = self.maturity[expiry], self._strike[expiry], self._vol[expiry]
        discount, weight = np.exp(-rate * t), self._used[expiry] / self.noise[expiry]
        times, known, unknown = _schedules(guesses)
        annuity = np.maximum((unknown * np.exp(-rate[:, None] * times)).sum(axis=1), 1e-12)
        prices = np.array([self._call[expiry], self._put[expiry]])
        side, row, pair = np.nonzero([weight, weight])
        premium = np.zeros(prices.shape)
        forward, last_gap, step = self.forward[expiry], np.zeros(len(t)), np.zeros(len(t))
        for iteration in range(_ITERATIONS):
            spot = forward if self.spot is None else np.full(len(t), self.spot)
            if self.follows_forward:
                early = (known * (times <= self.maturity[0])).sum(axis=1)
                spot = np.where(expiry == 0, forward / self.forward[0], 1.0)
                spot = spot * self._spot_behind_forward(rate) + early
            amount = np.maximum(before - forward * discount, 0) / annuity
            cash = known + unknown * amount[:, None]
            by_guess = AmericanOptions(spot, forward, rate, t, forward, t > 0, times, cash)
            options = replace(by_guess[row], strike=strike[row, pair], is_call=side == 0)
            premium[side, row, pair] = options.premium(vol[row, pair], steps)
            call, put = (prices - premium) / discount[:, None]
            levels = strike + call - put
            centre = _centre(levels, weight)
            is_call = strike > np.minimum(spot, forward)[:, None]
            price = np.where(is_call, call, put)
            implied = implied_vol(price, centre[:, None], strike, t[:, None], is_call)
            vol = np.where(implied > 0, implied, vol)
            gap = centre - forward
            slope = np.divide(last_gap - gap, step, out=np.ones(len(t)), where=step != 0)
            last_gap, step = gap, gap / np.clip(slope, 0.3, 1.5)
            forward = np.clip(forward + step, forward / 2, 2 * forward)
            if iteration and (np.abs(gap) * weight.max(axis=1) < _SETTLED).all():
                break
        misses = (levels - centre[:, None]) * discount[:, None] * weight
        return Trials(forward, amount, misses, vol, premium.sum(axis=0))


def misfit(misses: FloatArray) -> FloatArray:
    """A sum of squares over the last axis, which stale pairs do not rule."""
    return np.asarray(_STALE**2 * np.log1p((misses / _STALE) ** 2).sum(axis=-1))


def _typical(misses: FloatArray) -> float:
    """A mean size that a few stale pairs hardly raise."""
    return float(np.expm1(np.log1p(np.abs(misses)).mean()))


def _schedules(guesses: Sequence[Guess]) -> FloatArray:
    """The times, the known amounts, and 1 where the amount is unknown; by guess and dividend."""
    width = max(len(guess.known) + len(guess.unknown) for guess in guesses)
    table = np.zeros((len(guesses), width, 3))
    for row, guess in zip(table, guesses, strict=True):
        own = [(t, cash, 0) for t, cash in guess.known] + [(t, 0.0, 1) for t in guess.unknown]
        row[: len(own)] = np.reshape(own, (-1, 3))
    return np.moveaxis(table, -1, 0)


def _spread_out(pairs: pd.DataFrame, maturity: float, forward: float) -> FloatArray:
    """The tightest pair of each band, as rows of strike, call, put, spread and volatility."""
    strike, call, put, spread = pairs[["strike", "call", "put", "spread"]].to_numpy().T
    is_call = strike > forward
    vol = implied_vol(np.where(is_call, call, put), forward, strike, maturity, is_call)
    vol = np.where(vol > 0, vol, 0.3)
    distance = np.log(strike / forward)
    central = np.median(vol[np.argsort(np.abs(distance))[:3]])
    band = np.searchsorted(_BANDS, distance / (central * np.sqrt(maturity)))
    order = np.lexsort((np.abs(distance), spread.round(8), band))
    rows = order[np.unique(band[order], return_index=True)[1]]
    return np.column_stack([strike, call, put, spread, vol])[rows]


def _centre(levels: FloatArray, weight: FloatArray) -> FloatArray:
    """A mean by row that stale pairs do not move."""
    distances = np.abs(levels[:, :, None] - levels[:, None, :])
    median = (distances * np.sqrt(weight)[:, None, :]).sum(axis=2).argmin(axis=1)
    centre: FloatArray = levels[np.arange(len(levels)), median]
    for _ in range(5):
        trust = weight**2 / (1 + ((levels - centre[:, None]) * weight / _STALE) ** 2)
        centre = (levels * trust).sum(axis=1) / trust.sum(axis=1)
    return centre
