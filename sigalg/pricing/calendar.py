"""Between days and years, on either side of today."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from sigalg.market.curves import Market
from sigalg.payoffs import Payoff
from sigalg.pricing.units import years_to

# VIX options settle at the opening auction, this long before the close.
_OPEN_TO_CLOSE_HOURS = 6.5
# The time of a date that is the trade date itself: a payoff's dates are positive.
INSTANT = 1e-9


@dataclass(frozen=True)
class Calendar:
    """A market that knows its day. A day is known once its close has passed."""

    market: Market
    today: dt.date

    def is_known(self, day: dt.date) -> bool:
        return day < self.today or (day == self.today and self.market.hours_to_close <= 0)

    def to_close(self, day: dt.date, hours_before: float = 0.0) -> float:
        """Years from now; negative in the past."""
        hours = self.market.hours_to_close - hours_before
        return ((day - self.today).days + hours / 24) / self.market.days_per_year

    def since(self, start: dt.date) -> float:
        """Years from a day's close until now; a trade of today starts now."""
        return max(-self.to_close(start), 0.0)

    def to_expiry(self, payoff: Payoff, day: dt.date) -> float:
        """Years from now until a payoff settles on that day; not positive if it has."""
        if payoff.needs_vix:
            return self.to_close(day, _OPEN_TO_CLOSE_HOURS)
        return self.to_close(day) if self.is_known(day) else years_to(self.market, day)

    def nearest_day(self, years: float) -> dt.date:
        days = years * self.market.days_per_year - self.market.hours_to_close / 24
        # Half a day always rounds up, so that a date is the same on every day of the trade's life.
        return self.today + dt.timedelta(days=int(np.floor(days + 0.5 + 1e-6)))
