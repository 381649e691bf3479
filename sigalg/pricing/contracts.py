"""From a term sheet, its trade date and its fixings to a payoff of the future.

Years count from the trade date, in the maturity as in the payoff, so a term sheet reads the same on
every day of its life. A date is known once its close has passed. Today's close is the spot, unless
the fixings give it.
"""

import datetime as dt
from typing import Any

import numpy as np

from sigalg.market.curves import Market, as_date
from sigalg.payoffs import Payoff
from sigalg.payoffs.running import Running, Settled, history_of, known_path
from sigalg.payoffs.terms import Day
from sigalg.payoffs.wrapper import layers
from sigalg.pricing.calendar import INSTANT, Calendar
from sigalg.pricing.fixings import as_fixings
from sigalg.pricing.running_trade import RunningTrade
from sigalg.pricing.units import years_to


def as_of_today(
    payoff: Payoff,
    maturity: Any,
    market: Market | None,
    spot: float,
    trade_date: Any = None,
    fixings: Any = None,
) -> tuple[Payoff, float]:
    """Return what is left of a trade, with times in years from today, and its maturity.

    The payoff is `Running` if it has a past that matters, and `Settled`, with a maturity of 0, if
    it has no time left. `market` serves as the calendar alone. A result may be passed in again.
    """
    if (history := history_of(payoff)) is not None:
        return payoff, 0.0 if isinstance(history, Settled) else years_to(market, maturity)
    if market is None or market.as_of is None:
        if trade_date is not None:
            raise ValueError(
                "a running trade needs today's date, which this model does not know; give it a "
                "Market with as_of, or calibrate with --as-of"
            )
        return _new(payoff, maturity, market, spot)
    calendar = Calendar(market, market.as_of)
    if trade_date is not None:
        start = as_date(trade_date, "trade_date")
    elif (first := _first_known_day(payoff, maturity, calendar, fixings)) is None:
        return _new(payoff, maturity, market, spot)
    else:
        start = first
        if not isinstance(maturity, Day):
            maturity = years_to(market, maturity) + calendar.since(start)
    if start > calendar.today:
        raise ValueError(
            f"trade_date must not be after the model's day {calendar.today}, got {start}; for an "
            "option that is struck later, use ForwardStart"
        )
    return RunningTrade(calendar, start, spot, as_fixings(fixings)).remainder(payoff, maturity)


def _new(payoff: Payoff, maturity: Any, market: Market | None, spot: float) -> tuple[Payoff, float]:
    """A trade that starts now. If the spot already knocks it, no bump may undo that."""
    payoff = payoff.in_years(lambda day: years_to(market, day, "each date of the payoff"))
    payoff, years = payoff.struck(spot), years_to(market, maturity)
    if isinstance(maturity, Day) and market is not None and market.as_of is not None:
        years = Calendar(market, market.as_of).to_expiry(payoff, as_date(maturity, "maturity"))
    past = known_path(np.zeros(1), np.array([spot]), np.ones(1))
    if payoff.continuous and (decision := payoff.decided(past)) is not None:
        return Running(payoff, past, years, 0.0, None, spot, f"{decision.outcome} today"), years
    return payoff, years


def _first_known_day(
    payoff: Payoff, maturity: Any, calendar: Calendar, fixings: Any
) -> dt.date | None:
    """Without a trade date: the first date that has come, if that can stand for it."""
    days: list[dt.date] = []

    def note(day: Day) -> float:
        days.append(as_date(day, "each date of the payoff"))
        return INSTANT * len(days)

    is_mixed = isinstance(dates := layers(payoff)[-1].dates, list | tuple) and not all(
        isinstance(d, Day) for d in dates
    )
    if is_mixed:
        days = [as_date(d, "each date") for d in np.array(dates, object) if isinstance(d, Day)]
    else:
        payoff.in_years(note)
    if known := [day for day in days if calendar.is_known(day)]:
        first = min(known)
        needs_start = payoff.reads_first_price or payoff.needs_initial or is_mixed
        if first < calendar.today and (needs_start or (fixings is None and payoff.reads_past)):
            raise ValueError(
                f"the payoff's date {first} is before the model's day {calendar.today}, so the "
                "trade has begun; give its trade_date and fixings"
            )
        return first
    if isinstance(maturity, Day) and as_date(maturity, "maturity") == calendar.today:
        if calendar.to_expiry(payoff, calendar.today) > 0:
            return None
        if payoff.reads_past:
            raise ValueError(
                f"{payoff!r} expires today, so what it pays lies in its past; give its trade_date "
                "and fixings"
            )
        return calendar.today
    return None
