"""What happened to one day's options by the next day's close."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.history.days import Progress, few, in_order
from sigalg.history.smiles import Smile, call_delta, smiles_of
from sigalg.market.black import black_vega
from sigalg.reading import Quotes

# The options that a hedge is scored on, as in Hull and White (2017).
_SHORTEST, _LONGEST, _SMALLEST_DELTA = 14 / 365, 2.0, 0.05
# A listed "two-year" option, and 14 days to a morning's settlement, are within this share.
_SLACK = 0.02
# A history may be weekly, with a holiday; a longer gap is no overnight hedge.
_LONGEST_GAP_DAYS = 10
# In implied deviations. The crash of 1987 was about 12, and a split of three for two is 20.
_LARGEST_MOVE = 15


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a night, as arrays of shape (n_options,).

    `vega` is over the forward, `slope` is the smile's in the log strike, and `skew` that at the
    money. `change` is the night's change of the volatility at this strike and expiry.
    """

    maturity: FloatArray
    moneyness: FloatArray
    delta: FloatArray
    vega: FloatArray
    slope: FloatArray
    skew: FloatArray
    change: FloatArray


@dataclass(frozen=True, eq=False)
class Night:
    """From the `quotes` of one day to those of the day `end`.

    `maturity`, `skew` and `at_the_money_change` have an entry for each expiry.
    """

    quotes: Quotes
    end: dt.date
    log_return: float
    maturity: FloatArray
    skew: FloatArray
    at_the_money_change: FloatArray
    options: Options


def nights_of(days: Any, progress: Progress | None = None) -> tuple[list[Night], list[str]]:
    """Pair each day with the next. Also return why any day or pair was skipped."""
    ordered, skipped = in_order([(f"day {i + 1}", day) for i, day in enumerate(_checked(days))])
    if len(ordered) < 2:
        raise ValueError(f"a history needs the quotes of at least 2 days, got {len(ordered)}")
    if len({day.market.spot for day in ordered}) == 1:
        raise ValueError(
            f"the spot is {ordered[0].market.spot:g} on every day, so there is no return to hedge; "
            "give each day's spot or forwards in a column"
        )
    nights = []
    pairs = pairwise((day, smiles_of(day)) for day in ordered)
    for i, ((today, before), (tomorrow, after)) in enumerate(pairs, start=1):
        try:
            nights.append(_night(today, before, tomorrow, after))
        except ValueError as error:
            dates = today.market.as_of, tomorrow.market.as_of
            skipped.append(f"the night from {dates[0]} to {dates[1]} is skipped: {error}")
        if progress:
            progress("comparing each day with the next", i / (len(ordered) - 1))
    if not nights:
        raise ValueError(f"no two days can be compared; {skipped[-1]}")
    return nights, few(skipped)


def _checked(days: Any) -> list[Quotes]:
    listed = list(days) if isinstance(days, Iterable) and not isinstance(days, str) else [days]
    for day in listed:
        if not isinstance(day, Quotes):
            raise ValueError(
                f"days must be a list of Quotes, got {day!r:.80}; read files with read_history"
            )
        if day.market.as_of is None:
            raise ValueError("each day's quotes need their date; give as_of to read_quotes")
    return listed


def _night(today: Quotes, before: list[Smile], tomorrow: Quotes, after: list[Smile]) -> Night:
    start, end = today.market, tomorrow.market
    assert start.as_of
    assert end.as_of
    n_days = (end.as_of - start.as_of).days
    if n_days > _LONGEST_GAP_DAYS:
        raise ValueError(f"its days are {n_days} apart, and the limit is {_LONGEST_GAP_DAYS}")
    elapsed = (n_days + (start.hours_to_close - end.hours_to_close) / 24) / 365
    log_return = float(np.log(end.spot / start.spot))
    before = [smile for smile in before if smile.spans_the_money]
    after = [smile for smile in after if smile.spans_the_money]
    if not (before and after):
        raise ValueError("a day has no expiry with three strikes, some on each side of the money")
    if abs(log_return) > _LARGEST_MOVE * before[0].smoothed(0.0) * np.sqrt(max(elapsed, 1 / 252)):
        raise ValueError(
            f"the spot goes from {start.spot:g} to {end.spot:g}, as after a split or a misprint"
        )

    # Listed expiries recur; a grid's move on with the day, even if it gives their dates.
    n_recurring = np.isin([s.expiry for s in before], [s.expiry for s in after]).sum()
    is_listed = 2 * n_recurring > len(before)
    expiries, options = [], []
    for smile in before:
        if smile.maturity < (1 - _SLACK) * _SHORTEST:
            continue
        left = smile.maturity - elapsed
        blend = _same_expiry(smile, left, after) if is_listed else _around(left, after)
        if blend:
            level = sum(weight * later.smoothed(0.0) for later, weight in blend)
            expiries.append((smile.maturity, smile.smoothed(0.0, 1), level - smile.smoothed(0.0)))
            options.append(_options(smile, blend))
    if not sum(each.shape[1] for each in options):
        raise ValueError(
            "no option of 14 days to 2 years and a delta of 5% to 95% is quoted on both days"
        )
    maturity, skew, change = np.array(expiries).T
    return Night(today, end.as_of, log_return, maturity, skew, change, Options(*np.hstack(options)))


def _same_expiry(smile: Smile, left: float, after: list[Smile]) -> list[tuple[Smile, float]]:
    """One date may have a morning's and an evening's settlement."""
    namesakes = [later for later in after if later.expiry == smile.expiry]
    nearest = sorted(namesakes, key=lambda later: abs(later.maturity - left))[:1]
    return [(later, 1.0) for later in nearest]


def _around(left: float, after: list[Smile]) -> list[tuple[Smile, float]]:
    """The smiles on either side of a maturity, with their weights; flat just beyond the ends."""
    maturities = [later.maturity for later in after]
    if not 0.6 * maturities[0] <= left <= (1 + _SLACK) * maturities[-1]:
        return []
    weights = [float(np.interp(left, maturities, unit)) for unit in np.eye(len(after))]
    return [(later, weight) for later, weight in zip(after, weights, strict=True) if weight > 0]


def _options(smile: Smile, blend: list[tuple[Smile, float]]) -> FloatArray:
    """The fields of `Options` as rows, for those strikes of a smile that are scored."""
    k, maturity = smile.log_moneyness, smile.maturity
    delta = call_delta(k, maturity, smile.vol)
    change = sum(weight * later.vol_at(smile.strike) for later, weight in blend) - smile.vol
    vega = black_vega(1.0, np.exp(k), maturity, smile.vol)
    slope, skew = smile.smoothed(k, 1), smile.smoothed(0.0, 1)
    fields = np.broadcast_arrays(maturity, np.exp(k), delta, vega, slope, skew, change)
    is_scored = (np.minimum(delta, 1 - delta) >= _SMALLEST_DELTA) & np.isfinite(change)
    return np.array(fields)[:, is_scored & (maturity <= (1 + _SLACK) * _LONGEST)]
