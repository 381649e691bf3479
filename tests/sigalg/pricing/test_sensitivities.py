import numpy as np
import pytest
from scipy.stats import norm

from sigalg import SigModel, SigPayoff, SigVolModel, get_pricer, get_process
from sigalg.market.curves import Market
from sigalg.payoffs import Barrier, Call, Cliquet, Digital
from sigalg.pricing import Pricer, sensitivities, simulate_paths

MARKET = Market(100.0, None, [1.0], [110.0], [0.9])
BACHELIER = SigModel(get_process("brownian"), 1, [0.2])
SLICED = SigModel(
    get_process("brownian"),
    2,
    [[0.2, 0, -0.1, 0.1], [0.3, 0.1, 0, 0.1], [1, 1, 1, 1]],
    breaks=[0.2, 0.7],
)


@pytest.mark.parametrize(
    ("payoff", "delta", "vega"),
    [
        (Call(1.05), norm.cdf(-0.5), 0.5 * norm.pdf(0.5)),
        (Digital(1.05), 10 * norm.pdf(0.5), 2.5 * norm.pdf(0.5)),
        (Barrier(1, 0.95, "down-and-out"), 0.5 + norm.cdf(-1), 0.5 * (norm.pdf(0) - norm.pdf(1))),
    ],
)
def test_bachelier_greeks(payoff, delta, vega):
    result = sensitivities(BACHELIER, payoff, 0.25, n_paths=2**14)
    assert abs(result.spot - delta) < 4 * result.spot_stderr < 0.1 * delta
    assert abs(result.coef[0, 0] - vega) < 4 * result.coef_stderr[0, 0] < 0.3 * vega


def test_with_a_market_the_forwards_move_with_the_spot():
    result = sensitivities(BACHELIER.replace(market=MARKET), Call(110), 1.0, n_paths=2**14)
    assert result.spot == pytest.approx(0.9 * 1.1 * (0.5 + 0.2 * norm.pdf(0)), rel=2e-3)


@pytest.mark.parametrize("market", [None, MARKET])
def test_formula_simulation_and_plain_differences_agree(market):
    model, payoff = SLICED.replace(market=market), SigPayoff.power(3)
    exact = sensitivities(model, payoff, 0.5, "exact")
    simulated = sensitivities(model, payoff, 0.5, n_paths=2**14, steps=32)
    assert np.all(np.abs(simulated.coef - exact.coef) <= 4 * simulated.coef_stderr)
    assert simulated.spot == pytest.approx(exact.spot, rel=2e-3)
    assert exact.coef[:2].all()
    assert not exact.coef[2].any()

    class Plain(Pricer):
        price = staticmethod(get_pricer("exact", variance=False).price)

    plain = sensitivities(model, payoff, 0.5, Plain())
    assert plain.coef == pytest.approx(exact.coef, rel=1e-4)
    assert plain.spot == pytest.approx(exact.spot)


@pytest.mark.parametrize(
    ("payoff", "n_paths"), [(Cliquet(3, 0.05), 2**13), (Barrier(100, 90, "down-and-out"), 2**11)]
)
def test_the_volatility_model_has_the_slopes_of_its_repricing(payoff, n_paths):
    coef = [[0.2, -0.1], [0.3, -0.05], [1, 1]]
    model = SigVolModel(
        get_process("brownian"), words=[(), (2,)], coef=coef, breaks=[0.1, 0.5], market=MARKET
    )
    pricer = get_pricer("monte_carlo", n_paths=n_paths, steps=4)
    slopes, errors = pricer.gradient(model, payoff, 0.25)
    repriced, _ = Pricer.gradient(pricer, model, payoff, 0.25)
    assert np.all(np.abs(slopes - repriced) <= 4 * np.sqrt(2) * errors)
    assert errors.max() < 0.2 * np.abs(slopes).max()
    assert not slopes[2].any()


def test_too_many_bumps_are_refused_but_the_spot_alone_is_not():
    model = SigModel(
        get_process("brownian"), 3, np.eye(13)[[0] * 900] / 5, breaks=np.arange(1, 900) / 1e3
    )
    barrier = Barrier(1, 0.5, "down-and-out", dates=3)
    with pytest.raises(ValueError, match="coef=False"):
        sensitivities(model, Barrier(1, 0.5, "down-and-out"), 1.0)
    result = sensitivities(model, barrier, 1.0, coef=False, n_paths=2**11)
    assert (result.spot, result.coef) == (pytest.approx(0.5, abs=0.02), None)


def test_simulated_volatility_is_that_of_the_price():
    process = get_process("cir", vol=0.5, driver_correlation=-0.7)
    model = SigModel(process, 2, [0.2, 0, -0.1, 0.1], market=MARKET)
    paths = simulate_paths(model, np.linspace(0, 1, 1001), n_paths=16)
    realised = (np.diff(paths.price) ** 2).sum()
    assert realised == pytest.approx(paths.step_variance().sum(), rel=0.04)
    assert paths.price[:, 0] == pytest.approx(100)
    assert paths.state[0, 0] == pytest.approx([0, 1])
    with pytest.raises(ValueError, match="GB"):
        simulate_paths(model, paths.times, n_paths=10**9)


@pytest.mark.parametrize("market", [None, Market(1.0)])
def test_delta_beside_a_barrier_is_that_of_the_living_option(market):
    model = BACHELIER.replace(market=market)

    def delta(**dates):
        barrier = Barrier(0.9995, 0.9995, "down-and-out", **dates)
        return sensitivities(model, barrier, 0.25, coef=False, n_paths=2**13).spot

    # Struck at its barrier, the option is worth the distance to it, or with one date a call.
    assert delta() == pytest.approx(1, abs=0.05)
    assert delta(dates=1) == pytest.approx(norm.cdf(0.005) + (0.04 if market else 0), abs=0.01)
