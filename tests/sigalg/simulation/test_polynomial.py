from functools import partial

import numpy as np
import pytest

from sigalg import SigVolModel, get_process, word
from sigalg.calculus.monomials import Monomials
from sigalg.interface import Outputs
from sigalg.signatures.lanes import LANES
from sigalg.simulation import simulate
from sigalg.simulation.exponential import Vix, exponential_engine
from sigalg.simulation.log_price import step_signature
from sigalg.simulation.polynomial import Factors, Walk

POWERS = [[0, 0, 0], [0, 1, 0], [0, 0, 1], [0, 2, 0], [0, 1, 1], [0, 3, 0]]
COEF = [[0.2, -0.05, -0.04, 0.01, 0.01, -0.002], [0.25, -0.06, -0.02, 0.02, 0.0, -0.003]]


def cubic(rho):
    factors = [
        get_process("brownian", dimension=1),
        get_process("ornstein_uhlenbeck", speed=12, vol=5, initial=0.5),
        get_process("ornstein_uhlenbeck", speed=1.5, mean=0.3, vol=1.7, initial=0),
    ]
    process = get_process("product", factors=factors, correlation=rho)
    return SigVolModel.from_polynomial(process, POWERS, COEF, breaks=[0.2], spot=2.0)


def test_a_substitution_agrees_with_evaluating():
    rng, monomials = np.random.default_rng(0), Monomials.up_to(3, 4)
    coef, matrix, points = (rng.standard_normal(s) for s in (len(monomials), (3, 3), (3, 9)))
    substituted = coef @ monomials.substituted(matrix) @ monomials.values(points)
    assert substituted == pytest.approx(coef @ monomials.values(matrix @ points))


@pytest.mark.parametrize("rho", [1, 0.6, 0])
def test_the_paths_are_those_of_the_signature_on_the_same_noise(rho):
    model, grid = cubic(rho), np.linspace(0, 0.4, 1601)
    times, outputs = (
        np.array([0, 0.10001, 0.2, 0.4]),
        Outputs(True, True, True, False, (word(2, 1),)),
    )
    normals = np.random.default_rng(0).standard_normal((2, 1600 * model.stepping.n_noises, LANES))
    ours = model.engine(grid, times, outputs, np.float64)(normals)
    stepper = partial(step_signature, model.process, model.terms, model.coef)
    vix = Vix(model.variance_curve, model.variance_words)
    by_words = exponential_engine(model, stepper, vix, grid, times, outputs, np.float64)(normals)
    assert ours[:, :, :2] == pytest.approx(by_words[:, :, :2], abs=3e-3)
    assert ours[:, :, 2:] == pytest.approx(by_words[:, :, 2:], abs=1e-3)


@pytest.mark.parametrize("rho", [1, 0.6])
def test_coarse_steps_keep_the_mean_the_variance_swap_and_the_vix(rho):
    model = cubic(rho)
    batches = list(simulate(model, [0.5], n_paths=2**16, n_scrambles=1, steps=8, vix=True))
    price, vix = (np.concatenate([getattr(b, name) for b in batches]) for name in ("price", "vix"))
    assert price.mean() == pytest.approx(2, abs=5e-4)
    assert -2 * np.log(price / 2).mean() / 0.5 == pytest.approx(model.variance_swap(0.5), rel=0.01)
    assert vix.mean() == pytest.approx(model.vix_future(0.5), abs=0.05)


def test_a_time_between_nodes_leaves_the_others_alone():
    model, grid = cubic(0.6), np.linspace(0, 0.4, 5)
    normals = np.random.default_rng(0).standard_normal((2, 12, LANES))
    alone, with_more = (
        model.engine(grid, np.array(times), Outputs(state=True), np.float64)(normals)[:, -1]
        for times in ([0.4], [0.05, 0.25, 0.26, 0.4])
    )
    assert alone == pytest.approx(with_more, abs=1e-12)


@pytest.mark.parametrize("start", [0.0, 0.1])
def test_the_slopes_in_the_coefficients_agree_with_differences(start):
    rng = np.random.default_rng(0)
    factors = Factors(np.zeros(2), np.diag([-8.0, -1.0]), np.array([[3.0, 0], [1, 0.5]]), 2, 4)
    grid, breaks = np.linspace(0, 0.5, 6), np.array([0.2, 0.4])
    walk = Walk(factors, grid, grid[-1:], breaks, np.float64, start)
    coef, direction = 0.02 * rng.standard_normal((2, 3, len(factors.monomials)))
    normals = rng.standard_normal((3, 10, LANES))
    _, slopes = walk.differentiate(normals, coef)
    # The log price is quadratic in the coefficients, so a central difference is exact.
    up, down = (walk.run(normals, coef + sign * direction)[:, 0, 0] for sign in (1, -1))
    assert np.tensordot(direction.ravel(), slopes, 1) == pytest.approx((up - down) / 2, abs=1e-10)


def moments_of_the_log_price(model, n_steps, n_nodes):
    """The kernel's own first two moments at time 1, by a quadrature that is exact for them."""
    n_normals = n_steps * model.stepping.n_noises
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    choice = np.indices([n_nodes] * n_normals, dtype=np.int8).reshape(n_normals, -1)
    mass = (weights / weights.sum())[choice].prod(axis=0)
    padded = np.pad(nodes[choice], ((0, 0), (0, -len(mass) % LANES)))
    # Each point runs in two blocks, which take the noises in opposite orders.
    normals = padded.reshape(n_normals, -1, LANES).transpose(1, 0, 2).repeat(2, axis=0)
    grid = np.linspace(0, 1, n_steps + 1)
    prices = 1 + model.engine(grid, np.ones(1), Outputs(), np.float64)(normals)
    logs = np.log([prices[parity::2].ravel()[: len(mass)] for parity in (0, 1)])
    return np.array([(logs @ mass).mean(), (logs**2 @ mass).mean()])


@pytest.mark.parametrize(
    ("rho", "volatility", "n_steps", "n_nodes"),
    [
        (-1, 0.2 * word() + 0.2 * word(2) + 0.2 * word(2, 2), (4, 8), 5),
        (-0.6, 0.2 * word() + 0.3 * word(2), (3, 6), 3),
    ],
)
def test_the_kernel_is_of_weak_order_two(rho, volatility, n_steps, n_nodes):
    process = get_process("ornstein_uhlenbeck", speed=0.5, initial=0.3, driver_correlation=rho)
    model = SigVolModel(process, volatility=volatility)
    log_price = process.ito_word(volatility, 1) - volatility.shuffle(volatility).concat(word(0)) / 2
    exact = [process.expected_signature(e, 1.0) for e in (log_price, log_price.shuffle(log_price))]
    coarse, fine = (moments_of_the_log_price(model, n, n_nodes) - exact for n in n_steps)
    assert np.log2(coarse / fine) == pytest.approx([2, 2], abs=0.2)
