import numpy as np
import pytest
import sympy as sp

import sigalg
from sigalg import SigModel, SigPayoff, get_process, word
from sigalg.estimators import SigPriceRegressor, SigSurfaceCalibrator
from sigalg.registry import list_plugins
from sigalg.registry.checks import check_process

X, Y, T = sp.symbols("x y t")
OU = get_process("ornstein_uhlenbeck", speed=3, mean=0.2, initial=0)
MOTION = get_process("brownian", dimension=1)
EXAMPLES = {
    "brownian": {},
    "ornstein_uhlenbeck": {"speed": 2, "mean": 0.3, "initial": 0, "driver_correlation": -0.6},
    "geometric_brownian": {"rate": 0.1, "vol": 0.4, "driver_correlation": -0.6},
    "cir": {"speed": 2, "vol": 0.9, "initial": 0.8, "driver_correlation": -0.6},
    "jacobi": {"speed": 1, "vol": 0.7, "driver_correlation": -0.6},
    "polynomial": {
        "state": [X, Y],
        "drift": [0, X - Y],
        "covariance": [[1 + Y**2 / 4, 0], [0, 1]],
        "initial": [0, 0],
    },
    "product": {"factors": [MOTION, OU], "correlation": -0.6},
}


@pytest.fixture(scope="module", params=[e.name for e in list_plugins() if e.kind == "process"])
def model(request):
    return SigModel(
        get_process(request.param, **EXAMPLES[request.param]), 2, [0.2, 0.02, -0.05, 0.1]
    )


def test_passes_its_check(model):
    check_process(model.process)


def test_exact_and_simulated_prices_agree(model):
    payoff = SigPayoff(word(1, 1) + word(1, 1, 1))
    exact = model.price(payoff, 0.5, "exact", variance=False)
    simulated = model.price(payoff, 0.5, n_paths=2**13)
    assert abs(simulated.value - exact.value) < 4 * simulated.stderr < 0.08 * exact.value


def test_is_saved_and_loaded(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert sigalg.load(tmp_path / "model.json").process == model.process


def test_is_calibrated_to_a_smile(model):
    quotes = np.array([(0.5, k) for k in (0.9, 0.95, 1.0, 1.05, 1.1)])
    vols = 0.2 - 0.2 * np.log(quotes[:, 1])
    calibrator = SigSurfaceCalibrator(order=2, slices=None, process=model.process, n_paths=2**12)
    assert np.abs(calibrator.fit(quotes, vols).predict(quotes) - vols).max() < 0.004


def test_is_learnt_from_a_path(model):
    paths = model.simulate(np.linspace(0, 2, 1001), n_paths=1, steps=1)
    table = np.column_stack([paths.times, paths.state[0]])
    regressor = SigPriceRegressor(order=2, process=model.process).fit(table, paths.price[0])
    assert regressor.model_.coef[0] == pytest.approx(model.coef[0], abs=0.02)


def test_moments_match_the_textbook():
    k, m, v, x = sp.symbols("k m v x0", positive=True)
    decay = sp.exp(-k * T)
    for name, variance in [
        ("ornstein_uhlenbeck", v**2 * (1 - decay**2) / (2 * k)),
        ("cir", v**2 * (1 - decay) * (x * decay + m * (1 - decay) / 2) / k),
    ]:
        process = get_process(name, speed=k, mean=m, vol=v, initial=x)
        mean, half_square = (process.expected_signature(word(*w), T) for w in [(1,), (1, 1)])
        assert sp.simplify(mean - (m - x) * (1 - decay)) == 0
        assert sp.simplify(2 * half_square - mean**2 - variance) == 0
    geometric = get_process("geometric_brownian", vol=v, initial=x).expected_signature(
        word(1, 1), T
    )
    assert sp.simplify(2 * geometric - x**2 * (sp.exp(v**2 * T) - 1)) == 0
    jacobi = get_process("jacobi").expected_signature(word(1, 1), 1)
    assert float(jacobi) == pytest.approx((1 - np.exp(-1)) / 8)


def test_a_product_correlates_the_noises():
    rho, v = sp.symbols("rho v")
    geometric = get_process("geometric_brownian", vol=v)
    product = get_process("product", factors=[MOTION, geometric], correlation=rho)
    assert product.covariance[0, 1] == rho * v * product.state[1]
    assert product.subs({rho: 0.5, v: 2}).covariance[0, 1] == product.state[1]


def test_a_correlated_square_root_is_simulated_without_formulas():
    process = get_process("product", factors=[MOTION, get_process("cir")], correlation=-0.9)
    check_process(process)
    model = SigModel(process, 2, [0.2, 0, 0, 0.1])
    moves = np.diff(model.simulate([0, 0.01], n_paths=2000).state, axis=1)[:, 0]
    assert np.corrcoef(moves.T)[0, 1] == pytest.approx(-0.9, abs=0.02)
    with pytest.raises(ValueError, match="polynomial"):
        model.price(SigPayoff.power(2), 1, "exact")


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("cir", {"initial": -1}, "initial must lie between 0"),
        ("jacobi", {"mean": 2}, "mean must lie between 0 and 1"),
        ("ornstein_uhlenbeck", {"speed": -1}, "speed"),
        ("ornstein_uhlenbeck", {"vol": "1"}, "number"),
        ("ornstein_uhlenbeck", {"vol": sp.Symbol("X")}, "name the state"),
        ("cir", {"driver_correlation": 2}, "between -1 and 1"),
        ("product", {"factors": ["brownian"]}, "get_process"),
        ("product", {"factors": [MOTION, OU, OU], "correlation": -0.9}, "semidefinite"),
        ("product", {"factors": [get_process("brownian"), OU], "correlation": np.eye(3)}, "own"),
    ],
)
def test_bad_parameters_are_refused(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        get_process(name, **parameters)


def test_a_mean_reverting_factor_cannot_drive_the_price():
    with pytest.raises(ValueError, match=r"martingale.*driver_correlation"):
        SigModel(OU)
