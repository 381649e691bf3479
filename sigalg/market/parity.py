"""Forwards and rates from put-call parity: call - put = discount * (forward - strike)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sigalg._typing import FloatArray

_MAX_PAIRS = 60
_NOISE_IN_SPREADS = 0.1
# How far an expiry's rate is expected to lie from the chain's.
RATE_SCATTER = 0.005
_BELIEVED_RATES = (-0.1, 0.5)


@dataclass(frozen=True)
class Parity:
    """The pairs of one expiry that agree on a line, and the line's slope with its error."""

    strike: FloatArray
    difference: FloatArray
    weight: FloatArray
    discount: float
    discount_error: float = np.inf
    spread: float = 0.0

    def forward(self, discount: float) -> float:
        return float(np.average(self.strike + self.difference / discount, weights=self.weight))

    def forward_error(self) -> float:
        """What the pairs' spreads and their scatter about the line leave open."""
        if len(self.strike) < 3:
            return np.inf
        return float(
            np.maximum(self.spread / 3, np.std(self.strike + self.difference / self.discount))
        )


def find_pairs(quotes: pd.DataFrame) -> pd.DataFrame:
    """Match calls with puts, from columns maturity, strike, is_call, price and spread.

    Returns
    -------
    DataFrame
        Columns maturity, strike, call, put and spread, sorted by the first two.
    """
    columns = ["maturity", "strike", "price", "spread"]
    calls, puts = (quotes.loc[quotes.is_call == kind, columns] for kind in (1, 0))
    both = calls.merge(puts, on=columns[:2], suffixes=("_call", "_put"), sort=True)
    spread = np.hypot(both.spread_call, both.spread_put)
    return both[columns[:2]].assign(call=both.price_call, put=both.price_put, spread=spread)


def fit_parities(pairs: pd.DataFrame) -> dict[float, Parity]:
    """Fit a line to each maturity of the result of `find_pairs`."""
    columns = pairs[["strike", "call", "put", "spread"]].to_numpy().T
    return {t: _fit(*columns[:, rows]) for t, rows in pairs.groupby("maturity").indices.items()}


def implied_rates(parities: dict[float, Parity]) -> dict[float, float]:
    """Each maturity's rate, drawn towards the chain's as far as its own slope is uncertain.

    Empty if no slope is believable. A few days' discount is smaller than a tick, and alone
    would give any rate.
    """
    maturity = np.array(list(parities))
    discount, error = np.array([(p.discount, p.discount_error) for p in parities.values()]).T
    rate = -np.log(np.maximum(discount, 1e-9)) / maturity
    believed = (rate > _BELIEVED_RATES[0]) & (rate < _BELIEVED_RATES[1]) & np.isfinite(error)
    if not believed.any():
        return {}
    rate = np.where(believed, rate, 0.0)
    variance = np.where(believed, (error / maturity) ** 2, np.inf)
    weights = 1 / (variance + RATE_SCATTER**2)
    common = np.quantile(rate, 0.5, weights=weights, method="inverted_cdf")
    shrunk = common + (rate - common) * RATE_SCATTER**2 * weights
    return dict(zip(parities, shrunk.tolist(), strict=True))


def _fit(strike: FloatArray, call: FloatArray, put: FloatArray, spread: FloatArray) -> Parity:
    difference = call - put
    # Stale quotes are mostly deep in the money, so start from the dearest out-of-the-money ones.
    central = np.argsort(-np.minimum(call, put))[:9]
    guess = np.median((strike + difference)[central])
    distance = np.abs(strike - guess)
    n_near = max(7, int((distance <= 2 * np.median((call + put)[central])).sum()))
    near = np.argsort(distance)[:n_near]
    near = near[:: -(-len(near) // _MAX_PAIRS)]
    strike, difference, spread = strike[near], difference[near], spread[near]
    floor = 1e-9 * abs(guess)
    weight = 1 / np.maximum(spread, np.median(spread) + floor) ** 2
    if len(strike) == 1:
        return Parity(strike, difference, weight, 1.0)
    # Siegel's repeated median stands up to just under half of the pairs being wrong.
    others = ~np.eye(len(strike), dtype=bool)
    slopes = (difference - difference[:, None])[others] / (strike - strike[:, None])[others]
    slope = np.median(np.median(slopes.reshape(len(strike), -1), axis=1))
    level = difference - slope * strike
    misfit = np.abs(level - np.quantile(level, 0.5, method="lower"))
    agree = misfit <= np.maximum(5 * np.median(misfit) + floor, 0.1 * np.median(spread))
    strike, difference, weight = strike[agree], difference[agree], weight[agree]
    centred = strike - np.average(strike, weights=weight)
    if (leverage := np.sum(weight * centred**2)) == 0:
        return Parity(strike, difference, weight, 1.0)
    slope = np.sum(weight * centred * difference) / leverage
    residual = difference - np.average(difference, weights=weight) - slope * centred
    # Neighbouring mids err together, so residuals understate the noise: the spread is its floor.
    noise = np.sum(weight * residual**2) / max(len(strike) - 2, 1)
    noise = max(noise, _NOISE_IN_SPREADS**2 if np.median(spread) > 0 else 0.0)
    error = float(np.sqrt(noise / leverage))
    return Parity(strike, difference, weight, float(-slope), error, float(np.median(spread)))
