"""Prices and sensitivities, by any pricer."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from sigalg.interface import Model
from sigalg.payoffs import Payoff
from sigalg.payoffs.on_paths import as_payoff
from sigalg.payoffs.running import Settled, history_of
from sigalg.payoffs.several import OnSeveral
from sigalg.payoffs.terms import check_number
from sigalg.pricing.contracts import as_of_today
from sigalg.pricing.doubts import (
    doubts_about_initial,
    doubts_about_price,
    doubts_about_terms,
    doubts_about_years,
)
from sigalg.pricing.notes import note_in
from sigalg.pricing.on_assets import Assets, on_one_model
from sigalg.pricing.pricer import Pricer
from sigalg.pricing.results import PriceResult, Sensitivities
from sigalg.pricing.risk.given_ratio import with_skew_stickiness
from sigalg.pricing.risk_results import Greeks, settled_greeks
from sigalg.pricing.units import forward
from sigalg.registry import get_pricer


def price(
    model: Model | Assets,
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    trade_date: Any = None,
    fixings: Any = None,
    **options: Any,
) -> PriceResult:
    """Price a payoff, discounted and in the units of the model's market, if it has one.

    That is discount(T) E[amount]. A price outside its no-arbitrage bounds comes with a warning.

    Parameters
    ----------
    model : SigModel, SigVolModel or Basket
    payoff : Payoff, SigPayoff or callable
        A function is wrapped in `PathFunction`.
    maturity : float, date or "YYYY-MM-DD"
        In years, or a date if the model's market knows its own.
    pricer : str or Pricer, default "monte_carlo"
        "monte_carlo", "control_variate", "exact", "fourier" or a plugin's name.
    trade_date : date or "YYYY-MM-DD", optional
        The day on which the trade began. Years, in the maturity and the payoff, and a count of
        dates then run from it. A warning names the day that such a maturity means, so prefer a
        date. By default the trade is new.
    fixings : Series or mapping by date, or a price file, optional
        The closes since then. Today's is the spot, unless it is given.
    **options
        For the pricer, such as `n_paths` and `random_state`.

    Returns
    -------
    PriceResult

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.market import Market
    >>> from sigalg.payoffs import Call, Put
    >>> process = get_process("brownian", dimension=1)
    >>> model = SigVolModel(process, 1, [0.2], market=Market(100, "2024-01-02"))
    >>> round(price(model, Call(100), 1.0).value, 1)
    8.0
    >>> struck = {"trade_date": "2023-07-03", "fixings": {"2023-07-03": 125}}
    >>> round(price(model, Put("80%"), "2025-01-01", **struck).value, 1)
    8.0
    """
    model, contract = check_contract(model, payoff, maturity, trade_date, fixings)
    chosen = as_pricer(pricer, options)
    if isinstance(settled := contract[0], Settled):
        return PriceResult(settled.value, 0.0, 0.0, status=settled.status)
    if not isinstance(result := chosen.price(model, *contract), PriceResult):
        raise ValueError(
            f"a pricer returns a PriceResult, but {type(chosen).__name__} gave {result!r}; "
            "return PriceResult(value, stderr)"
        )
    for doubt in doubts_about_price(model, *contract, result):
        warnings.warn(doubt, stacklevel=2)
    history = history_of(contract[0])
    return result if history is None else replace(result, status=history.status)


def greeks(
    model: Model | Assets,
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    trade_date: Any = None,
    fixings: Any = None,
    skew_stickiness: Any = None,
    **options: Any,
) -> Greeks:
    """Return delta, gamma, vega, vega by expiry, theta and rho, with their standard errors.

    Vega is to the implied volatilities of the model's market, for which the model's own stand, so
    neither the quotes nor a new fit are needed. Fixings and initial levels stay as they are.

    Parameters
    ----------
    model, payoff, maturity, pricer, trade_date, fixings, **options
        As for `price`.
    skew_stickiness : float, or a mapping or Series by maturity, optional
        The ratio R in hedge_delta = delta + Σ vega(T) R(T) skew(T) / spot. By default the smile
        moves as the model's does.

    Returns
    -------
    Greeks

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.2])
    >>> found = greeks(model, Call(1.0), 1.0, n_paths=2**12)
    >>> round(found.delta, 2), round(found.vega, 2)
    (0.54, 0.4)
    """
    model, contract = check_contract(model, payoff, maturity, trade_date, fixings)
    result = greeks_by(as_pricer(pricer, options), model, *contract)
    result = with_skew_stickiness(result, model, skew_stickiness)
    value = PriceResult(result.price, result.price_stderr)
    for doubt in doubts_about_price(model, *contract, value):
        warnings.warn(doubt, stacklevel=2)
    return result


def par_coupon(
    model: Model | Assets,
    note: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    target: float = 1.0,
    **options: Any,
) -> float:
    """Return the coupon, for each date, at which a note is worth `target`.

    The price is principal + coupon * annuity, so one simulation solves it.

    Parameters
    ----------
    model, maturity, pricer, **options
        As for `price`, with `trade_date` and `fixings`.
    note : Autocall, or a wrapper of one such as WorstOf
        Its own coupon is ignored.
    target : float, default 1
        On a notional of 1: 0.98 leaves a fee of 2%.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Autocall
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.25])
    >>> round(par_coupon(model, Autocall(4, "100%", 0, "70%"), 1.0), 3)
    0.029
    """
    if not 0 < check_number("target", target) < 2:
        raise ValueError(f"target is a price on a notional of 1, such as 0.98, got {target!r}")
    if note_in(note.payoff if isinstance(note, OnSeveral) else as_payoff(note)) is None:
        raise ValueError(f"only an Autocall has a coupon to solve for, got {note!r}")
    result = price(model, note, maturity, pricer, **options)
    if result.note is None:
        raise ValueError(
            f"the note has no coupon to solve for, since it {result.status}"
            if result.status
            else "this pricer does not tell a note's coupons apart; use 'monte_carlo'"
        )
    return result.note.coupon_for(target)


def sensitivities(
    model: Model,
    payoff: Any,
    maturity: Any,
    pricer: str | Pricer = "monte_carlo",
    *,
    coef: bool = True,
    trade_date: Any = None,
    fixings: Any = None,
    **options: Any,
) -> Sensitivities:
    """Differentiate `price`, which has the same arguments, in the spot and each coefficient.

    `coef=False` gives the spot's alone, which is far quicker for a model with many slices.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call
    >>> model = SigVolModel(get_process("brownian", dimension=1), 1, [0.2])
    >>> found = sensitivities(model, Call(1.0), 1.0, n_paths=2**12)
    >>> round(found.spot, 2), found.coef.round(2)
    (0.54, array([[0.4]]))
    """
    model.check_numeric()
    _, contract = check_contract(model, payoff, maturity, trade_date, fixings)
    chosen = as_pricer(pricer, options)
    if isinstance(contract[0], Settled):
        return Sensitivities(0.0, 0.0, *(np.zeros((2, *model.coef.shape)) if coef else ()))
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


def greeks_by(pricer: Pricer, model: Model, payoff: Payoff, maturity: float) -> Greeks:
    """Return a checked contract's greeks; one with no time left needs no pricer."""
    if isinstance(payoff, Settled):
        return settled_greeks(model, payoff.value)
    return pricer.greeks(model, payoff, maturity)


def check_contract(
    assets: Model | Assets, payoff: Any, maturity: Any, trade_date: Any = None, fixings: Any = None
) -> tuple[Model, tuple[Payoff, float]]:
    """Return the model to simulate and `as_contract`; warn the caller's caller of odd terms."""
    model, terms = on_one_model(assets, payoff, maturity, trade_date, fixings)
    contract, years = as_contract(model, *terms)
    # A basket has checked its own fixings.
    is_new = model is assets and trade_date is None and history_of(contract) is None
    if is_new and fixings is not None and contract.reads_past:
        raise ValueError(
            f"fixings were given, but nothing says when {contract!r} began; give its trade_date, "
            "or for a new trade no fixings"
        )
    doubts = doubts_about_years(model, maturity, trade_date)
    doubts += doubts_about_terms(model, contract, years)
    if is_new:
        doubts += doubts_about_initial(payoff, float(forward(model, 0.0)))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return model, (contract, years)


def as_contract(
    model: Model, payoff: Any, maturity: Any, trade_date: Any = None, fixings: Any = None
) -> tuple[Payoff, float]:
    """Return a `Payoff` that `model` can price, with times from today, and its maturity."""
    model.check_numeric()
    if model.market is not None and model.spot <= 0:
        raise ValueError(f"a model with a market needs a positive spot, got {model.spot:g}")
    contract = as_payoff(payoff)
    if contract.needs_vix and not model.has_vix:
        raise ValueError(
            f"{contract!r} needs a model with a VIX, which is a SigVolModel on a polynomial "
            f"process, got a {type(model).__name__}; fit one with SigVolCalibrator or "
            "sigalg calibrate --model volatility"
        )
    spot = float(forward(model, 0.0))
    return as_of_today(contract, maturity, model.market, spot, trade_date, fixings)
