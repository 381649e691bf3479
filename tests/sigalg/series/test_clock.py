import numpy as np
import pandas as pd
import pytest

from sigalg.series import extract_drivers, trading_time


@pytest.mark.parametrize(
    ("stamps", "step"),
    [
        (pd.bdate_range("2024-01-01", periods=60).delete(10), 1 / 252),
        (pd.date_range("2024-01-01", periods=60), 1 / 365.25),
        (pd.date_range("2024-01-05", periods=60, freq="7D"), 7 / 365.25),
        (pd.date_range("2024-01-01 01:00", periods=24 * 14, freq="h")[:-1], 14 / 334 / 365.25),
        (["2024-01-05", "2024-01-08", "2024-01-09"], 1 / 252),
    ],
)
def test_regular_series_have_even_steps(stamps, step):
    np.testing.assert_allclose(np.diff(trading_time(stamps)), step)


def test_a_missing_month_keeps_its_length():
    stamps = pd.bdate_range("2024-01-01", "2024-04-30")
    steps = np.diff(trading_time(stamps[stamps.month != 2]))
    assert steps.max() == pytest.approx(30 / 365.25)


def test_nights_and_busy_openings_last_as_long_as_their_variance():
    days = pd.bdate_range("2024-01-01", periods=200)
    bars = pd.timedelta_range("09:30:00", "16:00:00", freq="5min")
    stamps = pd.DatetimeIndex((days.values[:, None] + bars.values).ravel(), tz="UTC")
    variance = np.tile([30.0] + [4.0] * 6 + [1.0] * 72, 200)
    moves = 1e-3 * np.sqrt(variance) * np.random.default_rng(0).standard_normal(len(stamps))
    prices = 100 * np.exp(np.cumsum(moves))

    steps = np.diff(trading_time(stamps, prices))
    usual = {size: steps[variance[1:] == size].mean() for size in (1, 4, 30)}
    assert steps.sum() == pytest.approx(200 / 252)
    assert usual[30] / usual[1] == pytest.approx(30, rel=0.25)
    assert usual[4] / usual[1] == pytest.approx(4, rel=0.1)
    assert extract_drivers(stamps, prices).diagnose().looks_brownian
    assert not extract_drivers(trading_time(stamps), prices).diagnose().looks_brownian


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0.0, 0.2, 0.1], "unsorted: 0.1 at row 2"),
        (["2024-01-02", "2024-01-03", "2024-01-03"], "repeated: 2024-01-03.* rows 1 and 2"),
        ([0.0, np.nan], "NaN"),
        (pd.to_datetime(["2024-01-02", None]), "NaT at row 1"),
        (["01/02/2024", "02/02/2024"], "ISO 8601"),
        ([0.0], "too few rows"),
    ],
)
def test_bad_times_are_named(times, message):
    with pytest.raises(ValueError, match=message):
        trading_time(times)
