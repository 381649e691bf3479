"""Which fixings a trade that has begun reads, and what is then left of it.

A payoff with dates reads those that have come. One that is daily or continuous reads every close.
No exchange's calendar is known here, so a short gap in the closes is taken as a holiday, and named.
"""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.market.curves import as_date
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.running import Running, Settled, known_path
from sigalg.payoffs.terms import Day
from sigalg.pricing.calendar import INSTANT, Calendar
from sigalg.pricing.fixings import Fixings
from sigalg.pricing.units import years_to

# More weekdays in a row without a close are a hole in the data, not a holiday. Fewer would refuse
# the week of the Lunar New Year; more would let a lost week pass with a mere warning.
_LONGEST_HOLIDAY = 6
# A last fixing this many times from the spot is in other units, or from before a split.
_FAR_FROM_SPOT = 1.8
_ONE_DAY = dt.timedelta(days=1)


@dataclass
class RunningTrade:
    """One trade's view of the calendar and the fixings."""

    calendar: Calendar
    start: dt.date
    spot: float
    fixings: Fixings
    listed: set[dt.date] = field(default_factory=set)
    holidays: list[dt.date] = field(default_factory=list)

    @property
    def elapsed(self) -> float:
        return self.calendar.since(self.start)

    def remainder(self, payoff: Payoff, maturity: Any) -> tuple[Payoff, float]:
        """Return the payoff of the future, and the years to its maturity."""
        today = self.calendar.today
        left, last_day, is_over = self._time_left(payoff, maturity)
        life = max(self.elapsed + left, INSTANT)
        if is_over and last_day < today:
            status = f"expired on {last_day}"
            return Settled(payoff, 0.0, status, (f"the trade {status}, so it is worth 0",)), 0.0
        payoff = payoff.in_years(self._years)
        if payoff.needs_initial:
            payoff = payoff.struck(self._needed(self.start))
        payoff = payoff.struck(self.spot)  # what its own initial level settles
        watches = payoff.continuous or payoff.daily
        if not (payoff.reads_past or is_over) and (watches or payoff.terminal):
            return payoff, left
        if payoff.reads_past and (payoff.needs_state or payoff.needs_vix) and not payoff.terminal:
            raise ValueError(
                f"{payoff!r} reads the past of the model's state or VIX, which fixings of the "
                "price do not give; price it as a new trade, or with conditional_price"
            )
        if watches:
            (times, days), ahead = self._every_close(payoff), None
        else:
            times, days, ahead = self._own_dates(payoff, life, is_over)
        past, status = self._past(payoff, times, days)
        remarks = self._remarks(status, days)
        if is_over:
            value = self._last_payment(payoff, past)
            said = "the trade expires today, so its value is what it pays"
            return Settled(payoff, value, status or "expires today", (*remarks, said)), 0.0
        running = Running(payoff, past, life, self.elapsed, ahead, self.spot, status, remarks)
        return running, left

    def _time_left(self, payoff: Payoff, maturity: Any) -> tuple[float, dt.date, bool]:
        """The years from now to the maturity, its day, and whether it has come."""
        if isinstance(maturity, Day):
            if (day := as_date(maturity, "maturity")) < self.start:
                raise ValueError(f"the maturity {day} is before the trade_date {self.start}")
            left = self.calendar.to_expiry(payoff, day)
            return left, day, left <= 0
        left = years_to(None, maturity) - self.elapsed
        day = self.calendar.nearest_day(left)
        has_come = day > self.start and self.calendar.is_known(day)
        return left, day, has_come or left <= 0

    def _years(self, date: Day) -> float:
        if (day := as_date(date, "each date of the payoff")) < self.start:
            raise ValueError(f"the payoff's date {day} is before the trade_date {self.start}")
        self.listed.add(day)
        if self.calendar.is_known(day):
            return max(self.elapsed + self.calendar.to_close(day), INSTANT)
        return self.elapsed + years_to(self.calendar.market, day)

    def _every_close(self, payoff: Payoff) -> tuple[FloatArray, list[dt.date]]:
        """The times and days of the closes so far, with the first of each hole in them."""
        today = self.calendar.today
        days, gap = [self.start], list[dt.date]()
        for offset in range(1, (today - self.start).days):
            if (day := self.start + offset * _ONE_DAY) in self.fixings:
                days.append(day)
                self.holidays += gap
                gap = []
            elif day.weekday() < 5:
                gap.append(day)
            if len(gap) > _LONGEST_HOLIDAY:
                break
        # Fixings that stop early are stale, unless one holiday explains it.
        if len(gap) > 1:
            days.append(gap[0])
        else:
            self.holidays += gap
        if today > self.start and (payoff.continuous or self.calendar.is_known(today)):
            days.append(today)
        times = np.array([self.elapsed + self.calendar.to_close(day) for day in days])
        return np.clip(times, 0, self.elapsed), days

    def _own_dates(
        self, payoff: Payoff, life: float, is_over: bool
    ) -> tuple[FloatArray, list[dt.date], FloatArray]:
        """The times and days of the dates that have come, and the years to the others."""
        calendar, times = self.calendar, payoff.observation_times(life)
        days = [self.start]
        # Dates less than a day apart are no closes, so they do not round to today's.
        rounds = np.diff(times).max() * calendar.market.days_per_year >= 1
        for time in times[1 : None if is_over else -1]:
            day = min(calendar.nearest_day(time - self.elapsed), calendar.today + _ONE_DAY)
            has_come = calendar.is_known(day) and (rounds or time <= self.elapsed + INSTANT)
            if not (has_come or is_over):
                break
            days.append(self._trading_day(min(day, calendar.today), len(times) / life))
        ahead = times[len(days) :] - self.elapsed
        if len(ahead) and ahead[0] <= 0:  # it rounds to today's close, which is still to come
            ahead = np.maximum(ahead, INSTANT * np.arange(1, len(ahead) + 1))
        return times[: len(days)], days, ahead

    def _trading_day(self, day: dt.date, dates_a_year: float) -> dt.date:
        """Move a date that no term sheet lists back from a weekend; daily ones, from a holiday."""
        if day in self.listed or day == self.calendar.today:
            return day
        skipped, moved = [], day
        while moved not in self.fixings and moved > self.start:
            if moved.weekday() < 5:
                skipped.append(moved)
                if dates_a_year < 100 or len(skipped) > _LONGEST_HOLIDAY:
                    return skipped[0]
            moved -= _ONE_DAY
        self.holidays += skipped
        return moved

    def _close(self, day: dt.date) -> float:
        return self.fixings.get(day, self.spot if day == self.calendar.today else np.nan)

    def _needed(self, day: dt.date) -> float:
        if np.isnan(close := self._close(day)):
            have = "no fixings were given; give them as fixings (--fixings)"
            if self.fixings:
                have = (
                    f"the fixings, from {min(self.fixings)} to {max(self.fixings)}, lack it; add "
                    "it, or for a holiday the close that the term sheet takes"
                )
            raise ValueError(f"this running trade needs the fixing of {day}, but {have}")
        return close

    def _past(self, payoff: Payoff, times: FloatArray, days: list[dt.date]) -> tuple[Paths, str]:
        """The fixings as a path, and what they have decided. Those after that may be missing."""
        prices = np.array([self._close(day) for day in days])
        if payoff.continuous and prices[-1] != self.spot:
            times, prices = np.append(times, self.elapsed), np.append(prices, self.spot)
            days = [*days, self.calendar.today]
        n_unread = int(not payoff.reads_first_price) if payoff.reads_past else len(days)
        prices[:n_unread] = np.nan_to_num(prices[:n_unread], nan=self.spot)
        n_given = int(np.append(np.isnan(prices), True).argmax())
        decision = None
        if n_given:
            decision = payoff.decided(Paths(times[:n_given], prices[None, :n_given]))
        if decision is None and n_given < len(days):
            self._needed(days[n_given])
        prices[n_given:] = prices[n_given - 1]
        is_today = np.array([day == self.calendar.today for day in days], float)
        status = "" if decision is None else f"{decision.outcome} on {days[decision.column]}"
        return known_path(times, prices, is_today), status

    def _last_payment(self, payoff: Payoff, past: Paths) -> float:
        if payoff.needs_vix:
            raise ValueError(
                f"{payoff!r} settled at today's open, on a VIX that the model does not know; take "
                "its value from the exchange's settlement"
            )
        if len(past.times) == 1:
            past = past.at([0, 0])
        if payoff.is_exercisable:
            return float(payoff.exercise_values(past)[0, -1])
        return float(payoff(past)[0])

    def _remarks(self, status: str, days: list[dt.date]) -> tuple[str, ...]:
        remarks = [f"the trade was {status}; payments before today count for nothing"] * bool(
            status
        )
        if holidays := sorted(set(self.holidays)):
            named = ", ".join(map(str, holidays[:12])) + ", ..." * (len(holidays) > 12)
            remarks.append(
                f"the fixings lack {len(holidays)} weekday(s), taken as holidays: {named}; add "
                "any on which the market was open"
            )
        recent = self.fixings.get(last := max([d for d in days if d in self.fixings] or days))
        is_recent = (self.calendar.today - last).days <= 7
        if recent and is_recent and abs(np.log(recent / self.spot)) > np.log(_FAR_FROM_SPOT):
            remarks.append(
                f"the fixing of {last}, {recent:g}, is far from the spot {self.spot:g}; check that "
                "the fixings are this underlying's, in its units and adjusted for splits"
            )
        return tuple(remarks)
