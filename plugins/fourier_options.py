"""A call, a put or a digital, as a function of the price's law at its strike."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.market.black import black_price, implied_vol
from sigalg.payoffs import Call, Digital, Payoff, Put
from sigalg.pricing.units import forward


def is_served(payoff: Payoff) -> bool:
    """A subclass may pay anything, so it is not."""
    return type(payoff) in (Call, Put, Digital)


@dataclass(frozen=True)
class Option:
    """Values are undiscounted, and `law` holds the rows of a `Distribution`.

    `forward` may be an array, with a column of `law` for each entry.
    """

    is_digital: bool
    is_call: bool
    strike: float
    maturity: float
    forward: Any

    @classmethod
    def of(cls, model: Model, payoff: Any, maturity: float) -> Self:
        if not is_served(payoff):
            raise ValueError(
                f"the pricer 'fourier' takes calls, puts and digitals, got {payoff!r}; use the "
                "pricer 'monte_carlo'"
            )
        is_digital = isinstance(payoff, Digital)
        is_call = payoff.kind == "call" if is_digital else isinstance(payoff, Call)
        return cls(is_digital, is_call, payoff.strike, maturity, float(forward(model, maturity)))

    @property
    def moneyness(self) -> Any:
        return self.strike / self.forward

    @property
    def needs_parity(self) -> bool:
        """Whether the value takes the price's mean to be the forward."""
        return self.is_call and not self.is_digital

    @property
    def row(self) -> int:
        """That of the law which gives the value."""
        return int(self.is_digital)

    @property
    def unit(self) -> Any:
        """What that row is multiplied by."""
        return 1.0 if self.is_digital else self.forward

    def value(self, law: FloatArray) -> Any:
        if self.is_digital:
            return 1 - law[1] if self.is_call else law[1]
        gain = self.forward - self.strike
        return self.forward * law[0] + np.maximum(gain if self.is_call else -gain, 0)

    def slope(self, law: FloatArray) -> Any:
        """Return the derivative in the forward, with the smile fixed by moneyness."""
        if self.is_digital:
            return (1 if self.is_call else -1) * law[2] / self.forward
        put = law[0] + np.maximum(self.moneyness - 1, 0)
        return put - self.moneyness * law[1] + self.is_call

    def bend(self, law: FloatArray) -> Any:
        """Return the second derivative."""
        if self.is_digital:
            return (-1 if self.is_call else 1) * (law[2] + law[3]) / self.forward**2
        return self.moneyness * law[2] / self.forward

    def change(self, law: FloatArray, scale: float = 1.0, shift: float = 0.0) -> Any:
        """Return that of the value when each Black volatility σ becomes scale σ + shift."""
        from scipy.special import ndtr

        moneyness, root = self.moneyness, np.sqrt(self.maturity)
        vol = implied_vol(law[0], 1.0, moneyness, self.maturity, moneyness >= 1)
        moved = scale * vol + shift
        with np.errstate(all="ignore"):
            option = black_price(1.0, moneyness, self.maturity, moved, moneyness >= 1)
            # The chance of ending below is Black's, plus its density times the smile's slope.
            old, new = (np.log(moneyness) / (v * root) + v * root / 2 for v in (vol, moved))
            chance = ndtr(new) + (law[1] - ndtr(old)) * scale * np.exp((old**2 - new**2) / 2)
        # A price too small to have a volatility has no vega either.
        change = self.value(np.array([option, chance])) - self.value(law)
        return np.where((vol > 0) & np.isfinite(change), change, 0.0)
