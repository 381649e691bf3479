"""The parts of a volatility fit, each against differences or the model's own formulas."""

import numpy as np
import pytest

from sigalg.estimators.calibration.interfaces import Options, options_of
from sigalg.estimators.calibration.problem import Problem, Stage
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.events import EventDate
from sigalg.estimators.volatility.factors import OUFactors
from sigalg.estimators.volatility.mixtures import WithJumps, combined
from sigalg.estimators.volatility.parametrisation import Shapes
from sigalg.estimators.volatility.targets.forward_skew import ForwardSkew
from sigalg.estimators.volatility.targets.skew_stickiness import SkewStickiness
from sigalg.estimators.volatility.targets.variance_swaps import VarianceSwaps
from sigalg.estimators.volatility.targets.vix import Vix
from sigalg.estimators.volatility.valuers import FreshSimulation, Simulation
from sigalg.estimators.volatility.vix_quotes import VixQuotes
from sigalg.market import implied_vol
from sigalg.models import Event
from sigalg.simulation.jumps import joint_law
from sigalg.transforms.prices import transform_prices


def make_shapes(angles=(), degree=3):
    """A bumpy term structure, so that the clock is not the calendar, and an event."""
    times, vols = np.array([2, 3, 4, 36.5, 91.25, 164.25]) / 365, [0.2, 0.24, 0.22, 0.2, 0.21, 0.2]
    calendar = Calendar(times, np.array(vols), np.array([0.1, 0.3]))
    factors = OUFactors(np.array([20.0, 2.0]), np.array(angles), degree)
    return Shapes.starting(calendar, factors, [EventDate(0.15, 0.03)], None)


@pytest.fixture(scope="module", params=[[], [0.3, 0.7]], ids=["one noise", "two noises"])
def problem(request, surface, vix):
    quotes, shapes = Surface.checked(*surface, None, None, None), make_shapes(request.param)
    targets = [
        Smiles(quotes.smiles, quotes.loss("vol")),
        ForwardSkew(shapes.calendar, 1.0),
        SkewStickiness(1.0, quotes.smiles, shapes.calendar, 1 / 365),
        VarianceSwaps(quotes, shapes.calendar),
        Vix(VixQuotes.checked(vix, quotes), 1.0, 0.2),
    ]
    start = shapes(shapes.start)
    valuer = WithJumps(options_of(targets), start, lambda o: Simulation(o, start, 2**17, 2, (0,)))
    return Problem(shapes, targets, valuer, Stage())


def test_each_target_has_the_sensitivities_that_it_states(problem):
    x, point = problem.start, problem.evaluate(problem.start)
    step = 2e-3 * np.random.default_rng(0).standard_normal(len(x))
    up, down = problem.evaluate(x + step), problem.evaluate(x - step)
    local = problem.linearise(point)
    cuts = np.cumsum([len(values) for values in point.by_target])[:-1]
    changes = np.split((up.values - down.values) / 2, cuts)
    for change, predicted in zip(changes, np.split(local.jacobian @ step, cuts), strict=True):
        assert np.abs(predicted - change).max() < 0.05 * np.abs(change).max()
    assert 4 * local.gradient @ step == pytest.approx(up.total - down.total, rel=0.03)


def test_futures_and_swaps_are_those_of_the_models_own_formulas(problem, vix):
    point = problem.evaluate(problem.start)
    model, (*_, swaps, _) = point.candidate.model(), problem.targets
    misses = [model.vix_future(t) - vix.forward[vix.maturity == t].iloc[0] for t in (0.1, 0.3)]
    errors = problem.targets[-1].quote_errors(point.by_target[-1])
    assert 100 * errors[-2:] == pytest.approx(np.abs(misses), abs=0.01)
    exact = model.variance_swap(swaps.maturities) * swaps.maturities
    assert swaps._variances(point.candidate)[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("angles", [[], [0.3, 0.7]], ids=["one noise", "two noises"])
def test_fresh_paths_across_a_jump_agree_with_the_transform(angles):
    shapes = make_shapes(angles)
    start, strikes = shapes(shapes.start), np.array([0.85, 0.95, 1.0, 1.08])
    options = [Options(0.25, strikes, np.full(4, 0.2))]
    vols, _ = WithJumps(options, start, lambda o: FreshSimulation(o, 2**16, 8, 0))(start)
    prices, _ = transform_prices(start.model(), 0.25, strikes)
    assert vols == pytest.approx(implied_vol(prices, 1.0, strikes, 0.25, strikes >= 1), abs=8e-4)


def test_many_jumps_are_combined_with_their_moments():
    events = [Event(t, [0.9, 1.0, 1.05], [0.25, 0.25, 0.5]) for t in (0.1, 0.2, 0.3, 0.4, 0.5)]
    events[1] = Event(0.2, [0.93, 1.07], [0.5, 0.5])
    (few, chances), (sizes, weights) = combined(events), joint_law(events)
    assert len(few) <= 16 < len(sizes)
    for power in range(1, 7):
        assert chances @ few**power == pytest.approx(weights @ sizes**power, rel=1e-9)


def test_any_parameters_give_a_martingale(problem):
    for seed in range(5):
        x = np.random.default_rng(seed).standard_normal(len(problem.start))
        assert problem.parametrisation(x).model().is_martingale


def test_the_prior_has_the_gradient_that_it_states():
    shapes = make_shapes(degree=5)
    x, step = np.random.default_rng(0).standard_normal((2, shapes.size)) * [[1], [1e-6]]
    change = shapes.prior(x + step) - shapes.prior(x - step)
    assert 4 * shapes.linearise_prior(x)[0] @ step == pytest.approx(change)


def test_weekends_and_days_of_news_go_to_the_clock_and_not_to_the_volatility():
    days = np.array([day for day in range(1, 29) if day % 7 not in (5, 6)])
    daily = np.where(np.isin(np.arange(1, 29) % 7, (5, 6)), 0.2, 1.0)
    daily[16] = 2.0
    vols = 0.15 * np.sqrt(daily.cumsum()[days - 1] / days)
    calendar = Calendar(days / 365, vols, np.empty(0))
    rates = np.diff(calendar.variance_time(np.arange(29) / 365))
    assert rates[4] / rates[3] == pytest.approx(0.2, abs=0.02)
    assert rates[16] / rates[15] == pytest.approx(2, abs=0.1)
    assert np.ptp(calendar.trend) < 0.1 * calendar.trend.mean()
