"""Warnings about a contract or a price that is probably wrong."""

from typing import Any

import numpy as np

from sigalg.algebra import TooLargeError
from sigalg.interface import Model
from sigalg.market.curves import Tenor, as_date
from sigalg.payoffs import American, Asian, Autocall, Payoff
from sigalg.payoffs.running import Settled, history_of
from sigalg.payoffs.terms import Day
from sigalg.payoffs.wrapper import layers
from sigalg.pricing.calendar import Calendar
from sigalg.pricing.results import PriceResult
from sigalg.pricing.units import discount, forward, forward_path

_FAR_FROM_FORWARD = 20
# What the time grid may add to the error of a price, as a share of the bound.
_SLACK = 1e-3
_WIDEST_BRACKET = 0.05
_MOST_LOST_VARIANCE = 0.03
_HIGHEST_NEW_TRIGGER = 1.2
# Up to this many years, a rate or a yield that is off by 5% moves a price by under 0.1%.
_BRIEF = 0.02
_REMEDIES = {
    "rate": "the rate (--rate)",
    "dividends": "the dividends (--dividend or --dividend-yield)",
    "forwards": "the forwards (--forward)",
}


def doubts_about_terms(model: Model, payoff: Payoff, maturity: float) -> list[str]:
    """Return a sentence for each doubt about a trade's past, its levels and its market."""
    history = history_of(payoff)
    return [
        *(history.remarks if history else ()),
        *_other_units(model, payoff, maturity),
        *_assumptions(model, payoff, maturity),
    ]


def doubts_about_years(model: Model, maturity: Any, trade_date: Any) -> list[str]:
    """Return a sentence for a running trade's maturity in years, which may be meant from today."""
    market = model.market
    if trade_date is None or market is None or market.as_of is None:
        return []
    start = as_date(trade_date, "trade_date")
    if start == market.as_of or isinstance(maturity, Day | Tenor):
        return []
    calendar = Calendar(market, market.as_of)
    end = calendar.nearest_day(float(maturity) - calendar.since(start))
    return [
        f"the maturity of {maturity:g} year(s) counts from the trade_date {start}, not from today, "
        f"and so is {end}; give it as a date to leave no doubt"
    ]


def doubts_about_initial(payoff: Payoff, spot: float) -> list[str]:
    """Return a sentence for a new note whose levels say that it began at another price."""
    if not (isinstance(payoff, Autocall) and payoff.initial is None and spot > 0):
        return []
    levels = payoff.price_levels()
    trigger, barrier = levels.get("trigger", spot), levels.get("barrier", 0.0)
    if barrier <= spot and trigger <= _HIGHEST_NEW_TRIGGER * spot:
        return []
    return [
        f"the note's loss counts from today's spot {spot:g}, but its trigger or barrier suggests "
        "that it was struck higher; give initial, or trade_date and fixings"
    ]


def doubts_about_model(model: Model, payoff: Payoff) -> list[str]:
    """Return a sentence if the price model is used for what turns on the smiles of later months."""
    contract = layers(payoff)[-1]
    # Today's smiles all but settle the prices of these.
    is_plain = contract.terminal or contract.affine or isinstance(contract, American | Asian)
    if is_plain or not model.is_linear or model.market is None or isinstance(payoff, Settled):
        return []
    return [
        f"this {type(contract).__name__} turns on the skew in later months, which fades in the "
        "price model, so its price may be off by more than any error shown; calibrate with "
        "--model volatility"
    ]


def _assumptions(model: Model, payoff: Payoff, maturity: float) -> list[str]:
    """What the market's file did not give, where that moves this price."""
    assumed = model.market.assumptions if model.market else {}
    topics = list(_REMEDIES) if maturity > _BRIEF else ["dividends"] * payoff.is_exercisable
    if payoff.needs_vix:
        topics = [topic for topic in topics if topic == "rate"]
    size = {"rate": f"each 1% of interest moves a payment at maturity by {maturity:.2g}%, so "}
    return [
        f"{assumed[topic]}; {size.get(topic, '')}read the quotes again with {_REMEDIES[topic]}"
        for topic in topics
        if topic in assumed
    ]


def _other_units(model: Model, payoff: Payoff, maturity: float) -> list[str]:
    if model.market is not None:
        return far_levels(
            payoff,
            model.market.forward(maturity),
            "multiply a moneyness by the forward, or write it as '70%'",
        )
    if model.spot == 1:
        return far_levels(payoff, 1.0, "divide it by the real forward, or give the model a market")
    return []


def far_levels(payoff: Payoff, level: float, remedy: str) -> list[str]:
    """Return a sentence for each level of the payoff that is far from the forward `level`."""
    # Beside a forward of 1, a small strike is no sign of other units.
    lowest = -np.inf if level == 1 else level / _FAR_FROM_FORWARD
    return [
        f"the {name} {value:g} is far from the forward {level:g}; it is read in the units of the "
        f"price, so {remedy}"
        for name, value in payoff.price_levels().items()
        if value and not lowest < value < level * _FAR_FROM_FORWARD
    ]


def doubts_about_maturity(model: Model, maturity: float) -> list[str]:
    """Return a sentence for a maturity past the last quotes that the model was fitted to."""
    if (market := model.market) is None:
        return []
    last = market.horizon or max(market.maturities, default=maturity)
    if maturity <= 1.01 * last:
        return []
    return [f"the model's last quotes are at {last:.3g} years, so this price is an extrapolation"]


def doubts_about_price(
    model: Model, payoff: Payoff, maturity: float, result: PriceResult
) -> list[str]:
    """Return a sentence, with the cause and the remedy, for each fault of a price."""
    if isinstance(payoff, Settled):
        return []
    return [
        *_outside_bounds(model, payoff, maturity, result),
        *_wide_bracket(model, result),
        *_lost_variance(model, payoff, maturity, result),
    ]


def _lost_variance(model: Model, payoff: Payoff, maturity: float, result: PriceResult) -> list[str]:
    """Compare a plain daily swap with the continuous one, where the model has a formula for it."""
    exactly = getattr(model, "variance_swap", None) if model.has_vix else None
    if exactly is None or (strike := payoff.variance_strike()) is None:
        return []
    try:
        whole = float(exactly(maturity))
    except TooLargeError:
        return []
    factor = float(discount(model, maturity))
    found = result.value / factor + strike
    if found + 3 * result.stderr / factor >= (1 - _MOST_LOST_VARIANCE) * whole:
        return []
    return [
        f"this swap's fair strike is {found:.4g}, but the model's continuous one is {whole:.4g}: "
        "the rest is probably on rare paths that fall below the swap's floor; lower floor to count "
        "them, and fit the far puts too (--all-quotes), since they decide how many there are"
    ]


def _wide_bracket(model: Model, result: PriceResult) -> list[str]:
    upper, negligible = result.upper_bound, 1e-4 * abs(float(forward(model, 0.0)))
    if upper is None or upper - result.value <= _WIDEST_BRACKET * result.value + negligible:
        return []
    return [
        f"the price is only known to lie between {result.value:.6g} and {upper:.6g}: the regressed "
        "rule for exercise, or its hedge, misses much of this model; raise n_paths"
    ]


def _outside_bounds(
    model: Model, payoff: Payoff, maturity: float, result: PriceResult
) -> list[str]:
    if model.spot <= 0:
        return []
    factor = float(discount(model, maturity))
    low, high = payoff.value_bounds(forward_path(model, payoff.observation_times(maturity)))
    start = f"the price {result.value:.6g} is outside its no-arbitrage bounds"
    start += f", {factor * low:.6g} to {factor * high:.6g}: "
    if result.value > factor * high + _SLACK * abs(high) and not model.is_exponential:
        return [
            f"{start}the model's price probably goes below zero on many paths, where a put pays "
            "more than its strike; fit the volatility model (SigVolCalibrator, or --model "
            "volatility), whose price stays positive"
        ]
    shortfall = factor * low - result.value - 4 * result.stderr
    if result.value > factor * high + _SLACK * abs(high) or shortfall > _SLACK * abs(low) + 1e-12:
        return [
            f"{start}the simulated prices probably miss the forward, as they do where the tails "
            "are very heavy; raise n_paths and steps, or refit at a lower order or degree"
        ]
    if factor > 1 and result.value > high:
        return [
            f"the price {result.value:.6g} is above {high:.6g}, its no-arbitrage bound unless "
            f"rates are negative: the market's discount factor is {factor:.4f}, as when American "
            "quotes are read as European; check the rate, and refit with exercise='american' or "
            "with the rate given (--exercise, --rate)"
        ]
    return []
