"""What a fit aims at: the index's smiles, a lasting skew, and the VIX's smiles and futures."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, coo_array

from sigalg._typing import FloatArray, IntArray
from sigalg.estimators.calibration.losses import Loss, LossValue
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.sample import Options
from sigalg.estimators.volatility.vix_quotes import VixQuotes
from sigalg.market.black import black_price, black_vega, implied_vol

_TENOR = 1 / 12
_STARTS = np.array([0, 1.5, 3, 4.5, 6, 9, 12, 18]) / 12
# Each of these errors costs as much as a basis point on one of the index's expiries.
_SKEW_UNIT = 0.01  # of the volatility at the money
_VIX_UNIT = 0.002  # at the median spread
_FUTURE_UNIT = 1e-4
_VIX_WEIGHT = 2.5


class Targets:
    """The loss as a function of the model's `values`.

    Those are the Black volatilities of `options` and of the VIX smiles' knots, then the futures.
    `to_quotes` takes them to the index's quotes, the gaps in forward skew, the VIX's quotes and
    the futures, each with a loss of its own.
    """

    def __init__(
        self,
        quotes: Surface,
        loss: str,
        calendar: Calendar,
        forward_skew: float | None,
        vix: VixQuotes | None,
        vix_weight: float,
    ) -> None:
        self.options = [Options(0.0, smile.maturity, smile.knots) for smile in quotes.smiles]
        self.vix_smiles = [] if vix is None else vix.options.smiles
        self.losses = [quotes.loss(loss).take(_rows(quotes.smiles))]
        self._plain_loss = self.losses[0]
        self._places, self._has_skew = np.argsort(_rows(quotes.smiles)), False
        maps = [smile.spline for smile in quotes.smiles]
        guesses = [smile.market_at_knots for smile in quotes.smiles]

        starts = _skew_starts(quotes.maturity.max())
        if forward_skew is not None and len(starts) > 1:
            # A skew is the fall in volatility over two standard deviations, over its level.
            levels = calendar.forward_vol(starts, starts + _TENOR)
            strikes = np.exp(np.outer(levels, [-1, 1]) * np.sqrt(_TENOR))
            self.options += map(Options, starts, starts + _TENOR, strikes)
            skews = np.kron(np.diag(1 / levels), [1, -1])
            maps.append(skews[1:] - forward_skew * skews[0])
            guesses.append(levels.repeat(2))
            self.losses.append(_squares(np.zeros(len(starts) - 1), _SKEW_UNIT, 1.0))
            self._has_skew = True

        if vix is not None:
            maps += [*(smile.spline for smile in self.vix_smiles), np.eye(len(vix.futures))]
            guesses += [smile.market_at_knots for smile in self.vix_smiles]
            self.losses.append(_vix_loss(vix.options, vix_weight).take(_rows(self.vix_smiles)))
            self.losses.append(_squares(vix.futures / 100, _FUTURE_UNIT, vix_weight))

        self.to_quotes = block_diag(list(map(coo_array, maps)), format="csr")
        smiles = [(each.end - each.start, each.strikes) for each in self.options]
        smiles += [(smile.maturity, smile.knots) for smile in self.vix_smiles]
        strikes = np.concatenate([knots for _, knots in smiles])
        times = np.concatenate([np.full(len(knots), time) for time, knots in smiles])
        self._black = 1.0, strikes, times
        # Prices are clipped to where a volatility exists: no path may reach a far strike.
        prices = black_price(*self._black, np.concatenate(guesses), strikes >= 1)
        self._bounds = np.maximum(1e-3 * prices, 1e-200), 0.999 * np.minimum(strikes, 1)

    def without_forward_skew(self) -> "Targets":
        """The same values, with no weight on the gaps in forward skew.

        The index has its first loss again: a p-norm would hold only the worst quotes.
        """
        freed = copy(self)
        freed.losses = [self._plain_loss, *self.losses[1:]]
        if self._has_skew:
            freed.losses[1] = replace(self.losses[1], weight=1e-12 * self.losses[1].weight)
        return freed

    def quoted(self, values: FloatArray) -> FloatArray:
        """The volatilities at the index's quotes, in the user's order."""
        return self.by_loss(values)[0][self._places]

    def vix_errors(self, values: FloatArray) -> FloatArray:
        """Each VIX expiry's mean error, scaled to the index's volatility, and its future's."""
        if not self.vix_smiles:
            return np.empty(0)
        *_, vols, futures = self.by_loss(values)
        index, *_, options, quoted_futures = self.losses
        errors = np.abs(vols - options.vol) * (np.median(index.vol) / np.median(options.vol))
        expiry = np.unique(options.maturity, return_inverse=True)[1]
        by_expiry = np.bincount(expiry, errors) / np.bincount(expiry)
        return np.append(by_expiry, np.abs(futures - quoted_futures.vol))

    def vols(self, prices: FloatArray) -> FloatArray:
        prices = np.clip(np.nan_to_num(prices), *self._bounds)
        return implied_vol(prices, *self._black, self._black[1] >= 1)

    def vegas(self, values: FloatArray) -> FloatArray:
        """The slope of each price in its value."""
        n_options = len(self._black[1])
        vegas = np.maximum(black_vega(*self._black, values[:n_options]), 1e-12)
        return np.append(vegas, np.ones(len(values) - n_options))

    def by_loss(self, values: FloatArray) -> list[FloatArray]:
        ends = np.cumsum([len(loss.vol) for loss in self.losses])
        return np.split(self.to_quotes @ values, ends[:-1])

    def __call__(self, values: FloatArray) -> LossValue:
        parts = (loss(own) for loss, own in zip(self.losses, self.by_loss(values), strict=True))
        totals, slopes, curvatures = zip(*parts, strict=True)
        return LossValue(sum(totals), np.concatenate(slopes), np.concatenate(curvatures))


def _skew_starts(last_expiry: float) -> FloatArray:
    """The last month is among them, since the model goes on as it is then."""
    last = last_expiry - _TENOR
    starts = _STARTS[last > _STARTS]
    return np.append(starts, last) if len(starts) and last > starts[-1] + _TENOR else starts


def _rows(smiles: Sequence[Smile]) -> IntArray:
    return np.concatenate([smile.rows for smile in smiles])


def _squares(target: FloatArray, unit: float, weight: float) -> Loss:
    ones = np.ones(len(target))
    return Loss(ones, ones, target, weight * ones, unit * ones)


def _vix_loss(options: Surface, weight: float) -> Loss:
    """Spreads differ tenfold between expiries, so a wide one counts for less."""
    loss, unit = options.loss("vol"), np.full(len(options.vol), _VIX_UNIT)
    if options.spread is not None and (width := options.spread[1] - options.spread[0]).any():
        unit *= np.sqrt(np.maximum(width / np.median(width[width > 0]), 0.3))
    return replace(loss, weight=_VIX_WEIGHT * weight * loss.weight, unit=unit)
