"""What pricers return."""

from dataclasses import dataclass
from typing import Self

from sigalg._typing import FloatArray
from sigalg.pricing.estimates import Estimate
from sigalg.pricing.notes import NoteStatistics
from sigalg.pricing.risk_results import Greeks as Greeks  # where earlier pickles look for it


@dataclass(frozen=True)
class PriceResult:
    """A price, discounted and in the user's units.

    Attributes
    ----------
    value : float
    stderr : float
        Standard error of `value`; 0 for a formula. It leaves out the bias of the time grid.
    variance : float or None
        Variance of the discounted payoff on one path, less its control variate if it has one.
    upper_bound : float or None
        With early exercise, `value` is what one rule gets, and this is the most that any can.
        It shares the error of `value`.
    note : NoteStatistics or None
        For an autocall: its chances of a call and of a loss, expected life and par coupon.
    status : str
        What has become of the trade, as in "called on 2024-04-02"; empty while it is open.
    """

    value: float
    stderr: float = 0.0
    variance: float | None = None
    upper_bound: float | None = None
    note: NoteStatistics | None = None
    status: str = ""

    @classmethod
    def of(cls, amounts: Estimate, discount: float, column: int = 0) -> Self:
        """Return the discounted mean of one column."""
        mean, stderr, variance = (float(values[column]) for values in amounts[:3])
        return cls(discount * mean, discount * stderr, discount**2 * variance)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Derivatives of a price. A standard error is 0 for a formula, and NaN where unknown.

    Attributes
    ----------
    spot, spot_stderr : float
        With a market, all forwards move in proportion to the spot, so Black volatilities stay
        put in moneyness. Without one, `model.spot` moves, and a `SigModel` keeps its absolute
        volatility.
    coef, coef_stderr : ndarray of the shape of `model.coef`, or None if not asked for
    """

    spot: float
    spot_stderr: float
    coef: FloatArray | None = None
    coef_stderr: FloatArray | None = None
