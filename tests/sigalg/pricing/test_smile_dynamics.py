"""The measures of the dynamics, against the formulas of Heston, Bachelier and Black."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import CubicSpline, RectBivariateSpline

from sigalg import SigModel, SigVolModel, get_process, word
from sigalg.datasets import make_heston_surface
from sigalg.market import Market, black_price, implied_vol
from sigalg.models import Event
from sigalg.payoffs import Call
from sigalg.pricing import forward_skew, forward_smiles, hedge_ratio, simulate_paths, term_structure
from sigalg.pricing.price_moves import next_close
from sigalg.pricing.smile_dynamics import volatility_response
from sigalg.simulation import vanilla_prices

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


def friday_model(events):
    """Schöbel and Zhu's model with a fast factor, on a clock that is slow until Monday's close."""
    factor = get_process(
        "ornstein_uhlenbeck", speed=30, mean=0.2, vol=0.5, initial=0.2, driver_correlation=-0.8
    )
    return SigVolModel(
        factor,
        volatility=[0.2 * word() + word(2)] * 2,
        breaks=[3 / 365],
        clock=[0.4, 1.1],
        events=events,
        market=Market(1.0, "2024-03-15"),
    )


@pytest.mark.parametrize("day", [2, 20], ids=["an event tonight", "a later event"])
def test_the_ratio_and_the_hedge_are_regressions_on_paths_to_the_next_close(day):
    model = friday_model([Event(day / 365, [0.99, 1.01], [0.5, 0.5])])
    maturity, night = 0.1, 3 / 365
    paths = simulate_paths(model, [0, night], n_paths=2**14)
    price, factor = paths.price[:, 1], paths.state[:, 1, 1]
    # Monday's smile depends on the factor alone, so a few restarts give every path's.
    nodes, strikes = np.linspace(factor.min(), factor.max(), 5), np.linspace(0.9, 1.1, 9)
    smiles = []
    for node in nodes:
        monday = model.restarted(1.0, np.array([[0, 0, 0.2], [night, 0, node]]))
        prices, _ = vanilla_prices(monday, maturity - night, strikes, n_paths=2**15)
        smiles.append(implied_vol(prices, 1, strikes, maturity - night, strikes >= 1))
    vol = RectBivariateSpline(nodes, strikes, smiles).ev

    term = term_structure(model, [maturity])
    ratio = stats.linregress(np.log(price), vol(factor, 1)).slope / term.skew
    assert term.skew_stickiness == pytest.approx(ratio, rel=0.02)

    slope = stats.linregress(np.log(price), vol(factor, 1 / price)).slope
    assert volatility_response(model, np.array([maturity]), np.ones(1)) == pytest.approx(
        slope, abs=0.02
    )

    call = black_price(price, 1, maturity - night, vol(factor, 1 / price), True)
    hedge = hedge_ratio(model, Call(1), maturity, paths.select([0]).at(slice(1)), n_paths=2**14)
    # The hedge is for the first instant. The regression is its mean over the night, weighted by
    # the variance, which is higher after a fall: gamma x rho x vol of vol x night is -0.008.
    assert hedge[0, 0] == pytest.approx(stats.linregress(price, call).slope, abs=0.01)


def test_the_next_close_is_a_weekdays():
    friday = friday_model([])
    days = [365 * next_close(friday, now / 365) for now in (0, 1, 3, 3.5)]
    assert days == pytest.approx([3, 3, 4, 4])


def test_the_ratio_holds_where_the_return_and_the_volatility_both_bend_in_the_factor():
    factor = get_process("ornstein_uhlenbeck", speed=40, vol=9)
    process = get_process("product", factors=[BROWNIAN, factor], correlation=[[1, 1], [1, 1]])
    powers, night, maturity = [[0, k] for k in range(4)], 1 / 365, 0.1
    model = SigVolModel.from_polynomial(process, powers, [[0.1, -0.08, 0.05, -0.01]])
    paths = simulate_paths(model, [0, night], n_paths=2**16)
    factor, vols = paths.state[:, 1, 1], []
    for node in (nodes := np.linspace(factor.min(), factor.max(), 9)):
        later = model.restarted(1.0, np.array([[0, 0, 0], [night, 0, node]]))
        price, _ = vanilla_prices(later, maturity - night, 1, n_paths=2**14, steps=8)
        vols.append(implied_vol(price, 1, 1, maturity - night, True))
    slope = stats.linregress(np.log(paths.price[:, 1]), CubicSpline(nodes, vols)(factor)).slope
    term = term_structure(model, [maturity], n_paths=2**15)
    assert term.skew_stickiness * term.skew == pytest.approx(slope, rel=0.02)
