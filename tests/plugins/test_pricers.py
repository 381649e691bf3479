import json
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from sigalg import SigModel, SigPayoff, get_pricer, get_process, word
from sigalg.market.curves import Market
from sigalg.payoffs import Asian, Barrier, Call, Digital, ForwardStart, Lookback, Put, VarianceSwap
from sigalg.registry import list_plugins
from sigalg.registry.checks import check_pricer

VOL, T = 0.2, 0.25
DEVIATION = VOL * np.sqrt(T)
MARKET = Market(100.0, "2024-01-02", [0.1, 1.0], [101.0, 112.0], [0.99, 0.9])


@pytest.fixture(scope="module")
def bachelier():
    return SigModel(get_process("brownian"), 1, [VOL])


@pytest.fixture(scope="module")
def skewed():
    coef = [[0.2, 0.02, -0.1, 0.1], [0.25, 0, -0.15, 0.05]]
    return SigModel(get_process("brownian"), 2, coef, breaks=[0.1])


def call(spot, strike, deviation=DEVIATION):
    d = (spot - strike) / deviation
    return deviation * (norm.pdf(d) + d * norm.cdf(d))


def assert_within_error(result, truth):
    assert abs(result.value - truth) <= 4 * result.stderr + 1e-12
    assert result.stderr < 0.02 * abs(truth)


@pytest.mark.parametrize("name", [e.name for e in list_plugins() if e.kind == "pricer"])
def test_built_in_pricers_pass_their_check(name):
    check_pricer(get_pricer(name).with_options(n_paths=2**12))


# The barriers and lookbacks follow from the reflection principle.
@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        (Call(1.05), call(1, 1.05)),
        (Put(0.9), call(0.9, 1)),
        (Digital(1.05), norm.sf(0.05 / DEVIATION)),
        (Barrier(1, 0.95, "down-and-out"), call(1, 1) - call(0.9, 1)),
        (Barrier(1, 0.95, "down-and-in"), call(0.9, 1)),
        (Barrier(1, 1.03, "up-and-out", "put"), call(1, 1) - call(1, 1.06)),
        (Barrier(9, 1.1, "up-and-out", rebate=1), 2 * norm.sf(0.1 / DEVIATION)),
        (Barrier(0.9, 0.95, "down-and-out", dates=1), call(1, 0.95) + 0.05 * norm.cdf(0.5)),
        (Lookback(), 2 * call(1, 1)),
        (Lookback(1.05), 2 * call(1, 1.05)),
        (Lookback(dates=4), sum(call(1, 1, DEVIATION * np.sqrt(k / 4)) / k for k in range(1, 5))),
        (Asian(1.02), call(1, 1.02, DEVIATION / np.sqrt(3))),
        (Asian(1.02, dates=2), call(1, 1.02, DEVIATION * np.sqrt(5 / 8))),
        (ForwardStart(0.1), call(1, 1, VOL * np.sqrt(T - 0.1))),
        (VarianceSwap(0.01, returns="absolute"), 0.03),
        (lambda s: (s[:, -1] - 1) ** 4, 3 * DEVIATION**4),
    ],
)
def test_constant_volatility_gives_bachelier_prices(bachelier, payoff, truth):
    assert_within_error(bachelier.price(payoff, T, n_paths=2**14), truth)


def test_a_log_variance_swap_under_black_scholes():
    model = SigModel(get_process("geometric_brownian", vol=0.3), 1, [1.0])
    assert_within_error(model.price(VarianceSwap(dates=4), T, n_paths=2**13, steps=2), 0.09)


def test_the_bridge_reads_a_state_dependent_volatility():
    def black(spot):
        d = np.log(spot) / 0.15 + 0.075
        return spot * norm.cdf(d) - norm.cdf(d - 0.15)

    model = SigModel(get_process("geometric_brownian", vol=0.3), 1, [1.0])
    paths = model.simulate(np.linspace(0, T, 33), n_paths=2**14, sampling="sobol", steps=1)
    value = Barrier(1, 0.95, "down-and-out")(paths).mean()
    assert value == pytest.approx(black(1) - black(0.95**2) / 0.95, rel=0.02)


@pytest.mark.parametrize(
    ("process", "coef", "power"),
    [
        (get_process("cir", speed=0), [0.2, 0.02, -0.05], 3),
        (get_process("ornstein_uhlenbeck", speed=15, driver_correlation=-0.7), [0.2, 0, 0, 0.8], 2),
    ],
)
def test_the_time_grid_leaves_no_bias_beyond_the_error(process, coef, power):
    model, payoff = SigModel(process, 2, coef), SigPayoff.power(power, strike=1)
    exact = model.price(payoff, 0.5, "exact", variance=False)
    assert_within_error(model.price(payoff, 0.5, n_paths=2**14), exact.value)


def test_intervals_cover_the_truth_as_often_as_they_say(bachelier):
    results = [
        bachelier.price(Call(1.05), T, n_paths=2**10, steps=1, random_state=s) for s in range(200)
    ]
    covered = [abs(r.value - call(1, 1.05)) <= 1.96 * r.stderr for r in results]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_memory_does_not_grow_with_the_paths(bachelier):
    def peak(n_paths):
        tracemalloc.start()
        bachelier.price(Barrier(1, 0.9, "down-and-out", dates=32), T, n_paths=n_paths)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2**19) < 2**19 * 33 * 8 / 2


def test_exact_variance(bachelier):
    result = bachelier.price(SigPayoff.asian_forward(strike=0.9), 2.0, "exact")
    assert (result.value, result.stderr) == (pytest.approx(0.1), 0)
    assert result.variance == pytest.approx(VOL**2 * 2 / 3)


@pytest.mark.parametrize(
    ("payoff", "market"),
    [
        (SigPayoff(word(1, 1, 0) - word(1, 0, 1)), None),
        (SigPayoff(word(2, 0) + word(1, 1)), Market(50.0)),
        (SigPayoff.power(3), MARKET),
        (SigPayoff.asian_forward(90), MARKET),
        (Asian(90, "forward", dates=[0.05, 0.2]), MARKET),
    ],
)
def test_exact_and_simulated_agree_in_mean_and_variance(skewed, payoff, market):
    model = skewed.replace(market=market)
    exact, simulated = model.price(payoff, T, "exact"), model.price(payoff, T, n_paths=2**17)
    assert_within_error(simulated, exact.value)
    assert simulated.variance == pytest.approx(exact.variance, rel=0.05)


def test_prices_are_in_the_markets_units(skewed):
    model, years = skewed.replace(market=MARKET), 91 / 365
    own = skewed.price(Call(105 / MARKET.forward(years)), years, n_paths=2**10).value
    assert model.price(Call(105), "2024-04-02", n_paths=2**10).value == pytest.approx(
        MARKET.discount(years) * MARKET.forward(years) * own
    )
    average = quad(MARKET.forward, 0, 1, points=[0.1])[0]
    for payoff in (SigPayoff.asian_forward(90), Asian(90, "forward")):
        assert model.price(payoff, 1.0, "exact").value == pytest.approx(0.9 * (average - 90))
    with pytest.warns(UserWarning, match="moneyness"):
        model.price(Call(1.05), 0.5, n_paths=64)


@pytest.mark.parametrize("payoff", [Call(1.0), Asian(1.0, dates=12)])
def test_the_control_variate_cuts_the_variance_tenfold_on_the_heston_fit(market_data, payoff):
    fit = json.loads((market_data / "authors_fits.json").read_text())["fits"]["heston_1"]
    model = SigModel(get_process("brownian"), 3, fit["coef"])
    plain, controlled = (
        model.price(payoff, 1.0, pricer, n_paths=2**15, sampling="pseudo")
        for pricer in ("monte_carlo", "control_variate")
    )
    assert plain.variance > 10 * controlled.variance
    reference = model.price(payoff, 1.0, n_paths=2**16, random_state=1)
    assert abs(controlled.value - reference.value) < 4 * np.hypot(
        controlled.stderr, reference.stderr
    )


@pytest.mark.parametrize(
    ("payoff", "variance_share"), [(Asian(1, dates=2), 5 / 8), (ForwardStart(0.05), 0.8)]
)
def test_the_control_variate_is_unbiased_with_few_dates(bachelier, payoff, variance_share):
    result = bachelier.price(payoff, T, "control_variate", n_paths=2**12)
    assert_within_error(result, call(1, 1, DEVIATION * np.sqrt(variance_share)))


def test_the_control_variate_drops_words_past_the_size_limit(skewed, monkeypatch):
    from sigalg import compiler
    from sigalg.algebra import TooLargeError

    compile_expectation = compiler.compile_expectation

    def limited(model, words):
        if max(map(sum, words)) > 2:
            raise TooLargeError("too large")
        return compile_expectation(model, words)

    expected = skewed.price(Call(1), T, "control_variate", degree=2, n_paths=256)
    monkeypatch.setattr(compiler, "compile_expectation", limited)
    assert skewed.price(Call(1), T, "control_variate", degree=4, n_paths=256) == expected


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((Call(1), 0), {}, "positive"),
        ((Call(1), 365), {}, "divide days"),
        ((Call(1), "2025-01-01"), {}, "no market"),
        ((Call, 1), {}, "instance"),
        (("call", 1), {}, "instance"),
        ((Call(1), 1, "exact"), {}, "monte_carlo"),
        ((Call(1), 1), {"n_paths": 10}, "at least 64"),
        ((Call(1), 1), {"n_paths": 10**14}, "at most"),
        ((lambda s: np.where(s[:, -1] > 1, 1, np.nan), T), {}, "NaN"),
    ],
)
def test_bad_requests_are_refused(bachelier, arguments, options, message):
    with pytest.raises(ValueError, match=message):
        bachelier.price(*arguments, **options)


def test_what_has_no_number_is_refused(skewed):
    with pytest.raises(ValueError, match="symbols"):
        SigModel(get_process("brownian")).price(Call(1), 1)
    with pytest.raises(ValueError, match=r"sloping.*control_variate"):
        skewed.replace(market=MARKET).price(SigPayoff(word(1, 1, 0)), 1, "exact")


@pytest.mark.parametrize("pricer", ["monte_carlo", "control_variate"])
@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        (Barrier(1, 0.95, "down-and-out"), call(1, 1) - call(0.9, 1)),
        (Lookback(), 2 * call(1, 1)),
        (SigPayoff.variance_swap(), VOL**2),
    ],
)
def test_a_slice_shorter_than_a_step_counts_in_full(payoff, truth, pricer):
    # Half of the variance comes within hours, which only changes the Brownian motion's clock.
    calm, event = DEVIATION / np.sqrt(2 * np.array([T - 0.001, 0.001]))
    model = SigModel(get_process("brownian"), 1, [[calm], [event], [calm]], breaks=[0.1, 0.101])
    result = model.price(payoff, T, pricer, n_paths=2**14, sampling="pseudo")
    assert abs(result.value - truth) <= 4 * result.stderr + 1e-9
    assert result.stderr < 0.02 * truth
