"""How a note is likely to end, and the coupon at which it is worth par.

A note's price is principal + coupon * annuity, and no coupon changes when it is called. So one
simulation gives the par coupon, with no search.
"""

from dataclasses import dataclass

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs import Autocall, Paths, Payoff
from sigalg.payoffs.dividends import escrowed
from sigalg.payoffs.running import Running, history_of
from sigalg.payoffs.wrapper import innermost_view, layers
from sigalg.pricing.estimates import Estimate


@dataclass(frozen=True)
class NoteStatistics:
    """How a note ends. The chances are the pricing measure's, not forecasts.

    Attributes
    ----------
    call_times, call_chances : tuple of float
        The years from today to each date, negative if it is past, and the chance of a call then.
    loss_chance : float
        That it repays less than its notional.
    expected_life : float
        Years from today.
    principal, annuity : float
        Today's value of what it repays, and of a coupon of 1 for each date.
    par_coupon, par_coupon_stderr : float
        The coupon for each date at which it is worth 1; NaN if no coupon can still be paid.
    """

    call_times: tuple[float, ...]
    call_chances: tuple[float, ...]
    loss_chance: float
    expected_life: float
    principal: float
    annuity: float
    par_coupon: float
    par_coupon_stderr: float

    def coupon_for(self, price: float) -> float:
        """Return the coupon at which the note is worth `price`, such as 0.98 after a fee."""
        if self.annuity <= 0:
            raise ValueError(
                "this note pays no more coupons on any path, so none gives it that price; check "
                "its trigger and coupon_barrier"
            )
        return (price - self.principal) / self.annuity


def note_in(contract: Payoff) -> Autocall | None:
    """Return the note inside any wrappers, if the contract is one."""
    return note if isinstance(note := layers(contract)[-1], Autocall) else None


def note_columns(contract: Payoff, paths: Paths) -> FloatArray:
    """Return the amount, principal, annuity, loss and each date's call, (n_paths, 4 + n_dates)."""
    note = note_in(contract)
    assert note is not None
    ending = note.redemption(innermost_view(contract, escrowed(paths)))
    amount = ending.principal + note.coupon * ending.annuity
    calls = ending.call[:, None] == np.arange(1, note.n_dates + 1)
    return np.column_stack([amount, ending.principal, ending.annuity, ending.is_loss, calls])


def note_statistics(
    contract: Payoff, maturity: float, discount: float, means: Estimate
) -> NoteStatistics:
    """Read the means of `note_columns`; `discount` is that of the maturity."""
    history, note = history_of(contract), layers(contract)[-1]
    elapsed = history.elapsed if isinstance(history, Running) else 0.0
    _, principal, annuity, loss, *calls = means.mean.tolist()
    times = note.observation_times(maturity + elapsed)[1 : len(calls) + 1] - elapsed
    life = np.maximum(times, 0) @ calls + maturity * max(1 - sum(calls), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        par, stderr = means.mapped(lambda rows: (1 / discount - rows[:, 1]) / rows[:, 2])
    return NoteStatistics(
        tuple(times.tolist()),
        tuple(calls),
        loss,
        float(life),
        discount * principal,
        discount * annuity,
        float(par) if annuity > 0 else np.nan,
        float(stderr),
    )
