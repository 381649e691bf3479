"""Prices and sensitivities, by any pricer."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.payoffs import Payoff, VarianceSwap
from sigalg.payoffs.on_paths import as_payoff
from sigalg.pricing.pricer import Pricer, PriceResult
from sigalg.pricing.units import as_maturity, check_numeric, forward
from sigalg.registry import get_pricer

if TYPE_CHECKING:
    from sigalg.models import SigModel

_FAR_FROM_FORWARD = 20


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Derivatives of a price. A standard error is 0 for a formula, and NaN where unknown.

    Attributes
    ----------
    spot, spot_stderr : float
        With a market, all forwards move in proportion to the spot, so Black volatilities stay
        put in moneyness. Without one, `model.spot` moves and the absolute volatility stays.
    coef, coef_stderr : ndarray of the shape of `model.coef`, or None if not asked for
    """

    spot: float
    spot_stderr: float
    coef: FloatArray | None = None
    coef_stderr: FloatArray | None = None


def price(
    model: "SigModel",
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    **options: Any,
) -> PriceResult:
    """Price a payoff, discounted and in the units of the model's market, if it has one.

    Parameters
    ----------
    model : SigModel
    payoff : Payoff, SigPayoff or callable
        A function is wrapped in `PathFunction`.
    maturity : float, date or "YYYY-MM-DD"
        In years, or a date if the model's market knows its own.
    pricer : str or Pricer
        "monte_carlo", "control_variate", "exact" or a plugin's name.
    **options
        For the pricer, such as `n_paths` and `random_state`.
    """
    contract = check_contract(model, payoff, maturity)
    chosen = as_pricer(pricer, options)
    if not isinstance(result := chosen.price(model, *contract), PriceResult):
        raise ValueError(
            f"a pricer returns a PriceResult, but {type(chosen).__name__} gave {result!r}; "
            "return PriceResult(value, stderr)"
        )
    return result


def sensitivities(
    model: "SigModel",
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    coef: bool = True,
    **options: Any,
) -> Sensitivities:
    """Differentiate `price`, which has the same arguments, in the spot and each coefficient.

    `coef=False` gives the spot's alone, which is far quicker for a model with many slices.
    """
    contract, chosen = check_contract(model, payoff, maturity), as_pricer(pricer, options)
    gradient = chosen.gradient(model, *contract) if coef else (None, None)
    return Sensitivities(*chosen.delta(model, *contract), *gradient)


def as_pricer(pricer: str | Pricer, options: dict[str, Any]) -> Pricer:
    """Build a pricer from its name, or change the options of a given one."""
    if isinstance(pricer, str):
        return get_pricer(pricer, **options)
    if not isinstance(pricer, Pricer):
        raise ValueError(f"pricer must be a registered name or a Pricer, got {pricer!r}")
    if not options:
        return pricer
    if unknown := sorted(options.keys() - pricer.options().keys()):
        raise ValueError(f"{pricer!r} has no options {unknown}; remove them")
    return pricer.with_options(**options)


def check_contract(model: "SigModel", payoff: Any, maturity: Any) -> tuple[Payoff, float]:
    """Return a `Payoff` and a maturity in years that `model` can price."""
    check_numeric(model)
    contract, years = as_payoff(payoff), as_maturity(model, maturity)
    if model.market is not None:
        remedy = "multiply a moneyness by the forward"
        warn_if_far(contract, float(forward(model, years)), remedy)
    elif model.spot == 1:
        warn_if_far(contract, 1.0, "divide it by the real forward, or give the model a market")
    return contract, years


def warn_if_far(payoff: Payoff, level: float, remedy: str) -> None:
    """Warn of a strike or barrier that is probably in other units than the forward `level`."""
    if isinstance(payoff, VarianceSwap):
        return
    # Beside a forward of 1, a small strike is no sign of other units.
    lowest = -np.inf if level == 1 else level / _FAR_FROM_FORWARD
    for name in ("strike", "barrier"):
        value = getattr(payoff, name, None)
        if value and not lowest < value < level * _FAR_FROM_FORWARD:
            warnings.warn(
                f"the {name} {value:g} is far from the forward {level:g}; it is read in the "
                f"units of the price, so {remedy}",
                stacklevel=4,
            )
