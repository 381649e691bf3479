"""The dates of a fit's events, given or found, and the first guess of each jump.

An event shows as a gap between two expiries whose forward variance is well above that of the gaps
around it. The jump is then sized so that the rest of the variance runs on evenly.
"""

import datetime as dt
import warnings
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.volatility.mixtures import combined, mixed_prices
from sigalg.market.black import black_price
from sigalg.market.curves import Market, as_date
from sigalg.models import Event

# The first log sizes, of mean square 1. Four sizes can become two, a W, or nearly a normal.
_SIZES = np.array([-1.25, -0.66, 0.66, 1.25])
N_PARAMETERS = 2 * len(_SIZES)
_DAY = 1 / 365
# News comes overnight, so a day's jump is just before its open, when some options settle.
_BEFORE_CLOSE = 0.3 * _DAY
# An excess is clear if it is this many days' variance and this share of its gap's. Days of
# economic news add one to three days to an index, and stay in the clock.
_CLEAR_DAYS, _CLEAR_SHARE = 8.0, 0.3
_LEAST_DEVIATION = 0.005  # from which a fit can grow a jump that the money does not show
_MAX_EVENTS = 24


class EventDate(NamedTuple):
    """`deviation` is the first guess for the log jump; `gap` holds the time if that is a guess."""

    time: float
    deviation: float
    gap: tuple[float, float] | None = None

    def event(self, parameters: FloatArray | None = None) -> Event:
        """The jump whose log sizes, in units of `deviation`, and log chances have moved by this."""
        moves, logits = np.reshape(
            np.zeros(N_PARAMETERS) if parameters is None else parameters, (2, -1)
        )
        sizes, chances = np.exp(self.deviation * (_SIZES + moves)), softmax(logits)
        return Event(self.time, sizes / (chances @ sizes), chances)


def find_events(
    setting: Any, smiles: Sequence[Smile], market: Market | None
) -> tuple[list[EventDate], FloatArray]:
    """The events for the calibrator's `events`, and the volatilities at the money without them."""
    times = np.array([smile.maturity for smile in smiles])
    vols = np.array([smile.at_the_money for smile in smiles])
    if isinstance(setting, str) and setting == "auto":
        gaps = [(times[i - 1] if i else 0.0, times[i]) for i in _clear_excesses(times, vols)]
        dates = [EventDate(_guess_day(*gap, market), 0.0, gap) for gap in gaps]
    else:
        dates = [EventDate(time, 0.0) for time in _given_times(setting, market, times[-1])]
    for gap in np.unique(np.searchsorted(times, [date.time for date in dates])):
        dates = _sized(dates, gap, times, vols)
    return dates, _without(dates, times, vols)


def _sized(
    dates: list[EventDate], gap: int, times: FloatArray, vols: FloatArray
) -> list[EventDate]:
    """Give the events of one gap the deviation that leaves it no excess."""
    gap_of = np.searchsorted(times, [date.time for date in dates])

    def at(deviation: float) -> list[EventDate]:
        pairs = zip(dates, gap_of, strict=True)
        return [date._replace(deviation=deviation) if own == gap else date for date, own in pairs]

    def excess(deviation: float) -> float:
        variances = _without(at(deviation), times, vols) ** 2 * times
        lengths, gains = np.diff(times, prepend=0), np.diff(variances, prepend=0)
        sides = [rate for way in (-1, 1) for rate in _rates(lengths, gains, gap, way, gap_of)[:1]]
        # With no gap that is free of events to compare with, half of the variance is theirs.
        usual = np.mean(sides) if sides else vols[gap] ** 2 / 2
        return float(gains[gap] - usual * lengths[gap])

    # The jump cannot be worth more than the whole straddle.
    low, high = _LEAST_DEVIATION, vols[gap] * np.sqrt(times[gap])
    is_inside = low < high and excess(low) > 0 > excess(high)
    return at(brentq(excess, low, high, rtol=1e-4) if is_inside else min(low, high / 2))


def _rates(
    lengths: FloatArray, gains: FloatArray, gap: int, way: int, skipped: Any = ()
) -> list[float]:
    """The forward variances on one side of a gap, nearest first, each over a week or more."""
    rates: list[float] = []
    length = gain = 0.0
    for i in range(gap + way, len(lengths) if way > 0 else -1, way):
        if i not in skipped:
            length, gain = length + lengths[i], gain + gains[i]
        if length > 6.5 * _DAY:
            rates, length, gain = [*rates, gain / length], 0.0, 0.0
    return rates or ([gain / length] if length > 0.9 * _DAY else [])


def _clear_excesses(times: FloatArray, vols: FloatArray) -> list[int]:
    lengths, gains = np.diff(times, prepend=0), np.diff(vols**2 * times, prepend=0)
    found = []
    for gap, (length, gain) in enumerate(zip(lengths, gains, strict=True)):
        before, after = (_rates(lengths, gains, gap, way) for way in (-1, 1))
        if before and after:
            usual = max(before[0], after[0])
        elif len(side := before or after) > 1 and min(side[:2]) > 0:
            # At an end of the quotes, a steep term structure may go on.
            usual = max(side[0] * (side[0] / side[1]) ** 1.5, side[1])
        else:
            continue
        # One expiry that is quoted too high, or too low, makes a deficit beside the excess.
        deficit = max(usual - min(before[:1] + after[:1]), 0) * max(length, 7 * _DAY)
        excess = gain - usual * length - deficit
        if usual > 0 and excess > usual * max(_CLEAR_DAYS * _DAY, _CLEAR_SHARE * length):
            found.append(gap)
    return found[:_MAX_EVENTS]


def _guess_day(start: float, end: float, market: Market | None) -> float:
    """The morning of the weekday nearest to the middle of a gap."""
    mornings = np.arange(end - _BEFORE_CLOSE, start, -_DAY)
    if market is not None and market.as_of is not None:
        days = np.array([day_of(time, market) for time in mornings], dtype="datetime64[D]")
        mornings = mornings[np.is_busday(days)]
    middle = (start + end) / 2
    return float(min(mornings, key=lambda time: abs(time - middle), default=middle))


def day_of(time: float, market: Market) -> dt.date:
    """The day whose close-to-close move holds this time."""
    assert market.as_of is not None
    n_days = np.ceil(time * market.days_per_year - market.hours_to_close / 24 - 1e-6)
    return market.as_of + dt.timedelta(days=n_days)


def _given_times(setting: Any, market: Market | None, last_expiry: float) -> list[float]:
    if setting is None:
        return []
    is_single = isinstance(setting, str) or not isinstance(setting, Iterable)
    times = set()
    for each in [setting] if is_single else setting:
        if 0 < (time := _time_of(each, market)) <= last_expiry:
            times.add(time)
        else:
            when = "is past" if time <= 0 else "comes after the last expiry, so no quote sizes it"
            warnings.warn(f"the event {each} {when}; the model has no jump for it", stacklevel=5)
    if len(times) > _MAX_EVENTS:
        raise ValueError(
            f"a fit has at most {_MAX_EVENTS} events, got {len(times)}; leave some out"
        )
    return sorted(times)


def _time_of(event: Any, market: Market | None) -> float:
    if isinstance(event, Real) and not isinstance(event, bool):
        if not 0 < float(event) < 30:
            raise ValueError(
                f"an event's time is in years, from 0 to 30, got {event}; or give a date"
            )
        return float(event)
    day = as_date(event, "events is 'auto', None or a list, and each event a time in years or")
    if market is None or market.as_of is None:
        raise ValueError(
            f"the day of the quotes is unknown, so the event {day} has no time; fit a Quotes that "
            "has its day (as_of), or give the event in years"
        )
    close = ((day - market.as_of).days + market.hours_to_close / 24) / market.days_per_year
    return max(close - _BEFORE_CLOSE, close / 2)


def _without(dates: Sequence[EventDate], times: FloatArray, vols: FloatArray) -> FloatArray:
    """The flat volatilities that give the same prices at the money, once the jumps are added."""
    result = vols.copy()
    for i, (time, vol) in enumerate(zip(times, vols, strict=True)):
        if jumps := [date.event() for date in dates if date.time <= time and date.deviation]:
            trials = vol * np.linspace(0.05, 1, 60)[:, None]
            prices = mixed_prices(np.ones(1), time, trials[:, None], *combined(jumps))[:, 0]
            result[i] = np.interp(black_price(1.0, 1.0, time, vol, True), prices, trials[:, 0])
    return result
