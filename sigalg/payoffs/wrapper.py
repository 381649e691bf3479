"""A payoff that shows another one a changed path."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Self

from sigalg._typing import FloatArray
from sigalg.payoffs.base import Decision, Paths, Payoff
from sigalg.payoffs.terms import Day


class Wrapper(Payoff):
    """Pays what `payoff` does on the paths that `seen` makes, and answers as it does."""

    payoff: Payoff

    @abstractmethod
    def seen(self, paths: Paths) -> Paths:
        """Return the paths that `payoff` reads."""

    def around(self, payoff: Payoff) -> Self:
        """Return the same wrapper around another payoff."""
        wrapper = copy.copy(self)
        object.__setattr__(wrapper, "payoff", payoff)
        return wrapper

    @property
    def terminal(self) -> bool:
        return self.payoff.terminal

    @property
    def continuous(self) -> bool:
        return self.payoff.continuous

    @property
    def daily(self) -> bool:
        return self.payoff.daily

    @property
    def reads_past(self) -> bool:
        return self.payoff.reads_past

    @property
    def reads_first_price(self) -> bool:
        return self.payoff.reads_first_price

    @property
    def has_jumps(self) -> bool:
        return self.payoff.has_jumps

    @property
    def is_exercisable(self) -> bool:
        return self.payoff.is_exercisable

    @property
    def needs_volatility(self) -> bool:
        return self.payoff.needs_volatility

    @property
    def needs_state(self) -> bool:
        return self.payoff.needs_state

    @property
    def needs_vix(self) -> bool:
        return self.payoff.needs_vix

    @property
    def needs_initial(self) -> bool:
        return self.payoff.needs_initial

    def price_levels(self) -> dict[str, float]:
        return self.payoff.price_levels()

    def observation_times(self, maturity: float) -> FloatArray:
        return self.payoff.observation_times(maturity)

    def in_years(self, years: Callable[[Day], float]) -> Self:
        return self.around(self.payoff.in_years(years))

    def struck(self, initial: float) -> Self:
        return self.around(self.payoff.struck(initial))

    def decided(self, past: Paths) -> Decision | None:
        return self.payoff.decided(self.seen(past))

    def exercise_values(self, paths: Paths) -> FloatArray:
        return self.payoff.exercise_values(self.seen(paths))

    def __call__(self, paths: Paths) -> FloatArray:
        return self.payoff(self.seen(paths))


def layers(payoff: Payoff) -> list[Payoff]:
    """Return the payoff and each one inside it; the last is no wrapper."""
    return [payoff, *layers(payoff.payoff)] if isinstance(payoff, Wrapper) else [payoff]


def innermost_view(payoff: Payoff, paths: Paths) -> Paths:
    """Return the paths that the last of the `layers` reads."""
    while isinstance(payoff, Wrapper):
        paths = payoff.seen(paths)
        payoff = payoff.payoff
    return paths
