import numpy as np
import pytest
import QuantLib as ql

from sigalg import SigModel, SigVolModel, get_pricer, get_process, word
from sigalg.simulation import simulate

FACTOR = get_process(
    "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
)
STRIKES = np.array([0.8, 0.9, 1, 1.1, 1.2])


def joined(model, times, *fields, **options):
    batches = list(simulate(model, times, **options))
    return [np.concatenate([getattr(batch, field) for batch in batches]) for field in fields]


def smile(model, maturity, n_paths):
    values, _ = get_pricer("monte_carlo", n_paths=n_paths).price_vanillas(model, maturity, STRIKES)
    calls = values + np.maximum(1 - STRIKES, 0)
    deviations = [
        ql.blackFormulaImpliedStdDev(1, k, 1, c) for k, c in zip(STRIKES, calls, strict=True)
    ]
    return 100 * np.array(deviations) / maturity**0.5


@pytest.mark.parametrize(
    ("maturity", "expected"),
    [
        (0.25, [25.100, 21.549, 17.572, 14.335, 13.892]),
        (1, [23.779, 21.914, 20.111, 18.449, 17.115]),
    ],
)
# A trace of memory keeps the second model on the signature's own engine.
@pytest.mark.parametrize("memory", [0, 1e-9])
def test_schobel_zhu_smiles(maturity, expected, memory):
    model = SigVolModel(FACTOR, volatility=0.15 * word() + word(2) + memory * word(0))
    assert smile(model, maturity, 2**19) == pytest.approx(expected, abs=0.03)


def test_a_driver_with_a_variance_of_its_own_gives_heston():
    process = get_process("cir", speed=2, mean=0.04, vol=0.3, driver_correlation=-0.7)
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(1))
    heston = ql.HestonModel(ql.HestonProcess(flat, flat, spot, 0.04, 2, 0.04, 0.3, -0.7))
    surface = ql.HestonBlackVolSurface(ql.HestonModelHandle(heston))
    expected = [100 * surface.blackVol(1.0, strike) for strike in STRIKES]
    assert smile(SigVolModel(process, 1, [1.0]), 1, 2**15) == pytest.approx(expected, abs=0.12)


def test_each_path_has_the_volatility_and_the_vix_of_its_signature():
    early, late = 0.2 * word() + word(2, 0) - 0.1 * word(1), 0.3 * word() + word(2, 1)
    model = SigVolModel(FACTOR, volatility=[early, late], breaks=[0.3], spot=2)
    wanted = {"volatility": True, "state": True, "vix": True}
    elements = [early, model.vix_squared(0.25), word(2)]
    price, values, volatility, state, vix = joined(
        model, [0, 0.25], "price", "elements", *wanted, n_paths=64, elements=elements, **wanted
    )
    np.testing.assert_allclose(volatility[..., 0], price * values[..., 0])
    np.testing.assert_allclose(state[..., 1], 0.15 + values[..., 2])
    np.testing.assert_allclose(vix[:, 1, 0], 100 * np.sqrt(values[:, 1, 1]))
    np.testing.assert_allclose(vix[:, 0], model.vix_future(0))


def test_the_log_contract_is_worth_the_variance_swap():
    early, late = 0.2 * word() + word(2, 0) - 0.1 * word(1), 0.3 * word() + word(2, 1)
    model = SigVolModel(FACTOR, volatility=[early, late], breaks=[0.3])
    [price] = joined(model, [0.2, 1], "price", n_paths=2**15)
    assert price.mean(axis=0) == pytest.approx(1, abs=1e-3)
    swaps = -2 * np.log(price).mean(axis=0) / [0.2, 1]
    assert swaps == pytest.approx(model.variance_swap([0.2, 1]), rel=0.01)


def test_a_vix_future_with_memory_is_simulated():
    model = SigVolModel(FACTOR, volatility=0.15 * word() + word(2) + 1e-9 * word(2, 0))
    assert model.vix_future(0.25) == pytest.approx(19.572, abs=0.01)


def test_an_output_that_a_model_lacks_is_refused():
    with pytest.raises(ValueError, match="VIX needs"):
        simulate(SigModel(FACTOR, 1, [0.2]), [1], n_paths=8, vix=True)
    with pytest.raises(ValueError, match="linear in coef"):
        simulate(SigVolModel(FACTOR, 1, [0.2]), [1], n_paths=8, features=True)


@pytest.mark.parametrize("correlation", [-0.9, 0.9])
def test_the_mean_falls_where_the_martingale_rule_says_so(correlation):
    process = get_process("brownian", correlation=correlation)
    model = SigVolModel(process, volatility=0.2 * word() + 3 * word(2, 2, 2))
    [price] = joined(model, [1], "price", n_paths=2**14, steps=128)
    assert (abs(price.mean() - 1) < 0.02) == model.is_martingale
