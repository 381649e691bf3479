"""A model, a payoff and a pricer of a third party, each with no more than it must have."""

from dataclasses import dataclass

import numpy as np
import pytest

from sigalg import get_process
from sigalg.books import price_book
from sigalg.interface import Model, Stepping
from sigalg.market import Market, black_price, black_vega
from sigalg.payoffs import American, Autocall, Barrier, Call, Payoff, Put
from sigalg.pricing import (
    Pricer,
    PriceResult,
    conditional_price,
    greeks,
    monitoring_times,
    price,
    sensitivities,
    simulate_paths,
)


@dataclass(frozen=True)
class Lognormal(Model):
    vol: float = 0.2
    spot: float = 1.0
    market: Market | None = None

    process = get_process("brownian", dimension=1)
    stepping = Stepping(n_noises=1)
    is_exponential = True

    def engine(self, grid, times, outputs, dtype):
        def run(normals):
            walk = np.cumsum(normals * np.sqrt(np.diff(grid))[:, None], axis=1)
            walk = np.pad(walk, [(0, 0), (1, 0), (0, 0)])[:, np.searchsorted(grid, times)]
            price = self.spot * np.exp(self.vol * walk - self.vol**2 * times[:, None] / 2)
            wanted = [self.vol * price] * outputs.volatility + [walk] * outputs.state
            return np.stack([price - self.spot, *wanted], axis=2)

        return run

    def restarted(self, price, history):
        return Lognormal(self.vol, price)


def black(spot, strike, maturity=1.0):
    return black_price(spot, strike, maturity, 0.2, True)


def test_a_toy_model_is_priced_and_hedged(flat_market):
    toy, few = Lognormal(), {"n_paths": 2**12}
    for pricer in ("monte_carlo", "control_variate"):
        assert price(toy, Call(1.1), 1, pricer, **few).value == pytest.approx(
            black(1, 1.1), rel=0.01
        )
    book = price_book(toy, [(Barrier(1, 0.9, "down-and-out"), 0.25), (Put(1), 1)], **few)
    truths = [black(1, 1, 0.25) - black(0.81, 1, 0.25) / 0.9, black(1, 1)]
    assert book["price"].tolist() == pytest.approx(truths, rel=0.02)
    assert greeks(toy, Call(1), 1, **few).vega == pytest.approx(black_vega(1, 1, 1, 0.2), rel=0.01)
    delta = (black(1.001, 1) - black(0.999, 1)) / 0.002
    assert sensitivities(toy, Call(1), 1, **few).spot == pytest.approx(delta, rel=0.01)
    paths = simulate_paths(toy, [0, 0.5], n_paths=2)
    values = conditional_price(toy, Call(1), 1, paths, **few)
    assert values == pytest.approx(black(paths.price, 1, 1 - paths.times), abs=3e-4)
    quoted = toy.replace(market=flat_market(36, 0.06))
    assert price(quoted, American(40, dates=50), 1, **few).value == pytest.approx(4.478, rel=0.01)


class Ladder(Payoff):
    """Its attributes have names that a payoff might well choose."""

    def __init__(self):
        self.levels, self.jumps, self.dates, self.strike = [100.0], 1, [0.5], 100

    def __call__(self, paths):
        return np.maximum(paths.price[:, 1] - self.levels[0], 0)


class Plain(Pricer):
    def price(self, model, payoff, maturity):
        times = monitoring_times(model, payoff, maturity)
        paid = payoff(model.simulate(times, n_paths=2**13, sampling="sobol"))
        return PriceResult(paid.mean() * model.market.discount(maturity), 1e-3)


def test_a_payoff_with_a_call_method_alone_has_a_price_and_greeks(black_scholes):
    result = greeks(black_scholes(rate=0), Ladder(), 1, n_paths=2**12)
    assert result.price == pytest.approx(black(100, 100, 0.5), rel=0.01)
    vega = black_vega(100, 100, 0.5, 0.2)
    assert result.vega_by_expiry.tolist() == pytest.approx([0, vega, 0, 0], abs=0.02 * vega)


def test_a_pricer_that_discounts_from_the_maturity_is_right_for_early_payments(black_scholes):
    model, certain = black_scholes(), Autocall(4, 10, 0.02, 10)
    assert model.price(certain, 2, Plain()).value == pytest.approx(1.02 * np.exp(-0.05 * 0.5))
    with pytest.raises(ValueError, match="rule for exercise"):
        model.price(American(100), 1, Plain())
