"""Payoffs under a clock and across a jump, against a grid that shares nothing with the pricer."""

import numpy as np
import pytest
from scipy.stats import norm

from sigalg import SigPayoff, SigVolModel, get_process
from sigalg.market import Market
from sigalg.models import Event
from sigalg.payoffs import American, Asian, Barrier, Call, Cliquet, Lookback, Put, VarianceSwap
from sigalg.pricing import greeks, hedge_ratio

VOL, MATURITY, BREAK, RATES = 0.3, 0.25, 0.125, (0.25, 1.75)
JUMP = Event(0.1, [0.9, 1.0, 1.15], [0.3, 0.5, 0.2])


def model(rate=0.0, events=(JUMP,)):
    market = Market(100, "2024-01-02", [1.0], [100 * np.exp(rate)], [np.exp(-rate)])
    process = get_process("brownian", dimension=1)
    return SigVolModel(
        process, 1, [[VOL]] * 2, breaks=[BREAK], clock=RATES, events=events, market=market
    )


def variance(start, end):
    clock = np.interp([start, end], [0, BREAK, 1], np.cumsum([0, *np.diff([0, BREAK, 1]) * RATES]))
    return VOL**2 * (clock[1] - clock[0])


def across_the_jump(logs, values):
    return sum(
        chance * np.interp(logs + np.log(size), logs, values)
        for size, chance in zip(JUMP.sizes, JUMP.chances, strict=True)
    )


def assert_close(result, truth, slack=0.0):
    assert abs(result.value - truth) <= 4 * result.stderr + slack
    assert result.stderr < 0.01 * abs(truth)


def surviving(level, side, paid):
    """The mean of paid(S) on paths that keep off a level, by the reflected density."""
    logs = np.log(level) + side * np.linspace(0, 1.2, 601)

    def back(start, end, origins, values):
        total = variance(start, end)
        free = norm.pdf(logs, origins[:, None] - total / 2, np.sqrt(total))
        bridge = -np.expm1(-2 * np.outer(origins - logs[0], logs - logs[0]) / total)
        return np.abs(np.trapezoid(free * bridge * values, logs))

    after = back(JUMP.time, MATURITY, logs, paid(np.exp(logs)))
    order = np.argsort(logs)
    before = across_the_jump(logs[order], after[order])[order]
    return back(0, JUMP.time, np.log([100.0]), before)[0]


def test_a_barrier_across_a_jump():
    truth = surviving(93, 1, lambda price: np.maximum(price - 95, 0))
    assert_close(
        model().price(Barrier(95, 93, "down-and-out"), MATURITY, n_paths=2**14), truth, 3e-3
    )


def test_a_lookback_across_a_jump():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    chances = [1 - surviving(level, -1, np.ones_like) for level in 150 + 45 * nodes]
    result = model().price(Lookback(105), MATURITY, n_paths=2**14)
    assert_close(result, 45 * weights @ chances, 0.02)


def test_an_american_put_across_a_jump_lies_within_its_bounds():
    rate, logs = 0.1, np.log(100) + np.linspace(-1.2, 1.2, 1601)
    times = np.union1d(np.linspace(0, MATURITY, 65), [JUMP.time])
    value = exercise = np.maximum(110 - np.exp(logs), 0)
    for start, end in zip(times[-2::-1], times[:0:-1], strict=True):
        if end == JUMP.time:
            value = np.maximum(across_the_jump(logs, value), exercise)
        total, interest = variance(start, end), rate * (end - start)
        kernel = norm.pdf(logs[700:901] - logs[800], interest - total / 2, np.sqrt(total))
        waiting = np.correlate(value, kernel / kernel.sum(), "same")
        value = np.maximum(np.exp(-interest) * waiting, exercise)
    result = model(rate).price(American(110), MATURITY, n_paths=2**14)
    assert result.value - 4 * result.stderr < value[800] < result.upper_bound + 4 * result.stderr
    assert result.upper_bound < 1.03 * result.value
    assert_close(result, value[800], 0.02)


def test_the_dual_bound_on_a_clock_is_that_in_variance_time():
    process = get_process("ornstein_uhlenbeck", speed=8, vol=0.4, driver_correlation=-0.7)
    clocked = SigVolModel(process, 2, [[0.2, 0, 0, 1]] * 2, breaks=[BREAK], clock=RATES)
    # With no interest, early exercise is worth nothing.
    european = clocked.in_variance_time().price(Call(1), MATURITY, n_paths=2**13)
    result = clocked.price(American(1, "call", 4), MATURITY, n_paths=2**12)
    assert_close(result, european.value, 4 * european.stderr + 2e-4)
    assert european.value - 4 * result.stderr < result.upper_bound < 1.05 * european.value


@pytest.mark.parametrize(("clock", "cash"), [([1.3, 0.1, 1.1], ()), (None, [(0.15, 1)])])
def test_the_rule_for_exercise_survives_a_bump_of_the_volatility(clock, cash):
    process = get_process("ornstein_uhlenbeck", speed=6, vol=0.4, driver_correlation=-0.7)
    market = Market(97, None, [1.0], [101], [0.95], dividends=cash)
    coef, breaks = [[0.25, 0, 0, 1]] * 3, [0.05, 0.1]
    stock = SigVolModel(process, 2, coef, breaks=breaks, clock=clock, market=market)
    american, european = (
        greeks(stock, kind(100), MATURITY, n_paths=2**11) for kind in (American, Put)
    )
    assert american.vega == pytest.approx(european.vega, rel=0.1)


def test_variance_counts_the_jump():
    truth = (variance(0, MATURITY) + JUMP.log_moment(2)) / MATURITY
    assert_close(model().price(VarianceSwap(), MATURITY, n_paths=2**12), truth, 1e-4)
    # The mean quadratic variation of a martingale is its variance.
    squared = np.exp(variance(0, MATURITY)) * np.square(JUMP.sizes) @ JUMP.chances
    result = model().price(SigPayoff.variance_swap(), MATURITY, n_paths=2**12)
    assert_close(result, 100**2 * (squared - 1) / MATURITY, 1)


def test_controls_and_formulas_keep_their_means():
    plain, controlled = (
        model(0.05).price(Asian(100, dates=5), MATURITY, pricer, n_paths=2**12)
        for pricer in ("monte_carlo", "control_variate")
    )
    assert_close(controlled, plain.value, 4 * plain.stderr)
    assert model().price(Asian(90, "forward"), MATURITY, "exact").value == pytest.approx(10)
    with pytest.raises(ValueError, match="not linear in the signature"):
        model().price(SigPayoff.variance_swap(), MATURITY, "exact")


def test_a_hedge_moves_the_factors_on_the_clock():
    process = get_process("ornstein_uhlenbeck", speed=2, vol=0.4, driver_correlation=-0.9)
    slow = SigVolModel(process, 2, [0.2, 0, 0, 1], clock=[0.25])
    clocked, plain = (
        hedge_ratio(each, Call(1), years, each.simulate([0.0], 1))[0, 0]
        for each, years in ((slow, 1.0), (slow.in_variance_time(), 0.25))
    )
    assert clocked == pytest.approx(plain, abs=5e-3)


def test_a_path_that_underflows_leaves_a_cliquet_finite():
    wild = SigVolModel(get_process("brownian", dimension=1), 1, [30.0])
    assert -12 <= wild.price(Cliquet(12, local_cap=0.05), 1, n_paths=256).value < -1
