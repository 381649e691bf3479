import numpy as np
import pytest
from scipy.stats import norm

from sigalg import SigVolModel, get_process, word
from sigalg.conformance import check_pricer
from sigalg.datasets import make_heston_surface
from sigalg.estimators import SigVolCalibrator
from sigalg.market import Market
from sigalg.models import Event
from sigalg.payoffs import Asian, Call, Digital, Put
from sigalg.pricing import greeks, sensitivities
from sigalg.pricing.units import shift_spot
from sigalg.registry import get_pricer

NAMES = ("price", "delta", "gamma", "vega", "theta", "rho")
MARKET = Market(100.0, None, [0.5, 1.0], [101.0, 103.0], [0.98, 0.96], dividends=[(0.3, 1.0)])


@pytest.fixture(scope="module")
def skewed():
    process = get_process(
        "ornstein_uhlenbeck", speed=4, mean=0.2, vol=0.3, initial=0.15, driver_correlation=-0.7
    )
    return SigVolModel(process, volatility=0.15 * word() + word(2), market=MARKET)


def test_it_keeps_the_contract_of_a_pricer():
    check_pricer(get_pricer("fourier"), tolerance=1e-7)


def black_scholes(payoff, spot=100.0, vol=0.25, t=0.5, rate=0.04):
    low = (np.log(spot / payoff.strike) + (rate - 0.01 - vol**2 / 2) * t) / (vol * t**0.5)
    sign = -1 if isinstance(payoff, Put) or getattr(payoff, "kind", "") == "put" else 1
    cash = np.exp(-rate * t) * norm.cdf(sign * low)
    asset = spot * np.exp(-0.01 * t) * norm.cdf(sign * (low + vol * t**0.5))
    return cash if isinstance(payoff, Digital) else sign * (asset - payoff.strike * cash)


@pytest.mark.parametrize("payoff", [Call(90), Put(90), Put(115), Digital(95), Digital(110, "put")])
def test_the_greeks_of_black_and_scholes(payoff):
    market = Market(100.0, None, [0.5], [100 * np.exp(0.015)], [np.exp(-0.02)])
    model = SigVolModel(get_process("brownian"), 1, [0.25], market=market)

    def slope(name, at, step, order=1):
        down, middle, up = (black_scholes(payoff, **{name: at + h}) for h in (-step, 0, step))
        return (up - down) / (2 * step) if order == 1 else (up - 2 * middle + down) / step**2

    right = [
        black_scholes(payoff),
        slope("spot", 100, 0.01),
        slope("spot", 100, 0.01, order=2),
        slope("vol", 0.25, 1e-5),
        -slope("t", 0.5, 1e-5),
        slope("rate", 0.04, 1e-5),
    ]
    found = greeks(model, payoff, 0.5, "fourier")
    assert [getattr(found, name) for name in NAMES] == pytest.approx(right, rel=1e-5)
    assert found.hedge_delta == pytest.approx(found.delta)
    assert found.vega_by_expiry.to_dict() == {0.5: pytest.approx(found.vega)}


@pytest.mark.parametrize("events", [(), [Event(0.001, [0.97, 1.03], [0.5, 0.5])]])
def test_on_a_skew_the_greeks_are_those_of_simulation(skewed, events):
    model = skewed.replace(events=events)
    exact = greeks(model, Put(92), 0.7, "fourier")
    simulated = greeks(model, Put(92), 0.7, n_paths=2**14)
    for name in (*NAMES, "hedge_delta"):
        error = 4 * getattr(simulated, f"{name}_stderr")
        assert getattr(exact, name) == pytest.approx(getattr(simulated, name), abs=error), name
        assert getattr(exact, f"{name}_stderr") < error / 100
    assert list(exact.vega_by_expiry) == pytest.approx(list(simulated.vega_by_expiry), rel=0.01)


def test_a_digital_is_the_slope_of_calls_in_the_strike(skewed):
    low, high = (greeks(skewed, Call(104 + h), 0.7, "fourier") for h in (-0.05, 0.05))
    digital = greeks(skewed, Digital(104), 0.7, "fourier")
    for name in (*NAMES, "hedge_delta"):
        spread = (getattr(low, name) - getattr(high, name)) / 0.1
        assert getattr(digital, name) == pytest.approx(spread, rel=1e-3), name


def test_theta_leaves_a_later_jump_whole():
    jump = Event(0.2, [0.9, 1.1], [0.5, 0.5])
    model = SigVolModel(get_process("brownian"), 1, [0.2], events=[jump])
    sooner, later = (model.price(Call(1.0), 0.5 + h, "fourier").value for h in (-1e-3, 1e-3))
    theta = greeks(model, Call(1.0), 0.5, "fourier").theta
    assert theta == pytest.approx((sooner - later) / 2e-3, rel=1e-4)


def test_sensitivities_are_slopes_of_the_price(skewed):
    down, up = (shift_spot(skewed, h).price(Call(100), 0.7, "fourier").value for h in (-0.01, 0.01))
    slopes = sensitivities(skewed, Call(100), 0.7, "fourier", coef=False)
    assert slopes.spot == pytest.approx((up - down) / 0.02, rel=1e-5)
    many = SigVolModel(get_process("brownian"), 1, [[0.2]] * 101, breaks=np.arange(1, 101) / 200)
    with pytest.raises(ValueError, match="at most 100 coefficients, got 101"):
        sensitivities(many, Call(1), 1.0, "fourier")


def test_a_book_shares_the_work_and_names_what_is_out_of_reach(skewed):
    contracts = [(Put(90), 0.5), (Asian(100), 0.5), (Digital(100), 0.25), (Call(0), 0.5)]
    put, asian, digital, forward = get_pricer("fourier").price_many(skewed, contracts, print)
    assert put.value == pytest.approx(skewed.price(Put(90), 0.5, "fourier").value, rel=1e-12)
    assert digital == skewed.price(Digital(100), 0.25, "fourier")
    assert forward.value == pytest.approx(0.98 * 101)
    assert "takes calls, puts and digitals, got Asian" in str(asian)


@pytest.mark.filterwarnings("ignore")
def test_a_calibrator_reports_by_transform():
    X, y = make_heston_surface()
    rows = X[:, 0] <= np.unique(X[:, 0])[1]
    settings = {"speeds": [3.0], "n_paths": 2**11, "max_iter": 3, "forward_skew": None}
    fit = SigVolCalibrator(3, pricer="fourier", skew_stickiness=None, **settings)
    fit.fit(X[rows], y[rows])
    assert fit.report_.monte_carlo_error_bp < 0.1
    assert fit.predict(X[rows]) == pytest.approx(fit.report_.fitted_vol)
