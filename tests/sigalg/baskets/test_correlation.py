import numpy as np
import pandas as pd
import pytest

from sigalg import Basket
from sigalg.baskets import NotPositiveDefiniteError

MATRIX = np.array([[1, 0.8, 0.5], [0.8, 1, 0.3], [0.5, 0.3, 1]])
NAMES = ["SPX", "NDX", "RUT"]


@pytest.fixture(scope="module")
def correlation(flat):
    return lambda given: Basket(dict.fromkeys(NAMES, flat([0.2])), given).correlation.to_numpy()


@pytest.fixture(scope="module")
def closes():
    moves = np.random.default_rng(0).multivariate_normal(np.zeros(3), MATRIX, 400)
    days = pd.bdate_range("2022-09-01", periods=400, name="Date")
    return pd.DataFrame(100 * np.exp(0.01 * moves.cumsum(axis=0)), days, NAMES)


def test_each_form_gives_the_same_matrix(correlation, tmp_path):
    shuffled = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[::-1, [1, 0, 2]]
    (tmp_path / "half.csv").write_text("x;spx;ndx;rut\nSPX;1\nNDX;0,8;1\nRUT;50%;0,3;1\n")
    pairs = {("SPX", "NDX"): 0.8, ("RUT", "SPX"): 0.5, ("NDX", "RUT"): 0.3}
    for given in (MATRIX.tolist(), shuffled, tmp_path / "half.csv", pairs):
        assert correlation(given) == pytest.approx(MATRIX)


def test_prices_give_that_of_the_year_up_to_the_models_day(correlation, closes, tmp_path):
    expected = np.log(closes.loc[:"2024-01-02"]).diff().iloc[-252:].corr().to_numpy()
    closes.add_prefix("^").to_csv(tmp_path / "wide.csv")
    stacked = closes.rename_axis(columns="Ticker").stack().rename("Close")
    stacked.to_csv(tmp_path / "long.csv")
    for given in (closes, dict(closes), tmp_path / "wide.csv", tmp_path / "long.csv"):
        assert correlation(given) == pytest.approx(expected)


def test_the_nearest_valid_matrix_is_offered(correlation):
    # Higham (2002), section 4.
    with pytest.raises(NotPositiveDefiniteError, match=r"eigenvalue -0.414.*0.760") as caught:
        correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert correlation(caught.value.nearest)[0] == pytest.approx([1, 0.7607, 0.1573], abs=2e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (90, "divide a percentage"),
        (-0.6, "positive definite"),
        (1, "positive definite"),
        (None, "3 x 3 matrix"),
        (np.eye(2), "3 x 3 matrix"),
        (np.triu(MATRIX), "symmetric"),
        (0.04 * MATRIX, "covariance"),
        ({("SPX", "NDX"): 0.8}, "nan for SPX and RUT"),
    ],
)
def test_a_bad_correlation_is_refused(correlation, given, message):
    with pytest.raises(ValueError, match=message):
        correlation(given)


def test_poor_prices_say_so(correlation, closes):
    for given, message in [
        (closes[:10], "more than 20 days"),
        (closes[["SPX", "NDX"]], "no closes of RUT"),
        (closes.assign(RUT=5.0), "RUT never moves"),
        (closes.set_axis(["x", "y", "z"], axis=1), "named after the assets"),
    ]:
        with pytest.raises(ValueError, match=message):
            correlation(given)
    with pytest.warns(UserWarning, match="long before 2024-01-02"):
        correlation(closes[:100])
