"""Options that may be exercised early."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Bounds, Paths, SmoothPayoff, intrinsic, option_bounds
from sigalg.payoffs.levels import Level, store_level
from sigalg.payoffs.terms import Dates, check_choice, schedule, store_dates

# With this many dates, a put at 6% interest lacks about 0.1% of its value in continuous time.
_DATES_A_YEAR, _FEWEST_DATES, _MOST_DATES = 128, 64, 256


@dataclass(frozen=True)
class American(SmoothPayoff):
    """A put or call that its holder may exercise early. Its price has an `upper_bound`.

    Parameters
    ----------
    strike : float or str
        A price, or a share of the initial one, as "95%".
    kind : {"put", "call"}, default "put"
    dates : int or sequence of float or date, optional
        Makes it Bermudan: a number of evenly spaced exercise dates, or a list, to which the
        maturity is added. By default it may be exercised today, 128 times a year (64 to 256 times
        in all), and on either side of each dividend or event.

    Notes
    -----
    Its value is the supremum over stopping times τ of E[discount(τ) max(±(S_τ - strike), 0)]. The
    rule is that of Longstaff and Schwartz (2001), and the upper bound that of Rogers (2002).

    Examples
    --------
    >>> paths = Paths(np.array([0, 0.5, 1]), np.array([[100.0, 90.0, 120.0]]))
    >>> American(105, dates=2).exercise_values(paths)
    array([[ 0., 15.,  0.]])
    """

    name = "american"

    strike: Level
    kind: Literal["put", "call"] = "put"
    dates: Dates = None

    def __post_init__(self) -> None:
        store_level(self, "strike", positive=True)
        check_choice("kind", self.kind, ("put", "call"))
        store_dates(self)

    @property
    def continuous(self) -> bool:
        return self.dates is None

    @property
    def reads_past(self) -> bool:
        return False

    @property
    def is_exercisable(self) -> bool:
        return True

    def observation_times(self, maturity: float) -> FloatArray:
        count = min(max(round(_DATES_A_YEAR * maturity), _FEWEST_DATES), _MOST_DATES)
        return schedule(self.dates or count, maturity)

    def value_bounds(self, forward: Paths) -> Bounds:
        low, _ = option_bounds(self.kind, forward.price[0, -1], self.strike)
        most = forward.price[0] if self.kind == "call" else self.strike
        return low, float(np.max(most * forward.growth()))

    def exercise_values(self, paths: Paths) -> FloatArray:
        values = intrinsic(self.kind, paths.price, self.strike)
        values[:, 0] *= self.continuous
        return values

    def __call__(self, paths: Paths) -> FloatArray:
        raise ValueError(
            f"what {self!r} pays depends on a rule for exercise, which this pricer does not "
            "find; use the pricer 'monte_carlo'"
        )
