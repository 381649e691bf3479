"""The greeks of a call, a put or a digital, from the price's law at its strike.

Each holds fixed what it does in `sigalg.pricing.risk`. Delta and gamma are further rows of the same
inversion. Vega and theta move the model's own Black volatilities, so they need no other solve.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sigalg._typing import FloatArray
from sigalg.interface import Event, Model
from sigalg.payoffs import Payoff
from sigalg.plugins.fourier_options import Option
from sigalg.pricing.price_moves import PriceMove
from sigalg.pricing.risk.asset_risk import expiries_for
from sigalg.pricing.risk.scenarios import Curves, rising_rates
from sigalg.pricing.risk.smile_moves import SmileMove
from sigalg.pricing.risk.time_decay import Ageing, n_due
from sigalg.pricing.risk.volatilities import expiry_weights
from sigalg.pricing.risk_results import Greeks, expiry_dates
from sigalg.simulation.jumps import joint_law
from sigalg.transforms.prices import distribution_at, warn_of_lost_mean
from sigalg.transforms.refinement import Distribution

# The step of a slope in volatility or in a curve: smaller meets rounding, and larger the bend.
_STEP = 1e-6
# Theta mixes over the events' outcomes. Past this many, neighbours are merged.
_MOST_OUTCOMES = 512


def transform_delta(
    model: Model, payoff: Payoff, maturity: float, tolerance: float
) -> tuple[float, float]:
    """Return delta and its error."""
    position = _Position(model, payoff, maturity, tolerance)
    return position.figure(position.delta)


def transform_greeks(model: Model, payoff: Payoff, maturity: float, tolerance: float) -> Greeks:
    """Return the greeks, each with its estimated numerical error."""
    import pandas as pd

    position = _Position(model, payoff, maturity, tolerance)
    figures = {
        name: position.figure(getattr(position, name))
        for name in ("price", "delta", "gamma", "vega", "rho")
    }
    figures["theta"] = position.theta(payoff)
    figures["hedge_delta"] = position.hedge_delta(*figures["delta"])
    expiries = expiries_for(model, np.array([maturity]))
    shares = expiry_weights(np.array([maturity]), expiries)[:, 0]
    index = pd.Index(expiries, name="maturity")
    fields: dict[str, Any] = {"expiry_dates": expiry_dates(model.market, expiries.tolist())}
    for i, end in enumerate(("", "_stderr")):
        fields |= {name + end: pair[i] for name, pair in figures.items()}
        by_expiry = shares * figures["vega"][i]
        fields[f"vega_by_expiry{end}"] = pd.Series(by_expiry, index, name=f"vega{end}")
    return Greeks(**fields)


class _Position:
    """One option on one model. The methods that take a law give a greek from its rows."""

    def __init__(self, model: Any, payoff: Payoff, maturity: float, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._option = Option.of(model, payoff, maturity)
        self._law = self._law_of(model, self._option, 4)
        if self._option.needs_parity:
            warn_of_lost_mean(model, np.array([maturity]), tolerance)
        self._curves = Curves.of(model, np.array([0.0, maturity]))
        self._discount = float(np.exp(self._curves.log_discount[-1]))
        # The cash that is still to be paid out does not move with the spot.
        self._risky = float(self._curves.forward[0] - self._curves.paid[-1])

    def figure(self, greek: Any, law: Distribution | None = None) -> tuple[float, float]:
        """Return a function of the law, and how far the errors of its rows can move it."""
        values, errors = law or self._law
        value = float(np.sum(greek(values)))
        moved = (values + errors * row[:, None] for row in np.eye(len(values)))
        return value, sum(abs(float(np.sum(greek(each))) - value) for each in moved)

    def price(self, law: FloatArray) -> Any:
        return self._discount * self._option.value(law)

    def delta(self, law: FloatArray) -> Any:
        return self._discount * self._option.slope(law) * self._option.forward / self._risky

    def gamma(self, law: FloatArray) -> Any:
        return self._discount * self._option.bend(law) * (self._option.forward / self._risky) ** 2

    def vega(self, law: FloatArray) -> Any:
        down, up = (self._option.change(law, shift=step) for step in (-_STEP, _STEP))
        return self._discount * (up - down) / (2 * _STEP)

    def rho(self, law: FloatArray) -> Any:
        return self._along(rising_rates(self._model, self._curves.times), law)

    def theta(self, payoff: Payoff) -> tuple[float, float]:
        """The smile between events decays on the clock, and the events that are due are gone."""
        model, option = self._model, self._option
        ageing = Ageing.of(model, payoff, self._curves.times, deviation=0.0)
        slopes = ageing.curve_slopes(model, self._curves)
        carry, carry_error = self.figure(lambda law: self._along(slopes, law))

        step = ageing.horizon if ageing.rolls else _STEP * option.maturity
        scale = np.sqrt(1 - step * ageing.loss(model)[-1])
        events = [event for event in model.events if event.time <= option.maturity]
        sizes, chances = _outcomes(events[n_due(model, ageing.horizon) :])
        later, law = option, self._law
        if events:
            later = replace(option, forward=option.forward * sizes)
            law = self._law_of(model.replace(events=()), later, 2)
        decay, error = self.figure(lambda rows: chances * later.change(rows, scale), law)
        if ageing.rolls:
            after, after_error = self.figure(lambda rows: chances * later.value(rows), law)
            before, before_error = self.figure(option.value)
            decay, error = decay + after - before, error + after_error + before_error
        return carry + self._discount * decay / step, carry_error + self._discount * error / step

    def hedge_delta(self, delta: float, error: float) -> tuple[float, float]:
        """Delta, plus the smile's move with the spot, and the chord of a jump that is due."""
        model, option, smile = self._model, self._option, SmileMove.of(self._model)
        if smile.step:
            (down, down_error), (up, up_error) = (
                self.figure(self.price, self._law_of(each, option, option.row + 1))
                for each in smile.models
            )
            delta += (up - down) / (2 * smile.step * self._risky)
            error += (up_error + down_error) / (2 * smile.step * self._risky)
        if not model.events:
            return delta, error

        def value(rest: Model, price: float) -> float:
            moved = replace(option, forward=option.forward * price / model.spot)
            law = self._law_of(rest, moved, option.row + 1)
            return self._discount * self.figure(moved.value, law)[0]

        start, unit = np.array([[0, *model.process.initial]], dtype=float), self._risky / model.spot
        move = PriceMove.at(model, model.spot, start)
        return move.with_jumps(delta * unit, option.maturity, value) / unit, error

    def _along(self, slopes: Curves, law: FloatArray) -> Any:
        """The price's slope when the forward and the discount factor move."""
        down, up = (self._curves.moved(slopes, step).forward[-1] for step in (-_STEP, _STEP))
        by_forward = self._discount * self._option.slope(law) * (up - down) / (2 * _STEP)
        return by_forward + self.price(law) * slopes.log_discount[-1]

    def _law_of(self, model: Any, option: Option, n_rows: int) -> Distribution:
        moneyness = np.atleast_1d(option.moneyness)
        maturity = np.full(len(moneyness), option.maturity)
        return distribution_at(model, maturity, moneyness, n_rows, self._tolerance)


def _outcomes(events: Sequence[Event]) -> tuple[FloatArray, FloatArray]:
    """`joint_law`, with close sizes merged at their mean so that there are never too many."""
    sizes, chances = joint_law(())
    for event in events:
        sizes, chances = joint_law([Event(event.time, sizes, chances), event])
        if len(sizes) > _MOST_OUTCOMES:
            logs = np.log(sizes)
            bins = np.digitize(logs, np.linspace(logs.min(), logs.max(), _MOST_OUTCOMES))
            merged = np.array([np.bincount(bins, each) for each in (chances * sizes, chances)])
            means, chances = merged[:, merged[1] > 0]
            sizes = means / chances
    return sizes, chances
