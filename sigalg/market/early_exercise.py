"""What the right to exercise early is worth, and the European volatility of an American price.

The stock is the present value of its cash dividends up to expiry, plus a lognormal rest. So the
European option on the same tree has Black's price on the forward, at the same volatility.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import comb
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import BoolArray, FloatArray
from sigalg.market.black import black_price, black_vega, implied_vol

_STEPS = 96
# Options a pass, so that the tree stays in the processor's cache.
_CHUNK = 768
_MAX_ITERATIONS = 12
_VOL_TOLERANCE = 1e-4
# Past this share of the European time value, the premium drowns what a price says of volatility.
_LARGEST_PREMIUM = 0.5


@dataclass(frozen=True)
class AmericanOptions:
    """Contracts and their carry, as arrays of one length.

    Whatever the forward lacks after the rate and the cash dividends is a continuous yield.
    `dividend_times` and `dividend_amounts` have a second axis, by dividend.
    """

    spot: FloatArray
    forward: FloatArray
    rate: FloatArray
    maturity: FloatArray
    strike: FloatArray
    is_call: BoolArray
    dividend_times: FloatArray
    dividend_amounts: FloatArray

    @classmethod
    def of(cls, dividends: Sequence[tuple[float, float]] = (), **terms: ArrayLike) -> Self:
        """Broadcast the other fields, and give all contracts the same (time, amount) dividends."""
        arrays: Sequence[Any] = np.broadcast_arrays(*map(np.atleast_1d, terms.values()))
        cash = np.broadcast_to(np.reshape(dividends, (-1, 2)), (len(arrays[0]), len(dividends), 2))
        named = dict(zip(terms, arrays, strict=True))
        return cls(**named, dividend_times=cash[..., 0], dividend_amounts=cash[..., 1])

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def discount(self) -> FloatArray:
        return np.exp(-self.rate * self.maturity)

    def premium(self, vol: FloatArray, steps: int = _STEPS) -> FloatArray:
        """The American price less the European, on one tree, whose errors then mostly cancel."""
        premium = np.zeros(len(vol))
        for start in range(0, len(vol), _CHUNK):
            rows = slice(start, start + _CHUNK)
            premium[rows] = self[rows]._roll_back(vol[rows], steps)
        return premium

    def european_vol(self, price: FloatArray) -> FloatArray:
        """The volatility at which each option is worth `price`.

        NaN where there is none, or where the price is mostly that of early exercise.
        """
        vol = implied_vol(price / self.discount, *self._black_terms, self.is_call)
        premium = np.zeros(len(vol))
        last = np.full((2, len(vol)), np.nan)
        rows = np.flatnonzero(vol > 0)
        for _ in range(_MAX_ITERATIONS):
            options, guess = self[rows], vol[rows]
            european = options.discount * black_price(*options._black_terms, guess, options.is_call)
            vega = options.discount * black_vega(*options._black_terms, guess)
            premium[rows] = options.premium(guess)
            excess = european + premium[rows] - price[rows]
            with np.errstate(all="ignore"):
                secant = (excess - last[1, rows]) / (guess - last[0, rows])
                slope = np.where(np.isnan(secant), vega, np.maximum(secant, 1e-3 * vega))
                step = np.clip(np.nan_to_num(excess / slope), -guess, guess / 2)
            last[:, rows], vol[rows] = (guess, excess), guess - step
            if not len(rows := rows[np.abs(step) > _VOL_TOLERANCE]):
                break
        vol[rows] = np.nan
        time_value = self.discount * black_price(
            *self._black_terms, vol, self.strike > self.forward
        )
        return np.where(premium > _LARGEST_PREMIUM * time_value, np.nan, vol)

    @property
    def _black_terms(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.forward, self.strike, self.maturity

    def _roll_back(self, vol: FloatArray, steps: int) -> FloatArray:
        """An even-odds binomial tree in today's money, with nodes down and options across."""
        share = np.linspace(0, 1, steps + 1)[:, None]
        times = share * self.maturity
        escrow = np.zeros(times.shape)
        for time, amount in zip(self.dividend_times.T, self.dividend_amounts.T, strict=True):
            escrow += (times < time) * (time <= self.maturity) * amount * np.exp(-self.rate * time)
        end = self.forward * self.discount
        start = np.maximum(self.spot - escrow[0], end)
        move = vol * np.sqrt(self.maturity / steps)
        sign = np.where(self.is_call, 1.0, -1.0)
        scale = sign * start * (end / start) ** share / np.cosh(move) ** (share * steps)
        shift = sign * (escrow - self.strike * np.exp(-self.rate * times))
        powers = np.minimum(np.arange(-steps, steps + 1)[:, None] * move, 60)
        # Single precision halves the time, and errs far less than the steps do.
        nodes = np.exp(powers, dtype=np.float32)
        scales, shifts = scale.astype(np.float32), shift.astype(np.float32)

        american = european = np.maximum(scales[-1] * nodes[::2] + shifts[-1], 0.0)
        for step in reversed(range(steps)):
            exercise = scales[step] * nodes[steps - step : steps + step + 1 : 2] + shifts[step]
            american = np.maximum(0.5 * (american[1:] + american[:-1]), exercise)
        odds = np.array([comb(steps, ups) / 2**steps for ups in range(steps + 1)])
        return np.asarray(np.maximum(american[0] - odds @ european, 0.0))
