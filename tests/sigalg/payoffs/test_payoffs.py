import numpy as np
import pytest
import sympy as sp

from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Digital,
    ForwardStart,
    Lookback,
    PathFunction,
    Paths,
    Put,
    VarianceSwap,
    VixCall,
)

TIMES = np.array([0, 0.25, 0.5, 0.75, 1])
PATHS = Paths(TIMES, np.array([[100.0, 120, 80, 100, 110], [100, 50, -10, 30, 90]]))


@pytest.mark.parametrize(
    ("payoff", "amounts"),
    [
        (Call(100), [10, 0]),
        (Put(100), [0, 10]),
        (Digital(100, "put"), [0, 1]),
        (Asian(100), [1.25, 0]),
        (Asian(100, "forward", dates=4), [2.5, -60]),
        (Asian(110, "put", dates=[0.25, 0.5, 0.75]), [10, 110 - 70 / 3]),
        (Lookback(dates=4), [30, 100]),
        (Lookback(kind="put", dates=4), [10, 10]),
        (Lookback(105, dates=4), [15, 0]),
        (Lookback(105, "put", dates=4), [25, 115]),
        (Barrier(85, 120, "up-and-out", dates=4, rebate=2), [2, 5]),
        (Barrier(85, 60, "down-and-in", dates=4), [0, 5]),
        (Barrier(85, 100, "down-and-out", dates=4), [0, 0]),
        (VarianceSwap(0.1, 4, "absolute"), [0.15, 1.03]),
        (VarianceSwap(0, 4, "absolute", cap=0.5), [0.25, 0.5]),
        (Cliquet(4), [0.2 - 1 / 3 + 0.25 + 0.1, -1.5]),
        (Cliquet(4, 0.15, -0.1, global_floor=-0.1), [0.3, -0.1]),
        (Cliquet([0.25], global_cap=0.1), [0.1, -0.5]),
        (Autocall(4, 120, 0.02, 95), [1.02, 0.9]),
        (Autocall(4, 121, 0.02, 90), [1, 1]),
    ],
)
def test_amounts(payoff, amounts):
    assert payoff(PATHS) == pytest.approx(amounts)


def test_a_log_variance_swap_stops_at_its_floor():
    amounts = VarianceSwap(dates=4, floor=0.1)(PATHS)
    assert amounts[0] == pytest.approx((np.log([1.2, 2 / 3, 1.25, 1.1]) ** 2).sum())
    assert amounts[1] == pytest.approx(np.log(0.5) ** 2 + np.log(0.2) ** 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: s[:, -1] - s[:, 1],
        lambda s: s[-1] - s[1],
        lambda s: max(s[-1] - s[1], -1e9),
        lambda t, s: (s[..., -1] - s[..., 1]) * t[-1],
        lambda s: np.subtract(s, s[1], out=s)[-1],
    ],
)
@pytest.mark.parametrize("shape", [(5, 5), (3, 3), (1, 4)])
def test_a_function_of_one_path_or_of_all_gives_the_same(function, shape):
    price = np.random.default_rng(0).random(shape)
    expected = price[:, -1] - price[:, 1]
    assert PathFunction(function)(Paths(np.linspace(0, 1, shape[1]), price)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Call(float("nan")), "strike must be a finite"),
        (lambda: Call("100"), "strike must be a finite"),
        (lambda: Digital(1, "both"), "call, put"),
        (lambda: Barrier(1, 0.8, "down"), "down-and-out"),
        (lambda: Asian(1, dates=0), "at least 1"),
        (lambda: Asian(1, dates=10**9), "at most"),
        (lambda: Asian(1, dates=[0.5, 0.25]), "increasing"),
        (lambda: Asian(1, dates=[30, 60]).observation_times(1.0), "in years"),
        (lambda: ForwardStart(2.0).observation_times(1.0), "before the maturity"),
        (lambda: ForwardStart(0.5, 105), "percentage"),
        (lambda: Cliquet(12, 5), "percentage"),
        (lambda: Cliquet(12, -0.05, 0.05), "must not exceed"),
        (lambda: Cliquet(None), "a count"),
        (lambda: Autocall(4, 100, 2, 70), "percentage"),
        (lambda: Asian(1, dates=["21/06/2024"]), "YYYY-MM-DD"),
        (lambda: Asian(1, dates="2024-06-21"), "in a list"),
        (lambda: Asian(1, dates=["2024-06-21"]).observation_times(1.0), "without a market"),
        (lambda: VixCall(0.2), "in points"),
        (lambda: VixCall(20)(PATHS), "SigVolModel"),
        (lambda: American(100)(PATHS), "monte_carlo"),
        (lambda: VarianceSwap(20), "0.04"),
        (lambda: PathFunction(lambda s: s)(PATHS), "one number for each path"),
    ],
)
def test_bad_terms_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_function_never_mixes_paths():
    price = np.random.default_rng(0).random((50, 5))
    paths, expected = Paths(TIMES, price), price[:, -1] - price.mean(axis=1)
    assert PathFunction(lambda s: s[..., -1] - s.mean())(paths) == pytest.approx(expected)
    with pytest.raises(ValueError, match="axis=1"):
        PathFunction(lambda s: s[:, -1] - s.mean())(paths)
    rng = np.random.default_rng(0)
    assert PathFunction(lambda s: s[:, -1] * rng.random(len(s)))(paths).shape == (50,)


@pytest.mark.parametrize(
    "build",
    [
        lambda k: Barrier(k, k / 2, "down-and-out", rebate=k),
        lambda k: VarianceSwap(k / 1000, floor=k / 1000, cap=k),
        lambda k: ForwardStart(k / 400, k / 100),
        Asian,
        Call,
        Lookback,
    ],
)
def test_exact_numbers_pay_as_floats_do(build):
    paths = Paths(TIMES, PATHS.price, np.full((2, 5), 20.0))
    paid = build(sp.Integer(100))(paths)
    assert paid.dtype == float
    assert paid == pytest.approx(build(100.0)(paths))
