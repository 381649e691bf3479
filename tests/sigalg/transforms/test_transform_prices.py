"""Prices and the characteristic function, against closed forms, simulation and each other."""

import numpy as np
import pytest

from sigalg import SigModel, SigVolModel, get_process, word
from sigalg.market import black_price, black_vega, implied_vol
from sigalg.models import Event
from sigalg.payoffs import Call, Put
from sigalg.simulation import vanilla_prices
from sigalg.transforms import grid, has_transform, prices
from sigalg.transforms.compiled import CompiledEquation
from sigalg.transforms.prices import transform_prices
from sigalg.transforms.series import SeriesSolver

pytestmark = pytest.mark.filterwarnings("error")

ONE, TWO = get_process("brownian", dimension=1), get_process("brownian")
MONEYNESS = np.array([0.8, 0.9, 1.0, 1.1, 1.2])
EARNINGS = Event(0.1, [0.9, 1.0, 1.1], [0.25, 0.5, 0.25])


def schobel_zhu(**changes):
    terms = {"speed": 4, "mean": 0.2, "vol": 0.3, "initial": 0.15, "driver_correlation": -0.7}
    process = get_process("ornstein_uhlenbeck", **terms | changes)
    return SigVolModel(process, volatility=0.15 * word() + word(2))


def factors(speeds, angles):
    directions = np.column_stack([np.cos([0, *angles]), np.sin([0, *angles])])
    each = [get_process("ornstein_uhlenbeck", speed=k, vol=(2 * k) ** 0.5) for k in speeds]
    correlation = np.clip(directions @ directions.T, -1, 1).tolist()
    return get_process("product", factors=[ONE, *each], correlation=correlation)


def degree_seven():
    """Like a fit: the price's own noise drives both factors, with a weekend and an event."""
    powers = [
        [0, 0, 0],
        [0, 1, 0],
        [0, 0, 1],
        [0, 2, 0],
        [0, 1, 1],
        [0, 3, 0],
        [0, 0, 7],
        [0, 7, 0],
    ]
    shape = np.array([0.13, -0.03, -0.04, 0.01, 0.01, -0.002, -1e-5, -2e-5])
    return SigVolModel.from_polynomial(
        factors([25, 2.5], [0, 0]),
        powers,
        np.outer([1, 0.9, 1.1, 1.3], shape),
        breaks=[0.01, 0.016, 0.2],
        clock=[1.3, 0.1, 1.2, 1.0],
        events=[EARNINGS],
    )


def vols(values, maturity, strike):
    return implied_vol(values, 1.0, strike, maturity, strike >= 1)


def in_bp(differences, values, maturity, strike):
    return (
        1e4
        * np.abs(differences)
        / black_vega(1.0, strike, maturity, vols(values, maturity, strike))
    )


def force(monkeypatch, solver):
    monkeypatch.setattr(prices, "solver_for", lambda model: solver(CompiledEquation(model)))


@pytest.mark.parametrize("solver", [SeriesSolver, grid.GridSolver])
def test_the_table_of_schobel_and_zhu(solver, monkeypatch):
    force(monkeypatch, solver)
    table = [[25.100, 21.549, 17.572, 14.335, 13.892], [23.779, 21.914, 20.111, 18.449, 17.115]]
    maturity = np.array([[0.25], [1.0]])
    values, _ = transform_prices(schobel_zhu(), maturity, MONEYNESS)
    assert 100 * vols(values, maturity, MONEYNESS) == pytest.approx(np.array(table), abs=0.001)


def test_a_volatility_that_reads_time_a_clock_and_events_mix_blacks_prices():
    slices = [0.1 * word() + 0.2 * word(0), 0.3 * word()]
    model = SigVolModel(
        TWO, volatility=slices, breaks=[0.25], clock=[2, 0.5], events=[EARNINGS], spot=50
    )
    variances = {0.05: (0.12**3 - 0.1**3) / 0.6, 0.1: (0.14**3 - 0.1**3) / 0.6}
    variances[1.0] = (0.2**3 - 0.1**3) / 0.6 + 0.09 * 0.375
    for maturity, variance in variances.items():
        sizes, chances = (EARNINGS.sizes, EARNINGS.chances) if maturity >= 0.1 else ([1], [1])
        each = black_price(np.c_[list(sizes)], MONEYNESS, 1, variance**0.5, MONEYNESS >= 1)
        values, _ = transform_prices(model, maturity, 50 * MONEYNESS)
        assert values == pytest.approx(50 * (chances @ each), abs=1e-8)


LINEAR = 0.2 * word() - 0.05 * word(2) - 0.04 * word(3)


@pytest.mark.parametrize(
    "model",
    [
        SigVolModel(factors([8, 2], [0, 0]), volatility=LINEAR),
        SigVolModel(factors([8, 2], [0.6, 0.6]), volatility=LINEAR),
        SigVolModel(factors([8, 2], [0.4, 0.9]), volatility=LINEAR),
        SigVolModel(factors([3, 3], [0.3, 0.3]), volatility=LINEAR),
        SigVolModel(TWO, volatility=0.2 * word() - 0.04 * word(1) + 0.06 * word(2)),
        SigVolModel(TWO, volatility=0.2 * word() + 0.08 * word(2) + 0.1 * word(0, 2)),
        schobel_zhu(vol=0.01, mean=0.4),
    ],
    ids=["one noise", "correlated", "two noises", "one speed", "brownian", "time", "drifting"],
)
def test_the_grid_meets_the_closed_equation_of_a_gaussian_volatility(model, monkeypatch):
    exact, _ = transform_prices(model, 0.25, MONEYNESS[:4])
    force(monkeypatch, grid.GridSolver)
    values, errors = transform_prices(model, 0.25, MONEYNESS[:4])
    assert in_bp(values - exact, exact, 0.25, MONEYNESS[:4]).max() < 0.3
    assert (np.abs(values - exact) < 2 * errors + 1e-8).all()


def test_the_grid_is_of_order_four(monkeypatch):
    model, u, time = schobel_zhu(), np.array([0.5 + 5j]), np.array([1.0])
    exact = SeriesSolver(CompiledEquation(model)).solve((1.0, 1.0), time, u, 2)
    levels = [grid._Level((n, 2 * n), (0.3, 0.3), 7.0, 0.0) for n in (1, 2)]
    monkeypatch.setattr(grid, "_LEVELS", levels)
    monkeypatch.setattr(grid, "_ONE_FACTOR_FINENESS", 1)
    solver = grid.GridSolver(CompiledEquation(model))
    coarse, fine = (abs(solver.solve((0.25, 1.0), time, u, level) - exact) for level in (0, 1))
    assert 12 < coarse / fine < 20


ORDER_THREE = [0.2, 0.05, -0.1, 0.15, 0.02, -0.04, 0.03, 0.01, 0.08, -0.05, 0.025, 0.06, -0.02]


@pytest.mark.parametrize(
    ("model", "maturity"),
    [(degree_seven(), 0.02), (degree_seven(), 0.25), (SigVolModel(TWO, 3, ORDER_THREE), 0.1)],
)
def test_prices_agree_with_simulation(model, maturity):
    strikes = np.exp(np.array([-0.3, 0, 0.15]) * maturity**0.5)
    values, _ = transform_prices(model, maturity, strikes)
    simulated, noise = vanilla_prices(
        model, maturity, strikes, n_paths=2**18, n_scrambles=16, steps=24
    )
    assert (np.abs(values - simulated) < 4 * noise).all()
    assert in_bp(noise, values, maturity, strikes).max() < 4


def test_a_series_that_settles_on_a_wrong_value_says_so(monkeypatch):
    model = SigVolModel(TWO, volatility=0.2 * word() + 0.15 * word(2) + 0.2 * word(2, 2))
    right, _ = transform_prices(model, 1.0, MONEYNESS[:2])
    force(monkeypatch, SeriesSolver)
    with pytest.warns(UserWarning, match="the series in words does not converge"):
        values, errors = transform_prices(model, 1.0, MONEYNESS[:2])
    assert in_bp(values - right, right, 1.0, MONEYNESS[:2]).max() > 1
    assert (np.abs(values - right) < errors).all()


def test_a_useless_series_is_refused():
    model = SigVolModel(TWO, volatility=0.2 * word() + 2 * word(1, 1) + 2 * word(1, 2))
    with pytest.raises(ValueError, match=r"the characteristic function's error is .* u = 2"):
        model.characteristic_function(2, 1.0)


def test_a_row_depends_on_no_other():
    model, maturity, strike = degree_seven(), np.array([0.03, 0.05, 0.03]), MONEYNESS[1:4]
    together, _ = prices.prices_at_level(model, maturity, strike, 0, False)
    alone, errors = prices.prices_at_level(model, maturity[1:2], strike[1:2], 0, False)
    assert alone[0] == pytest.approx(together[1], rel=1e-10)
    assert np.isnan(errors).all()


def test_a_fixed_level_estimates_its_error():
    model, maturity = degree_seven(), np.full(3, 0.05)
    right, _ = transform_prices(model, maturity, MONEYNESS[:3])
    values, errors = prices.prices_at_level(model, maturity, MONEYNESS[:3], 1, True)
    assert (np.abs(values - right) < 2 * errors).all()
    assert in_bp(errors, right, maturity, MONEYNESS[:3]).max() < 5


def test_calls_on_a_strict_local_martingale_warn_and_puts_do_not():
    model = SigVolModel.from_polynomial(ONE, [[0], [2]], [0.2, 0.3])
    model.price(Put(1.1), 1.0, "fourier")
    model.price(Call(1.1), 0.1, "fourier")
    with pytest.warns(UserWarning, match="strict local martingale"):
        model.price(Call(0.9), 1.0, "fourier")
    with pytest.warns(UserWarning, match="strict local martingale"):
        transform_prices(model, 1.0, 1.1)


def test_the_characteristic_function_is_the_mean_over_paths():
    model, u, times = degree_seven(), np.array([[0], [3], [-12], [2 - 0.5j], [-1j]]), [0, 0.05, 0.1]
    logs = np.log(model.simulate(times, n_paths=2**17).price)
    simulated = np.exp(1j * u[..., None] * logs.T).mean(axis=-1)
    assert model.characteristic_function(u, times) == pytest.approx(simulated, abs=3e-3)


def test_a_wave_that_turns_once_a_node_is_not_mistaken_for_none():
    nearly_black = SigVolModel.from_polynomial(ONE, [[0], [3]], [0.2, -1e-9])
    u = np.linspace(0, 600, 201)
    black = np.exp(-0.02 * (u**2 + 1j * u))
    assert nearly_black.characteristic_function(u, 1.0) == pytest.approx(black, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (SigModel(TWO, 1, [0.2]), "a SigModel"),
        (SigVolModel(get_process("cir", driver_correlation=0), 1, [1]), "'cir', which is not Gau"),
        (
            SigVolModel.from_polynomial(factors([1, 2, 3], [0] * 3), [[0, 1, 1, 1]], [0.2]),
            "degree 3 in 3 factors",
        ),
        (SigVolModel(TWO, volatility=word(1, 1, 2, 2)), "words of 4 letters"),
        (SigVolModel(schobel_zhu().process, volatility=word(2, 1)), "words of 2 letters"),
        (
            SigVolModel(get_process("brownian", dimension=4), 3, np.arange(31) / 99),
            "14 coordinates",
        ),
        (SigVolModel(TWO, 1), "holds symbols"),
    ],
)
def test_other_models_are_refused_by_name(model, name):
    assert not has_transform(model)
    with pytest.raises(ValueError, match=name):
        transform_prices(model, 1.0, 1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: transform_prices(m, 0.0, 1.0), "maturities must be positive"),
        (lambda m: transform_prices(m, 1.0, np.nan), "strikes finite"),
        (lambda m: transform_prices(m, 1.0, 1.0, tolerance=1), "one basis point is 1e-4"),
        (lambda m: transform_prices(m.replace(coef=[0, 0]), 1.0, 1.0), "variance that is positive"),
        (lambda m: m.characteristic_function(-2j, 1.0), "imaginary part of u must be from -1 to 0"),
        (lambda m: m.characteristic_function("1", 1.0), "u must hold complex numbers"),
        (lambda m: m.characteristic_function(np.inf, 1.0), "u must hold finite numbers"),
        (lambda m: m.characteristic_function(1, -1.0), "0 or more"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(schobel_zhu())
