"""The measures of the dynamics, against the formulas of Heston, Bachelier and Black."""

import numpy as np
import pytest
from scipy import integrate, stats

from sigalg import SigModel, SigVolModel, get_process
from sigalg.datasets import make_heston_surface
from sigalg.market import Market, black_price, implied_vol
from sigalg.pricing import forward_skew, forward_smiles, term_structure

V0, KAPPA, THETA, SIGMA, RHO = 0.06, 2.0, 0.04, 0.3, -0.7
HESTON = SigVolModel(
    get_process("cir", speed=KAPPA, mean=THETA, vol=SIGMA, initial=V0, driver_correlation=RHO),
    order=1,
    coef=[1],
    spot=50,
)
BROWNIAN = get_process("brownian", dimension=1)


def heston_vols(maturity, moneyness, v0=V0):
    parameters = {"v0": v0, "kappa": KAPPA, "theta": THETA, "sigma": SIGMA, "rho": RHO}
    return make_heston_surface(maturity, moneyness, **parameters)[1]


def test_a_forward_smile_is_hestons_averaged_over_the_variance_at_the_start():
    start, tenor, strikes = 0.5, 0.25, np.array([0.95, 1.05])
    # With the share as numeraire the variance reverts at this speed.
    speed = KAPPA - RHO * SIGMA
    scale = SIGMA**2 * -np.expm1(-speed * start) / (4 * speed)
    law = stats.ncx2(4 * KAPPA * THETA / SIGMA**2, V0 * np.exp(-speed * start) / scale, scale=scale)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    calls = [
        black_price(1, strikes, tenor, heston_vols(tenor, strikes, v), True)
        for v in law.ppf((nodes + 1) / 2)
    ]
    later = implied_vol(weights @ calls / 2, 1, strikes, tenor, True)
    smiles = forward_smiles(HESTON, [0, start], strikes, tenor, steps=4)
    assert smiles == pytest.approx(np.array([heston_vols(tenor, strikes), later]), abs=1e-3)


def test_the_term_structure_is_hestons():
    years, h = np.array([0.5, 1.0]), 0.01
    below, at_the_money, above = heston_vols(years, np.exp([-h, 0, h])).reshape(2, 3).T
    skew = (above - below) / (2 * h)
    # The variance moves by RHO * SIGMA for each unit of the log price.
    up, down = (heston_vols(years, 1, V0 + RHO * SIGMA * move) for move in (h, -h))
    swap = THETA + (V0 - THETA) * -np.expm1(-KAPPA * years) / (KAPPA * years)
    measured = term_structure(HESTON, years, steps=4)
    assert measured.at_the_money_vol == pytest.approx(at_the_money, abs=5e-4)
    assert measured.skew == pytest.approx(skew, rel=0.04)
    assert measured.skew_stickiness == pytest.approx((up - down) / (2 * h) / skew, rel=0.04)
    assert measured.variance_swap_vol == pytest.approx(np.sqrt(swap))


def test_bacheliers_model_is_local_volatility_whatever_the_market():
    market = Market(4000, None, [1.0], [4400], [0.9])
    model = SigModel(BROWNIAN, order=1, coef=[0.2], market=market)
    measured = term_structure(model, [0.25, 1])
    assert measured.skew == pytest.approx([-0.1, -0.1], rel=0.01)
    assert measured.skew_stickiness == pytest.approx([2, 2], rel=0.01)

    def variance(t):  # the mean of d[S] / S²
        return stats.norm(1, 0.2 * np.sqrt(t)).expect(lambda s: 0.04 / s**2, lb=0.1, ub=2.5)

    swap, _ = integrate.fixed_quad(np.vectorize(variance), 0, 1)
    assert measured.variance_swap_vol[1] == pytest.approx(np.sqrt(swap), abs=2e-4)
    assert forward_skew(model, 0) == pytest.approx([0.1 * np.log(1.05 / 0.95)], abs=1e-4)


def test_blacks_model_has_flat_smiles_and_no_stickiness_to_measure():
    model = SigVolModel(BROWNIAN, order=1, coef=[[0.2], [0.3]], breaks=[0.5])
    smiles = forward_smiles(model, [0, 1 / 12, 0.5], [0.95, 1, 1.05, 3], n_paths=2**19)
    assert smiles[:, :3] == pytest.approx(np.outer([0.2, 0.2, 0.3], np.ones(3)), abs=2e-4)
    assert np.isnan(smiles[:, 3]).all()
    assert np.isnan(term_structure(model, [0.1, 0.25, 1]).skew_stickiness).all()


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda: forward_smiles(HESTON, [0], [95, 105]), "divide a percentage by 100"),
        (lambda: forward_smiles(HESTON, [-1], [1]), "starts must be .* none negative"),
        (lambda: forward_skew(HESTON, [90, 180]), "divide days by 365"),
        (lambda: term_structure(HESTON, [0, 1]), "maturity must be .*positive"),
    ],
)
def test_bad_requests(measure, message):
    with pytest.raises(ValueError, match=message):
        measure()
