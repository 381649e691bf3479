"""Prices and sensitivities, by any pricer."""

import warnings
from typing import Any

from sigalg.interface import Model
from sigalg.payoffs import Payoff
from sigalg.payoffs.on_paths import as_payoff
from sigalg.pricing.doubts import doubts_about_price, doubts_about_terms
from sigalg.pricing.pricer import Pricer
from sigalg.pricing.results import Greeks, PriceResult, Sensitivities
from sigalg.pricing.units import as_maturity, on_calendar
from sigalg.registry import get_pricer


def price(
    model: Model,
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    **options: Any,
) -> PriceResult:
    """Price a payoff, discounted and in the units of the model's market, if it has one.

    A price outside its no-arbitrage bounds comes with a warning.

    Parameters
    ----------
    model : SigModel or SigVolModel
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
    for doubt in doubts_about_price(model, *contract, result):
        warnings.warn(doubt, stacklevel=2)
    return result


def greeks(
    model: Model, payoff: Any, maturity: Any, pricer: str | Pricer = "monte_carlo", **options: Any
) -> Greeks:
    """Return delta, gamma, vega, vega by expiry, theta and rho, with their standard errors.

    The arguments are those of `price`. Vega is to the implied volatilities of the model's market,
    for which the model's own stand, so neither the quotes nor a new fit are needed.
    """
    contract = check_contract(model, payoff, maturity)
    result = as_pricer(pricer, options).greeks(model, *contract)
    value = PriceResult(result.price, result.price_stderr)
    for doubt in doubts_about_price(model, *contract, value):
        warnings.warn(doubt, stacklevel=2)
    return result


def sensitivities(
    model: Model,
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


def check_contract(model: Model, payoff: Any, maturity: Any) -> tuple[Payoff, float]:
    """Return `as_contract`, and warn the caller's caller of terms that look mistaken."""
    contract, years = as_contract(model, payoff, maturity)
    for doubt in doubts_about_terms(model, contract, years):
        warnings.warn(doubt, stacklevel=3)
    return contract, years


def as_contract(model: Model, payoff: Any, maturity: Any) -> tuple[Payoff, float]:
    """Return a `Payoff` that `model` can price, with its dates in years, and its maturity."""
    model.check_numeric()
    if model.market is not None and model.spot <= 0:
        raise ValueError(f"a model with a market needs a positive spot, got {model.spot:g}")
    contract = on_calendar(model, as_payoff(payoff))
    if contract.needs_vix and not model.has_vix:
        raise ValueError(
            f"{contract!r} needs a model with a VIX, which is a SigVolModel on a polynomial "
            f"process, got a {type(model).__name__}; fit one with SigVolCalibrator or "
            "sigalg calibrate --model volatility"
        )
    return contract, as_maturity(model, maturity)
