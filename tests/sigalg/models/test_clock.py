"""A model with a clock is the one without, at other times."""

import pickle

import numpy as np
import pytest
import sympy as sp

from sigalg import SigVolModel, get_process, word
from sigalg.signatures import signature
from sigalg.simulation import simulate, vanilla_prices
from sigalg.simulation.grid import calendar_grid

PROCESS = get_process(
    "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
)
BREAKS, CLOCK, MAPPED_BREAKS = [0.1, 0.3], [2.0, 0.1, 1.5], [0.2, 0.22]
TIMES, MAPPED_TIMES = np.array([0.05, 0.1, 0.2, 0.5]), np.array([0.1, 0.2, 0.21, 0.52])
RATES = np.array([2.0, 2.0, 0.1, 1.5])
POLYNOMIAL = [level * word() + word(2) for level in (0.15, 0.2, 0.1)]
WITH_MEMORY = [each + 0.1 * word(0) + 0.5 * word(2, 0) for each in POLYNOMIAL]


@pytest.fixture(params=[POLYNOMIAL, WITH_MEMORY], ids=["polynomial", "memory"])
def pair(request):
    clocked = SigVolModel(PROCESS, volatility=request.param, breaks=BREAKS, clock=CLOCK)
    return clocked, SigVolModel(PROCESS, volatility=request.param, breaks=MAPPED_BREAKS)


def test_variance_time(pair):
    clocked, plain = pair
    assert clocked.variance_time(TIMES) == pytest.approx(MAPPED_TIMES)
    assert clocked.variance_time(0.2) == pytest.approx(0.21)
    assert plain.variance_time(0.2) == 0.2
    inner = clocked.in_variance_time()
    assert inner.breaks.tolist() == clocked.variance_time(clocked.breaks).tolist()
    assert inner.replace(breaks=MAPPED_BREAKS) == plain


def test_formulas_follow_the_clock(pair):
    clocked, plain = pair
    forward = RATES * plain.forward_variance(MAPPED_TIMES * (1 - 1e-13))
    assert clocked.forward_variance(TIMES) == pytest.approx(forward)
    total = MAPPED_TIMES * plain.variance_swap(MAPPED_TIMES)
    assert TIMES * clocked.variance_swap(TIMES) == pytest.approx(total)
    laws = clocked.variance_curve.law(0.2), plain.variance_curve.law(0.21)
    for ours, theirs in zip(*laws, strict=True):
        assert ours == pytest.approx(theirs)


def test_the_vix_looks_30_calendar_days_ahead(pair):
    clocked, plain = pair
    window, start = 30 / 365, 0.05
    ends = np.array([0.1, 0.2 + 0.1 * (start + window - 0.1)])
    [expected] = np.diff(ends * plain.variance_swap(ends)) / window
    squared = clocked.vix_squared(start)
    assert PROCESS.expected_signature(squared, 0.1) == pytest.approx(expected)
    vix = np.concatenate([b.vix for b in simulate(clocked, [start], n_paths=2**14, vix=True)])
    assert np.mean((vix / 100) ** 2) == pytest.approx(expected, rel=3e-3)


def test_exact_formulas_in_a_symbolic_clock():
    a, b, t = sp.symbols("a b t", positive=True)
    process = get_process("brownian", dimension=1)
    model = SigVolModel(process, volatility=[word(1)] * 2, breaks=[1], clock=[a, b])
    assert model.variance_time(3) == a + 2 * b
    assert model.variance_time(t).subs(t, sp.Rational(1, 2)) == a / 2
    assert sp.expand(model.forward_variance(t).subs(t, 3) - b * (a + 2 * b)) == 0
    assert sp.expand(model.variance_swap(3) - (a + 2 * b) ** 2 / 6) == 0
    assert model.instantaneous_variance(2) == 2 * b * word(1, 1)
    assert model.vix_squared(2) == 2 * b * word(1, 1) + b**2 * sp.Rational(15, 365) * word()
    assert model.in_variance_time().breaks.tolist() == [a]
    assert model.subs({a: 2, b: 0.5}).variance_swap(3.0) == pytest.approx(1.5)
    with pytest.raises(ValueError, match=r"holds symbols \['a', 'b'\]"):
        model.simulate([1.0])


def test_paths_are_those_of_the_plain_model_at_the_mapped_times(pair):
    clocked, plain = pair[0], pair[0].in_variance_time()
    options = {"volatility": True, "state": True, "elements": [word(0), word(2, 0)]}
    [ours] = simulate(clocked, TIMES, n_paths=256, n_scrambles=1, sampling="pseudo", **options)
    [theirs] = simulate(
        plain,
        clocked.variance_time(TIMES),
        n_paths=256,
        n_scrambles=1,
        sampling="pseudo",
        **options,
    )
    for name in ("price", "state", "elements"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-9)
    assert ours.volatility[..., 0] == pytest.approx(theirs.volatility[..., 0] * np.sqrt(RATES))


def test_vanillas_are_those_of_the_plain_model(pair):
    clocked, plain = pair
    strikes = np.array([[0.9], [1.0], [1.05]])
    ours, error = vanilla_prices(clocked, TIMES, strikes, n_paths=2**14)
    theirs, _ = vanilla_prices(plain, MAPPED_TIMES, strikes, n_paths=2**14)
    assert ours == pytest.approx(theirs, abs=3 * error.max())
    assert error.max() < 1e-4


def test_steps_go_where_the_variance_is(pair):
    grid = calendar_grid(pair[0], np.array([0.5]), 0.52, 32)
    assert {0.0, 0.1, 0.3, 0.5} <= set(grid)
    assert np.diff(pair[0].variance_time(grid)).max() <= 0.52 / 32
    assert ((grid > 0.1) & (grid < 0.3)).sum() <= 2


def test_times_that_fall_together_in_variance_time(pair):
    times = [0.2, np.nextafter(0.2, 1), 0.5]
    assert len(set(pair[0].variance_time(times))) == 2
    [batch] = simulate(pair[0], times, n_paths=1024, n_scrambles=1)
    assert (batch.price[:, 0] == batch.price[:, 1]).all()
    assert batch.price[:, 2].mean() == pytest.approx(1, abs=2e-3)


def test_a_restart_reads_its_past_in_variance_time(pair):
    clocked, _ = pair
    history = np.array([[0, 0, 0.15], [0.1, 0.3, 0.1], [0.2, -0.1, 0.25]])
    later = clocked.restarted(1.0, history)
    assert later.clock.tolist() == CLOCK[1:]
    path = np.column_stack([[0, 0.2, 0.21], history[:, 1:]])
    squared = clocked.vix_squared(0.2).terms
    expected = signature(path, list(squared)) @ np.array(list(squared.values()), dtype=float)
    assert later.vix_future(0) == pytest.approx(100 * np.sqrt(expected))


def test_more_breaks_change_nothing(pair):
    clocked, _ = pair
    split = clocked.with_breaks([0.05, 0.1, 0.3, 0.4])
    assert split.clock.tolist() == [2.0, 2.0, 0.1, 1.5, 1.5]
    assert split.variance_swap(TIMES) == pytest.approx(clocked.variance_swap(TIMES))


def test_identity_and_printing(pair):
    clocked, _ = pair
    assert clocked != clocked.replace(clock=None) == clocked.replace(clock=[1, 1, 1])
    assert pickle.loads(pickle.dumps(clocked)) == clocked
    assert "clock = 0.1 for 0.1 < t <= 0.3" in str(clocked)
    assert r"\tau' = 1.5" in clocked.latex()


@pytest.mark.parametrize(
    ("clock", "message"),
    [([1, 2], "each of the 3 slice"), ([1, 0, 1], "positive"), ([1.0, np.nan, 1.0], "finite")],
)
def test_a_bad_clock_is_refused(clock, message):
    with pytest.raises(ValueError, match=message):
        SigVolModel(PROCESS, volatility=POLYNOMIAL, breaks=BREAKS, clock=clock)
