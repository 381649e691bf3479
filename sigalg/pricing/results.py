"""What pricers return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from sigalg._typing import FloatArray
from sigalg.pricing.estimates import Estimate

if TYPE_CHECKING:
    import pandas as pd

_HELD_FIXED = {
    "delta": "implied volatilities by moneyness, rates and yields",
    "gamma": "implied volatilities by moneyness, rates and yields",
    "vega": "the spot, forwards and rates",
    "theta": "the spot, and the implied volatilities, rate and yield to each date",
    "rho": "the spot, yields and implied volatilities by moneyness",
}
_HELD_FIXED_ON_VIX = {"theta": "the model and its state, so the future rolls down its curve"}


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
    """

    value: float
    stderr: float = 0.0
    variance: float | None = None
    upper_bound: float | None = None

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


@dataclass(frozen=True, eq=False, repr=False)
class Greeks:
    """A price and its greeks, which print as a table. Each has a twin that ends in `_stderr`.

    Attributes
    ----------
    price : float
    delta, gamma : float
        Per unit of the spot, with which all forwards move.
    vega : float
        Per unit of implied volatility (1.0 is 100 points), at every strike and expiry.
    theta : float
        Per year that passes.
    rho : float
        Per unit of the continuously compounded rate, with which the forwards move.
    vega_by_expiry : pandas.Series
        By maturity in years. It sums to `vega`.
    reads_vix : bool
        Whether the payoff does, which changes what theta holds fixed.
    """

    price: float
    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float
    vega_by_expiry: "pd.Series"
    price_stderr: float
    delta_stderr: float
    gamma_stderr: float
    vega_stderr: float
    theta_stderr: float
    rho_stderr: float
    vega_by_expiry_stderr: "pd.Series"
    reads_vix: bool = False

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns `value`, `stderr` and `holds_fixed`.

        There is a row for each greek, and for each expiry that has any vega.
        """
        import pandas as pd

        held = _HELD_FIXED | (_HELD_FIXED_ON_VIX if self.reads_vix else {})
        rows = {n: (getattr(self, n), getattr(self, f"{n}_stderr"), t) for n, t in held.items()}
        for expiry, vega in self.vega_by_expiry[self.vega_by_expiry != 0].items():
            stderr = self.vega_by_expiry_stderr[expiry]
            rows[f"vega at {expiry:.6g}"] = vega, stderr, "as vega, and the other expiries"
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "stderr", "holds_fixed"])

    def __repr__(self) -> str:
        table = self.to_frame()
        width = max(map(len, table.index))
        lines = [f"{'':<{width}} {'value':>13} {'stderr':>9}  holds fixed"]
        lines += [
            f"{n:<{width}} {v:13.6g} {e:9.2g}  {held}" for n, v, e, held in table.itertuples()
        ]
        return "\n".join(lines)
