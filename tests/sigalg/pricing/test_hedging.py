import numpy as np
import pytest
from scipy.stats import norm

from sigalg import SigModel, SigPayoff, SigVolModel, get_process, word
from sigalg.market.curves import Market
from sigalg.models import Event
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Lookback,
    PathFunction,
    Paths,
    VarianceSwap,
    VixCall,
)
from sigalg.pricing import conditional_price, hedge_ratio, simulate_paths
from sigalg.pricing.past import Past

SQUARE = SigPayoff(2 * word(1, 1))
MARKET = Market(100.0, None, [1.0], [110.0], [0.9])
BACHELIER = SigModel(get_process("brownian"), 1, [0.2])


def hedging_error(model, n_steps):
    paths = model.simulate(np.linspace(0, 1, n_steps + 1), n_paths=2**12, sampling="sobol", steps=4)
    gains = (hedge_ratio(model, SQUARE, 1, paths)[:, :-1] * np.diff(paths.price)).sum(axis=1)
    return (paths.price[:, -1] - 1) ** 2 - gains


@pytest.mark.parametrize("n_steps", [4, 16, 64])
def test_in_a_complete_model_the_error_variance_falls_as_one_over_the_steps(n_steps):
    assert hedging_error(BACHELIER, n_steps).var() == pytest.approx(2 * 0.2**4 / n_steps, rel=0.1)


def test_with_unspanned_volatility_it_falls_to_the_part_that_no_hedge_reaches():
    # With volatility a + b W, the value moves by 2 b (a + b W)(1 - t) dW; 1 - rho² of it stays.
    a, b, rho = 0.2, 0.15, -0.6
    model = SigModel(get_process("brownian", correlation=rho), 2, [a, 0, 0, b])
    floor = 4 * b**2 * (1 - rho**2) * (a**2 / 3 + b**2 / 12)
    coarse, fine = hedging_error(model, 16).var(), hedging_error(model, 64).var()
    assert coarse > 1.3 * fine
    assert (4 * fine - coarse) / 3 == pytest.approx(floor, rel=0.1)


def test_the_conditional_price_is_a_martingale_from_the_price_to_the_payoff():
    model = SigModel(
        get_process("brownian"), 2, [[0.2, 0, -0.1, 0.1], [0.3, 0, 0, 0.1]], breaks=[0.4]
    )
    payoff = SigPayoff(word(1, 1, 0) + word(2))
    paths = model.simulate(np.linspace(0, 1, 41), n_paths=2**11, sampling="sobol")
    values = conditional_price(model, payoff, 1, paths)
    assert values[:, 0] == pytest.approx(model.price(payoff, 1, "exact").value)
    assert values.mean(axis=0) == pytest.approx(values[0, 0], rel=0.02)


@pytest.mark.parametrize(
    ("process", "market"),
    [
        (get_process("brownian"), None),
        (get_process("cir", vol=0.5, driver_correlation=-0.7), MARKET),
    ],
)
def test_simulating_on_from_a_point_agrees_with_the_formula(process, market):
    coef = np.random.default_rng(0).normal(0, 0.05, (2, 13)) + 0.2 * np.eye(13)[0]
    model = SigModel(process, 3, coef, breaks=[0.3], market=market)
    paths = model.simulate([0, 0.2, 0.4, 0.5], n_paths=1)
    square = PathFunction(lambda s: (s[:, -1] - s[:, 0]) ** 2, dates=1)
    for function, size in [(conditional_price, 0.02), (hedge_ratio, 0.1)]:
        exact = function(model, SQUARE, 0.5, paths)
        simulated = function(model, square, 0.5, paths, n_paths=2**13)
        scale = 1 if market is None else 100 ** (1 + (function is conditional_price))
        assert simulated == pytest.approx(exact, abs=0.02 * size * scale)


def test_calls_and_barriers_get_their_bachelier_values_and_deltas():
    times, moves = np.array([0, 0.1]), np.array([[0, 0.02], [0, -0.08]])
    paths = Paths(times, 1 + moves, np.full((2, 2), 0.2), moves[..., None] * [5, 0])
    deviation = 0.2 * np.sqrt(0.25 - times)
    direct, mirrored = moves / deviation, (-0.1 - moves) / deviation

    def call(d):
        return deviation * (norm.pdf(d) + d * norm.cdf(d))

    assert conditional_price(BACHELIER, Call(1), 0.25, paths) == pytest.approx(
        call(direct), abs=1e-4
    )
    assert hedge_ratio(BACHELIER, Call(1), 0.25, paths) == pytest.approx(norm.cdf(direct), abs=2e-3)
    barrier = Barrier(1, 0.95, "down-and-out")
    alive = np.array([[1, 1 - np.exp(-2 * 0.05 * 0.07 / 0.004)], [1, 0]])
    values, deltas = (f(BACHELIER, barrier, 0.25, paths) for f in (conditional_price, hedge_ratio))
    assert values == pytest.approx(alive * (call(direct) - call(mirrored)), abs=1e-3)
    assert deltas == pytest.approx(alive * (norm.cdf(direct) + norm.cdf(mirrored)), abs=0.02)


def test_an_asian_forward_is_replicated_exactly_with_carry():
    model, payoff = BACHELIER.replace(market=MARKET), Asian(100, "forward", dates=4)
    paths = model.simulate(np.linspace(0, 1, 9), n_paths=5)
    values, ratios = (f(model, payoff, 1, paths) for f in (conditional_price, hedge_ratio))
    discounts, forwards = MARKET.discount(paths.times), MARKET.forward(paths.times)
    gains = (ratios * discounts * forwards)[:, :-1] * np.diff(paths.price / forwards)
    assert np.diff(values * discounts) == pytest.approx(gains)
    assert values[:, -1] == pytest.approx(paths.price[:, 2::2].mean(axis=1) - 100)


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (np.ones((2, 2)), "simulate_paths"),
        (Paths([0.5, 1], np.ones((1, 2)), None, np.zeros((1, 2, 2))), "from 0"),
        (Paths([0, 2], np.ones((1, 2)), None, np.zeros((1, 2, 2))), "at most the maturity"),
        (Paths([0, 1], np.ones((1, 2)), None, np.zeros((1, 2, 3))), "shape"),
        (Paths([0, 1], np.full((1, 2), 100), None, np.zeros((1, 2, 2))), "same units"),
        (Paths([0, 1], np.ones((1, 2)), None, np.ones((1, 2, 2))), "model's state"),
    ],
)
def test_bad_paths_are_refused(paths, message):
    with pytest.raises(ValueError, match=message):
        conditional_price(BACHELIER, SQUARE, 1, paths)


def test_too_many_simulations_are_refused():
    paths = BACHELIER.simulate(np.linspace(0, 1, 101), n_paths=1000)
    with pytest.raises(ValueError, match="simulated from each point"):
        hedge_ratio(BACHELIER, Call(1), 1, paths)


def test_the_hedge_beside_a_barrier_is_that_of_the_living_option():
    # Struck at its barrier, the option is worth the distance to it.
    model = BACHELIER.replace(market=Market(100.0))
    now = model.simulate([0.0], n_paths=1)
    units = hedge_ratio(model, Barrier(99.9, 99.9, "down-and-out"), 0.25, now, n_paths=2**14)
    assert units[0, 0] == pytest.approx(1, abs=0.05)


def test_conditional_prices_are_extrapolated_as_prices_are():
    # The coarse grid alone gives 0.0239.
    factor = get_process("cir", speed=2, mean=0.04, vol=0.8, initial=0.04)
    process = get_process("product", factors=[get_process("brownian", dimension=1), factor])
    model = SigModel(process, 2, [0.04, 0, 0, 1])
    start = np.array([[[0, 0.04], [0, 0.04]]])
    paths = Paths(np.array([0, 1e-6]), np.ones((1, 2)), None, start)
    now, soon = conditional_price(model, Call(1), 1, paths, n_paths=2**13)[0]
    price = model.price(Call(1), 1, n_paths=2**13)
    assert now == price.value
    assert soon == pytest.approx(price.value, rel=0.03)


def test_an_american_option_has_a_conditional_price_at_time_0_alone(black_scholes):
    model, put = black_scholes(), American(100, dates=2)
    paths = model.simulate([0, 0.5], n_paths=1)
    now = conditional_price(model, put, 1, paths.at(slice(1)), n_paths=256)
    assert now == pytest.approx(model.price(put, 1, n_paths=256).value)
    with pytest.raises(ValueError, match="time 0 alone"):
        conditional_price(model, put, 1, paths)


def test_missing_fixings_keep_their_variance(black_scholes):
    model, times = black_scholes(rate=0), np.linspace(0, 1, 6)
    paths = model.simulate(times, n_paths=4)
    values = conditional_price(model, VarianceSwap(), 1, paths, n_paths=256)
    assert values == pytest.approx(np.full((4, 6), 0.04), abs=2e-3)
    with pytest.raises(ValueError, match="monitoring_times"):
        conditional_price(model, VarianceSwap(), 1, Paths(times, paths.price, None, paths.state))


def test_a_missing_fixing_is_drawn_from_the_bridge():
    # Halfway along a bridge over a year, the deviation is half of the volatility.
    paths = Paths(np.array([0, 1.0]), np.ones((1, 2)), np.full((1, 2), 0.2), np.zeros((1, 2, 2)))
    for payoff, truth in [
        (Lookback(1, dates=2), 0.1 * norm.pdf(0)),
        (Asian(1), 0.2 / np.sqrt(12) * norm.pdf(0)),
    ]:
        value = conditional_price(BACHELIER, payoff, 1, paths)[0, 1]
        assert value == pytest.approx(truth, rel=0.07)


def test_a_note_is_worth_its_payment_when_it_is_called_and_nothing_after(black_scholes):
    times = np.array([0, 0.5, 0.75, 1])
    paths = Paths(times, np.array([[100.0, 110, 90, 95]]), None, np.zeros((1, 4, 1)))
    values = conditional_price(black_scholes(), Autocall(2, 100, 0.03, 70), 1, paths, n_paths=64)
    assert values[0, 1:] == pytest.approx([1.03, 0, 0])


def test_the_volatility_model_is_hedged_with_blacks_delta(black_scholes):
    model = black_scholes(rate=0)
    paths = model.simulate([0, 0.75], n_paths=2)
    deviation = 0.2 * np.sqrt(1 - paths.times)
    delta = norm.cdf(np.log(paths.price / 100) / deviation + deviation / 2)
    assert hedge_ratio(model, Call(100), 1, paths) == pytest.approx(delta, abs=3e-3)


def test_a_vix_future_is_a_martingale_that_ends_at_the_vix(schobel_zhu):
    paths = schobel_zhu.simulate([0, 0.25 - 1e-6, 0.25], n_paths=2)
    values = conditional_price(schobel_zhu, VixCall(0), 0.25, paths, n_paths=2**10)
    assert values[:, 0] == pytest.approx(19.572, rel=2e-3)
    assert values[:, 1:] == pytest.approx(paths.vix[:, 1:], rel=1e-3)


def test_a_missing_fixing_is_bridged_on_the_clock_and_over_an_event():
    jump = Event(0.3, [0.97, 1.03], [0.5, 0.5])
    model = SigVolModel(
        get_process("brownian"), 1, [[0.05], [0.05]], breaks=[0.5], clock=[0.2, 1.8], events=[jump]
    )
    paths = simulate_paths(model, [0, 0.5, 1], n_paths=2**13)
    line = np.polyfit(paths.price[:, 2], paths.price[:, 1], 1)
    ends = paths.select([0]).at([0, 2])
    drawn = Past(model, ends, paths.times).filled(2**13, seed=0).price[:, 1]
    assert drawn.mean() == pytest.approx(np.polyval(line, ends.price[0, 1]), abs=1.5e-3)
    residuals = paths.price[:, 1] - np.polyval(line, paths.price[:, 2])
    assert drawn.std() == pytest.approx(residuals.std(), rel=0.06)
