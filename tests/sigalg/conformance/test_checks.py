from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy as sp

from sigalg import SigModel, SigPayoff, get_pricer
from sigalg.payoffs import Barrier, Call
from sigalg.pricing import Pricer
from sigalg.processes import Process
from sigalg.registry.checks import check_pricer, check_process

X, Y = sp.symbols("x y")


class Sampled(Process):
    name = "sampled"

    def __init__(self):
        super().__init__(initial=[0])

    def sample(self, times, normals):
        return np.pad(normals * np.sqrt(np.diff(times))[:, None], [(0, 0), (1, 0), (0, 0)]).cumsum(
            1
        )


class Described(Sampled):
    def __init__(self, vol=1):
        Process.__init__(self, [X], [0], [[vol**2]], [0])


class Drifting(Sampled):
    def sample(self, times, normals):
        return super().sample(times, normals) + times[:, None]


class Unseeded(Sampled):
    def sample(self, times, normals):
        return super().sample(times, np.random.default_rng().standard_normal(normals.shape))


class Clairvoyant(Sampled):
    def sample(self, times, normals):
        return super().sample(times, normals[:, ::-1])


class Miscalculated(Described):
    def expected_signature(self, element, t):
        return super().expected_signature(element, t * 1.001)


class Forgetful(Described):
    def parameters(self):
        return {"vol": 3}


class Indefinite(Process):
    name = "indefinite"

    def __init__(self):
        super().__init__([X, Y], [0, 0], [[1, X], [X, 1]], [0, 0])


def test_right_processes_pass():
    check_process(Sampled())
    check_process(Described())


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (Described(vol=1.2), r"word \(1, 1\).*by the sampler"),
        (Drifting(), "martingale"),
        (Unseeded(), "no random numbers"),
        (Clairvoyant(), "later steps"),
        (Miscalculated(), "drift and covariance give"),
        (Forgetful(), "parameters"),
        (Indefinite(), "eigenvalue"),
    ],
)
def test_wrong_processes_fail(process, message):
    with pytest.raises(AssertionError, match=message):
        check_process(process)


def test_a_sampler_alone_does_all_that_needs_no_formula():
    model = SigModel(Sampled(), 2, [0.2, 0, 0])
    result = model.price(Call(1.0), 1.0, n_paths=2**12)
    assert result.value == pytest.approx(0.2 / np.sqrt(2 * np.pi), abs=4 * result.stderr)
    assert model.simulate([0.5, 1], n_paths=3).state.shape == (3, 2, 1)
    for pricer, payoff in [
        ("exact", SigPayoff.power(2)),
        ("monte_carlo", Barrier(1, 0.8, "down-and-out")),
    ]:
        with pytest.raises(ValueError, match="'sampled' has a sampler alone"):
            model.price(payoff, 1.0, pricer)


@dataclass
class Faulty(Pricer):
    name = "faulty"
    fault: str

    def price(self, model, payoff, maturity):
        if self.fault == "refuses":
            raise ValueError("no")
        if self.fault == "no market":
            model = model.replace(market=None)
        seed = None if self.fault == "unseeded" else 0
        result = get_pricer("monte_carlo", n_paths=2**12, random_state=seed).price(
            model, payoff, maturity
        )
        return replace(result, value=1.02 * result.value) if self.fault == "biased" else result

    def price_vanillas(self, model, maturity, strike):
        values, stderrs = super().price_vanillas(model, maturity, strike)
        return values + (self.fault == "calls only") * np.maximum(1 - strike, 0), stderrs


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("refuses", "every payoff"),
        ("no market", "with a market"),
        ("unseeded", "second call"),
        ("biased", "is worth"),
        ("calls only", "out-of-the-money"),
    ],
)
def test_wrong_pricers_fail(fault, message):
    with pytest.raises(AssertionError, match=message):
        check_pricer(Faulty(fault))
