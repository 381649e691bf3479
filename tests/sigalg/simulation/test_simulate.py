import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import qmc

from sigalg import SigModel, get_process, word
from sigalg.interface import Outputs
from sigalg.processes import Process
from sigalg.signatures.lanes import LANES, empty_rows
from sigalg.simulation import simulate, sobol, vanilla_prices
from sigalg.simulation.grid import time_grid
from sigalg.simulation.noise import Bridge, SobolNoise

COEF = np.array([20, 5, -10, 15, 2, -4, 3, 1, 8, -5, 2.5, 6, -2]) / 100
BROWNIAN = get_process("brownian")
x, v = sp.symbols("x v")
REVERTING = get_process(
    "polynomial",
    state=[x, v],
    drift=[0, 1 - 3 * v],
    covariance=[[1, -0.6], [-0.6, 1]],
    initial=[0, 0],
)


def gather(model, times, field="price", **options):
    return np.concatenate([getattr(batch, field) for batch in simulate(model, times, **options)])


def scheme_moments(model, n_steps):
    """The scheme's own mean and variance at time 1, by a quadrature that is exact for them."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    choice = np.indices([3] * 2 * n_steps).reshape(2 * n_steps, -1)
    normals = empty_rows(2 * -(-choice.shape[1] // LANES), 2 * n_steps)
    padded = np.zeros((2 * n_steps, len(normals) // 2 * LANES))
    padded[:, : choice.shape[1]] = nodes[choice]
    normals[::2] = normals[1::2] = padded.reshape(2 * n_steps, -1, LANES).transpose(1, 0, 2)
    values = model.engine(np.linspace(0, 1, n_steps + 1), np.ones(1), Outputs(), float)(normals)
    both = np.array([values[i::2].ravel()[: choice.shape[1]] for i in (0, 1)])
    mass = (weights / weights.sum())[choice].prod(axis=0)
    return (both @ mass).mean(), (both**2 @ mass).mean()


@pytest.mark.parametrize("process", [BROWNIAN, REVERTING])
def test_the_scheme_is_a_martingale_of_second_order(process):
    model = SigModel(process, 2, [0.2, 0.3, -0.2, 0.4])
    (coarse_mean, coarse), (fine_mean, fine) = (scheme_moments(model, n) for n in (3, 6))
    exact = float(model.variance(1))
    assert abs(coarse_mean) + abs(fine_mean) < 1e-14
    assert np.log2((coarse - exact) / (fine - exact)) == pytest.approx(2, abs=0.25)


def test_a_time_dependent_model_has_its_exact_moments():
    model = SigModel(BROWNIAN, 3, [COEF, COEF[::-1], 2 * COEF], breaks=[0.3, 0.5], spot=2)
    times = [0, 0.2, 0.5, 1.0]
    prices = gather(model, times, n_paths=2**17, steps=24)
    assert_array_equal(prices[:, 0], 2)
    assert_allclose(prices.mean(axis=0), 2, atol=3e-4)
    assert_allclose(
        prices.var(axis=0)[1:], [float(model.variance(t)) for t in times[1:]], rtol=1e-2
    )
    # A martingale's increment is uncorrelated with its past.
    assert abs(np.corrcoef(prices[:, 2], prices[:, 3] - prices[:, 2])[0, 1]) < 5e-3


def test_two_drivers_have_their_exact_variance():
    model = SigModel(BROWNIAN, 2, [0.2, 0, 0.1, -0.1, 0.1, 0.05, 0.1, 0.2], n_drivers=2)
    assert gather(model, [1], n_paths=2**16).var() == pytest.approx(
        float(model.variance(1)), rel=5e-3
    )


def test_the_outputs_are_consistent():
    model = SigModel(BROWNIAN, 3, [COEF, -COEF], breaks=[0.5])
    elements = [word(*letters) for letters in model.words]
    outputs = {"volatility": True, "features": True, "elements": elements}
    (batch,) = simulate(model, [0.5, 1], n_paths=50, n_scrambles=1, **outputs)
    first, second = (batch.features @ COEF).T
    assert_allclose(batch.price, 1 + np.column_stack([first, 2 * first - second]), atol=1e-13)
    assert_allclose(batch.volatility[..., 0], batch.elements @ COEF * [1, -1], atol=1e-13)


@pytest.mark.parametrize("sampling", ["sobol", "pseudo"])
def test_the_noise_does_not_depend_on_the_outputs(sampling):
    model, times = SigModel(BROWNIAN, 3, COEF), np.arange(1, 101) / 100
    options = {"n_paths": 3001, "n_scrambles": 2, "sampling": sampling}
    plain = gather(model, times, **options)
    assert plain.shape == (3001, 100)
    assert_allclose(gather(model, times, features=True, **options), plain, atol=1e-13)


def test_a_drift_that_is_not_affine_is_followed():
    process = Process([x, v], [0, v * (1 - v)], [[1, 0], [0, 0]], [0, 0.1])
    growth = gather(
        SigModel(process, 1, [0.2]), [2], "elements", n_paths=8, steps=32, elements=[word(2)]
    )
    assert_allclose(0.1 + growth, 1 / (1 + 9 * np.exp(-2)), rtol=1e-4)


def test_sobol_normals_are_a_scrambled_net():
    noise = SobolNoise(Bridge(np.array([0.0, 1.0]), 40), (0,))
    out = np.concatenate([noise.draw(0, 3)[0], noise.draw(3, 2**8 // LANES - 3)[0]])
    ours = ndtr(out.transpose(0, 2, 1).reshape(-1, 40))
    plain = qmc.Sobol(40, scramble=False).random(2**8)
    # One point in each 256th of every axis, and boxes as evenly filled as scipy's.
    assert_array_equal(np.sort((256 * ours).astype(int), axis=0).T, [np.arange(256)] * 40)
    for axes in ([0, 1], [2, 17], [30, 39]):
        counts = [np.histogram2d(*p[:, axes].T, 16, [(0, 1)] * 2)[0] for p in (ours, plain)]
        assert_array_equal(*(np.sort(each, axis=None) for each in counts))


def test_sobol_normals_have_normal_tails():
    normals, _ = SobolNoise(Bridge(np.array([0.0, 1.0]), 1), (0,)).draw(0, 2**18 // LANES)
    assert_allclose(ndtr(np.sort(normals, axis=None)), (np.arange(2**18) + 0.5) / 2**18, atol=6e-6)


def test_weighted_bridged_normals_are_standard():
    noise = SobolNoise(Bridge(np.linspace(0, 1, 8) ** 2, 2), (0,), spread=(1.5, 1.2, 1.2))
    normals, weights = noise.draw(0, 2**15 // LANES)
    normals, weights = normals.transpose(1, 0, 2).reshape(14, -1), weights.ravel()
    assert normals.var() > 1.1
    assert_allclose((normals * weights) @ normals.T / 2**15, np.eye(14), atol=1e-2)


@pytest.mark.parametrize("rate", [0, 3, 200])
def test_the_grid_keeps_its_promise(rate):
    grid = time_grid([0.013, 0.5, 2], floor=0.1, steps=8, fastest_rate=rate)
    assert {0, 0.013, 0.5, 2} <= set(grid)
    longest = np.minimum(np.maximum(grid[1:], 0.1), 2 / (rate or 1e-9)) / 8
    assert (np.diff(grid) > 0).all()
    assert (np.diff(grid) <= longest * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("model", "times", "options", "cause"),
    [
        (SigModel(BROWNIAN, 2), [1], {}, "holds symbols"),
        (SigModel(get_process("brownian", correlation=x), 1, [0.2]), [1], {}, r"symbols \['x'\]"),
        (SigModel(BROWNIAN, 1, [0.2]), [1, 0.5], {}, "increasing"),
        (SigModel(BROWNIAN, 1, [0.2]), [], {}, "non-empty"),
        (SigModel(BROWNIAN, 1, [0.2]), [1], {"steps": 10**9}, "time steps"),
        (SigModel(BROWNIAN, 1, [0.2]), [1], {"elements": [word(3)]}, "letters 0 to 2"),
    ],
)
def test_bad_input_names_its_cause(model, times, options, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(model, times, n_paths=64, **options)


def test_a_short_early_slice_is_resolved():
    """Its volatility runs from 1 to -1, which a single midpoint step would take for 0."""
    model = SigModel(BROWNIAN, 2, [[1, -25, 0, 0], [0.2, 0, 0, 0]], breaks=[0.08])
    variance = gather(model, [1], n_paths=2**16).var()
    assert variance == pytest.approx(0.08 / 3 + 0.92 * 0.04, rel=0.015)


def test_direction_numbers_are_scipys(monkeypatch, tmp_path):
    assert_array_equal(sobol._from_table(1200), sobol._from_generator(1200))
    expected = sobol.direction_numbers(7)
    monkeypatch.setattr(sobol, "_SCIPY_TABLE", tmp_path / "moved.npz")
    assert_array_equal(sobol._reversed_numbers.__wrapped__(7), expected)


def test_too_much_work_is_refused_at_once(monkeypatch):
    model = SigModel(BROWNIAN, 1, [0.2])
    with pytest.raises(ValueError, match=r"1,000,000,000 x 10,\d+.*SIGALG_MAX_WORK"):
        simulate(model, np.linspace(1e-4, 1, 10_000), n_paths=10**9)
    with pytest.raises(ValueError, match="paths x time steps"):
        vanilla_prices(model, 1.0, 1.0, n_paths=10**9)
    monkeypatch.setenv("SIGALG_MAX_WORK", "1e12")
    assert len(next(simulate(model, [1.0], n_paths=10**9)).price)
